"""A station's uplink frequency over time, and the cycles that it sent."""

from bisect import bisect_left, bisect_right
from operator import attrgetter

import numpy as np

from deltanav.arrays import Array, Integers, Mask
from deltanav.astro.time import SECOND
from deltanav.records import Calibration, Ramp

_epoch = attrgetter("epoch")


class Uplink:
    """The ramps between two times, in seconds of the station's clock since `origin`.

    A ramp ends where the next starts. Cycles are counted above `base_hz`, which keeps their digits.
    """

    def __init__(self, series: list[Calibration], origin: int, first: float, last: float) -> None:
        low = max(bisect_right(series, origin + int(first * SECOND), key=_epoch) - 1, 0)
        high = bisect_left(series, origin + int(last * SECOND) + 1, key=_epoch)
        ramps = [ramp for ramp in series[low:high] if isinstance(ramp, Ramp)]
        rows = [
            ((r.epoch - origin) / SECOND, (r.span[1] - origin) / SECOND, r.frequency_hz, r.rate_hz_s) for r in ramps
        ]
        self._starts, self._ends, frequencies, self._rates = np.array(rows or [(last + 1, last, 1.0, 0.0)]).T
        self.base_hz = float(frequencies[0])
        self._offsets = frequencies - self.base_hz
        lengths = np.diff(self._starts)
        self._cycles = np.cumsum(np.append(0.0, lengths * (self._offsets[:-1] + self._rates[:-1] * lengths / 2)))
        self._gaps = np.cumsum(np.append(0, self._ends[:-1] < self._starts[1:]))

    def _index(self, t: Array) -> Integers:
        return np.maximum(np.searchsorted(self._starts, t, side="right") - 1, 0)

    def covers(self, start: Array, stop: Array) -> Mask:
        first, last = self._index(start), self._index(stop)
        return np.asarray(
            (start >= self._starts[0]) & (stop <= self._ends[last]) & (self._gaps[first] == self._gaps[last])
        )

    def frequency_hz(self, t: Array) -> Array:
        i = self._index(t)
        return np.asarray(self.base_hz + self._offsets[i] + self._rates[i] * (t - self._starts[i]))

    def mean_hz(self, start: Array, stop: Array) -> Array:
        return self.base_hz + self.cycles_above_base(start, stop) / (stop - start)

    def cycles_above_base(self, start: Array, stop: Array) -> Array:
        return self._cycles_until(stop) - self._cycles_until(start)

    def _cycles_until(self, t: Array) -> Array:
        i = self._index(t)
        elapsed = t - self._starts[i]
        return np.asarray(self._cycles[i] + elapsed * (self._offsets[i] + self._rates[i] * elapsed / 2))
