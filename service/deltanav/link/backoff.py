"""Pauses between attempts to reach something that is down."""

import random
import time

_SETTLED_S = 10.0


class Backoff:
    """Doubles up to a ceiling, with jitter so that many clients do not return at one instant.

    It starts over by itself once an attempt has lasted. To connect is no success, if the connection ends at once.
    """

    def __init__(self, first_s: float = 0.1, longest_s: float = 3.0) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._next_s = first_s
        self._attempted_at = 0.0

    def pause_s(self) -> float:
        if time.monotonic() - self._attempted_at > _SETTLED_S:
            self.reset()
        pause_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        self._attempted_at = time.monotonic() + pause_s
        return pause_s * random.uniform(0.75, 1.0)

    def reset(self) -> None:
        self._next_s = self._first_s
