"""Values of sampled calibrations and of media cards.

A `Moments` holds the instants at which a value is wanted and, for each, the instant that chooses the card or the
pair of samples. Both ends of a doppler count choose alike, so a step between two cards never enters a count.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from deltanav.arrays import Array
from deltanav.astro.time import SECOND
from deltanav.kernels import compiled
from deltanav.records import Calibration, MediaCard
from deltanav.records.calibrations import SAMPLE_LIFE, SAMPLE_REACH

_epoch = attrgetter("epoch")
_CARD_JOIN_S = 1e-3
"""A card usually starts a millisecond after the last one ends."""


class Moments(NamedTuple):
    origin: int
    t: Array
    chooser: Array


def sampled(series: list[Calibration], field: str, when: Moments) -> Array:
    """A field of a series of samples, interpolated. NaN where no sample is in force."""
    first, last = (when.origin + int(t * SECOND) for t in _extremes(when.chooser))
    near = series[
        max(bisect_right(series, first - 1, key=_epoch) - 1, 0) : bisect_left(series, last + 1, key=_epoch) + 1
    ]
    times = np.array([-np.inf, *[(sample.epoch - when.origin) / SECOND for sample in near], np.inf])
    return _interpolate(times, np.array([0.0, *[getattr(sample, field) for sample in near], 0.0]), when.t, when.chooser)


@compiled
def _extremes(values: Array) -> tuple[float, float]:
    return values.min(), values.max()


@compiled
def _interpolate(times: Array, values: Array, t: Array, chooser: Array) -> Array:
    result = np.full(len(t), np.nan)
    for row in range(len(t)):
        after = np.searchsorted(times, chooser[row], side="right")
        start, stop = times[after - 1], times[after]
        if stop - start <= SAMPLE_REACH / SECOND:
            result[row] = values[after - 1] + (t[row] - start) / (stop - start) * (values[after] - values[after - 1])
        elif chooser[row] - start <= SAMPLE_LIFE / SECOND:
            result[row] = values[after - 1]
        elif stop - chooser[row] <= SAMPLE_REACH / SECOND:
            result[row] = values[after]
    return result


def harmonic_series(coefficients: Array, phase_rad: Array) -> Array:
    """A constant, then a cosine and a sine for each harmonic."""
    angles = np.outer(phase_rad, np.arange(1, len(coefficients) // 2 + 1))
    return np.asarray(coefficients[0] + np.cos(angles) @ coefficients[1::2] + np.sin(angles) @ coefficients[2::2])


def carded(cards: Iterable[MediaCard], when: Moments) -> Array:
    """The value of the latest card that covers each moment. NaN where none does."""
    values = np.full(len(when.t), np.nan)
    first, last = _extremes(when.chooser)
    for card in cards:
        start, end = (card.epoch - when.origin) / SECOND, (card.end - when.origin) / SECOND
        if start > last or end + _CARD_JOIN_S < first:
            continue
        covered = (when.chooser >= start) & (when.chooser <= end + _CARD_JOIN_S)
        elapsed = when.t[covered] - start
        if card.form == "power":
            values[covered] = polyval(2 * elapsed / (end - start) - 1, card.coefficients)
        else:
            values[covered] = harmonic_series(
                np.array(card.coefficients[1:]), 2 * np.pi * elapsed / card.coefficients[0]
            )
    return values


def cards_for(series: list[Calibration], use: str, quasar: str | None = None) -> list[MediaCard]:
    """The cards that apply to `doppler`, `range` or `vlbi` data along a line of sight."""
    uses = ("all", use) if use == "vlbi" else ("all", "doppler_and_range", use)
    return [
        card for card in series if isinstance(card, MediaCard) and card.applies_to in uses and card.quasar == quasar
    ]


def otherwise(preferred: Array, fallback: Array | float) -> Array:
    return np.where(np.isnan(preferred), fallback, preferred)
