"""Values of sampled calibrations and of media cards.

A `Moments` holds the instants at which a value is wanted and, for each, the instant that chooses the card or the
pair of samples. Both ends of a doppler count choose alike, so a step between two cards never enters a count.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from deltanav.arrays import Array, filled
from deltanav.astro.stations import Place
from deltanav.astro.time import HOUR, SECOND
from deltanav.kernels import compiled
from deltanav.records import Calibration, MediaCard
from deltanav.records.calibrations import SAMPLE_LIFE, SAMPLE_REACH
from deltanav.records.journal import Journal

_epoch = attrgetter("epoch")
_CARD_JOIN_S = 1e-3
"""A card usually starts a millisecond after the last one ends."""


class Moments(NamedTuple):
    origin: int
    t: Array
    chooser: Array


def sampled(series: list[Calibration], field: str, when: Moments, rate: str = "") -> Array:
    """A field of a series of samples, interpolated, or carried on by the field `rate`. NaN where none is in force."""
    first, last = (when.origin + int(t * SECOND) for t in _extremes(when.chooser))
    near = series[
        max(bisect_right(series, first - 1, key=_epoch) - 1, 0) : bisect_left(series, last + 1, key=_epoch) + 1
    ]
    times = np.array([-np.inf, *[(sample.epoch - when.origin) / SECOND for sample in near], np.inf])
    values = np.array([0.0, *[getattr(sample, field) for sample in near], 0.0])
    rates = np.array([None, *[getattr(s, rate) for s in near], None], float) if rate else filled(len(times), np.nan)
    return _interpolate(times, values, rates, when.t, when.chooser)


def is_fresh(series: list[Calibration], epoch: int) -> bool:
    """Whether samples lie on both sides of an epoch and are interpolated, or one of them is very near."""
    after = bisect_right(series, epoch, key=_epoch)
    around = [sample.epoch for sample in series[max(after - 1, 0) : after + 1]]
    between = len(around) == 2 and around[1] - around[0] <= SAMPLE_REACH
    return between or any(abs(at - epoch) <= HOUR for at in around)


def first_known(*sources: Iterable[Array], count: int) -> Array:
    """At each moment, the first of the values that is not NaN. Later ones are computed only if they are needed."""
    known = None
    for values in chain(*sources):
        known = values if known is None else otherwise(known, values)
        if not np.count_nonzero(np.isnan(known)):
            break
    return np.full(count, np.nan) if known is None else known


@compiled
def _extremes(values: Array) -> tuple[float, float]:
    return values.min(), values.max()


@compiled
def _interpolate(times: Array, values: Array, rates: Array, t: Array, chooser: Array) -> Array:
    result = np.full(len(t), np.nan)
    for row in range(len(t)):
        after = np.searchsorted(times, chooser[row], side="right")
        start, stop = times[after - 1], times[after]
        held = after - 1 if chooser[row] - start <= SAMPLE_LIFE / SECOND else after
        if stop - start <= SAMPLE_REACH / SECOND and np.isnan(rates[after - 1]):
            result[row] = values[after - 1] + (t[row] - start) / (stop - start) * (values[after] - values[after - 1])
        elif held < after or stop - chooser[row] <= SAMPLE_REACH / SECOND:
            result[row] = values[held] + (0.0 if np.isnan(rates[held]) else rates[held] * (t[row] - times[held]))
    return result


def reported(journal: Journal, place: Place, kind: str, *key: str) -> list[list[Calibration]]:
    """The station's own series of a quantity, then its site's, where there are any."""
    names = dict.fromkeys((place.name, place.site))
    return [series for name in names if (series := journal.series(kind, name, *key))]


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
