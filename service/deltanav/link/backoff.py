"""Pauses between attempts to reach something that is down."""

import random


class Backoff:
    """Doubles up to a ceiling, with jitter so that many clients do not return at one instant."""

    def __init__(self, first_s: float = 0.1, longest_s: float = 3.0) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._next_s = first_s

    def pause_s(self) -> float:
        pause_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return pause_s * random.uniform(0.75, 1.0)

    def reset(self) -> None:
        self._next_s = self._first_s
