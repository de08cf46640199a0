"""What a benchmark reports, and how pieces of work are timed against each other."""

import gc
import time
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Figure:
    """One measured value and its target. `details` holds what the value was made from."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    details: dict = field(default_factory=dict)

    @property
    def met(self):
        return bool(self.value >= self.at_least if self.at_most is None else self.value <= self.at_most)

    def __str__(self):
        target = f">= {self.at_least:g}" if self.at_most is None else f"<= {self.at_most:g}"
        details = ", ".join(f"{name} {_short(value)}" for name, value in self.details.items())
        verdict = "met" if self.met else "MISSED"
        return f"{self.name:52} {_short(self.value):>8} {self.unit:4} {target:9} {verdict}\n    {details}".rstrip()


def _short(value):
    if isinstance(value, list):
        return "/".join(map(_short, value))
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def best_seconds(works, rounds, clock=time.thread_time):
    """The least time of each named piece of work. They take turns, so a busy spell slows them all."""
    times = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            gc.collect()
            started = clock()
            work()
            times[name].append(clock() - started)
    return {name: min(own) for name, own in times.items()}
