"""The newest residuals of each type and station, from which bias and inconsistency show."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from math import sqrt
from statistics import fmean
from typing import NamedTuple

from deltanav.astro.time import HOUR
from deltanav.daemon.telemetry.metrics import Metrics
from deltanav.store.windows import ResidualRow

RECENT = 50
MEMORY = 6 * HOUR
"""A series is dropped from the summaries once the others are this far ahead of it, in data time."""

_JUDGED = ("used", "outlier")
_Judged = tuple[str, float | None, float | None]
"""A residual's status, prefit and normalised value."""


class Summary(NamedTuple):
    """The means are over used residuals, and absent where there is none."""

    used: int
    rejected_ratio: float
    mean: float | None
    rms: float | None
    normalised_mean: float | None
    normalised_mean_square: float | None


class Innovations:
    """Windows are recomputed, so a residual comes many times. It counts once, and its last value stays."""

    def __init__(self, spacecraft: str, metrics: Metrics, stored: Iterable[ResidualRow]) -> None:
        self._spacecraft, self._metrics = spacecraft, metrics
        self._series: defaultdict[tuple[str, str], dict[tuple[int, str], _Judged]] = defaultdict(dict)
        self._counted_until: dict[tuple[str, ...], int] = {}
        self._lock = threading.Lock()
        self._take(stored)

    def add(self, residuals: Iterable[ResidualRow]) -> None:
        metrics = self._metrics
        for (kind, stations, status), normalised in self._take(residuals).items():
            metrics.bounded(metrics.residuals, self._spacecraft, kind, stations, status).inc(len(normalised))
            if status in _JUDGED and (sizes := [abs(value) for value in normalised if value is not None]):
                histogram = metrics.bounded(metrics.innovations, self._spacecraft, kind, stations)
                for size in sizes:
                    histogram.observe(size)

    def _take(self, residuals: Iterable[ResidualRow]) -> dict[tuple[str, str, str], list[float | None]]:
        """The normalised values of those that are new, by type, stations and status."""
        new, counted_until = defaultdict(list), self._counted_until
        with self._lock:
            for _, _, _, epoch, kind, stations, link, band, prefit, _, _, status, normalised, _ in residuals:
                part, recent = link if kind == "position" else band, self._series[kind, stations]
                if status in _JUDGED:
                    recent[epoch, part] = status, prefit, normalised
                else:
                    recent.pop((epoch, part), None)
                stream = kind, stations, part, status if prefit is None else ""
                if epoch > counted_until.get(stream, epoch - 1):
                    counted_until[stream] = epoch
                    new[kind, stations, status].append(normalised)
            for series, recent in self._series.items():
                if len(recent) > 2 * RECENT:
                    self._series[series] = dict(sorted(recent.items())[-RECENT:])
        return new

    def summaries(self) -> dict[tuple[str, str], Summary]:
        with self._lock:
            series = {name: sorted(recent.items())[-RECENT:] for name, recent in self._series.items() if recent}
        ends = {name: recent[-1][0][0] for name, recent in series.items()}
        horizon = max(ends.values(), default=0) - MEMORY
        return {
            name: _summarise([own for _, own in recent]) for name, recent in series.items() if ends[name] >= horizon
        }


def _summarise(recent: list[_Judged]) -> Summary:
    used = [(prefit, normalised) for status, prefit, normalised in recent if status == "used"]
    prefits = [prefit for prefit, _ in used if prefit is not None]
    normalised = [value for _, value in used if value is not None]
    return Summary(
        used=len(used),
        rejected_ratio=1 - len(used) / len(recent),
        mean=fmean(prefits) if prefits else None,
        rms=sqrt(fmean(value**2 for value in prefits)) if prefits else None,
        normalised_mean=fmean(normalised) if normalised else None,
        normalised_mean_square=fmean(value**2 for value in normalised) if normalised else None,
    )
