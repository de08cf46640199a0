"""The newest residuals of each type and station, from which bias and inconsistency show."""

import threading
from collections import Counter, defaultdict
from collections.abc import Iterable
from math import sqrt
from statistics import fmean
from typing import NamedTuple

from deltanav.astro.time import HOUR
from deltanav.daemon.telemetry.metrics import Metrics
from deltanav.navigation.results import Residual

RECENT = 50
MEMORY = 6 * HOUR
"""A series is dropped from the summaries once the others are this far ahead of it, in data time."""

_JUDGED = ("used", "outlier")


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

    def __init__(self, spacecraft: str, metrics: Metrics, stored: Iterable[Residual]) -> None:
        self._spacecraft, self._metrics = spacecraft, metrics
        self._series: defaultdict[tuple[str, str], dict[tuple[int, str], Residual]] = defaultdict(dict)
        self._counted_until: dict[tuple[str, str, str], int] = {}
        self._lock = threading.Lock()
        self._take(stored)

    def add(self, residuals: Iterable[Residual]) -> None:
        metrics, new = self._metrics, self._take(residuals)
        for labels, count in Counter((r.type, r.stations, r.status) for r in new).items():
            metrics.bounded(metrics.residuals, self._spacecraft, *labels).inc(count)
        sizes = defaultdict(list)
        for residual in new:
            if residual.normalised is not None and residual.status in _JUDGED:
                sizes[residual.type, residual.stations].append(abs(residual.normalised))
        for series, own in sizes.items():
            histogram = metrics.bounded(metrics.innovations, self._spacecraft, *series)
            for size in own:
                histogram.observe(size)

    def _take(self, residuals: Iterable[Residual]) -> list[Residual]:
        new = []
        with self._lock:
            for residual in residuals:
                series, epoch = (residual.type, residual.stations), residual.epoch
                part = residual.link if residual.type == "position" else residual.band
                if residual.status in _JUDGED:
                    self._series[series][epoch, part] = residual
                elif series in self._series:
                    self._series[series].pop((epoch, part), None)
                stream = (*series, f"{residual.status} {part}" if residual.prefit is None else part)
                if epoch > self._counted_until.get(stream, epoch - 1):
                    self._counted_until[stream] = epoch
                    new.append(residual)
            for series, recent in self._series.items():
                if len(recent) > RECENT:
                    self._series[series] = {key: recent[key] for key in sorted(recent)[-RECENT:]}
        return new

    def summaries(self) -> dict[tuple[str, str], Summary]:
        with self._lock:
            series = {name: list(recent.values()) for name, recent in self._series.items() if recent}
        ends = {name: max(residual.epoch for residual in recent) for name, recent in series.items()}
        horizon = max(ends.values(), default=0) - MEMORY
        return {name: _summarise(recent) for name, recent in series.items() if ends[name] >= horizon}


def _summarise(recent: list[Residual]) -> Summary:
    used = [residual for residual in recent if residual.status == "used"]
    prefits = [residual.prefit for residual in used if residual.prefit is not None]
    normalised = [residual.normalised for residual in used if residual.normalised is not None]
    return Summary(
        used=len(used),
        rejected_ratio=1 - len(used) / len(recent),
        mean=fmean(prefits) if prefits else None,
        rms=sqrt(fmean(value**2 for value in prefits)) if prefits else None,
        normalised_mean=fmean(normalised) if normalised else None,
        normalised_mean_square=fmean(value**2 for value in normalised) if normalised else None,
    )
