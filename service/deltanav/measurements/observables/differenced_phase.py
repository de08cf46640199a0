"""Station-differenced carrier phase: the second station's one-way path minus the first's, at one epoch, in metres.

Nandi, Edwards and Wu, TDRSS Orbit Determination Using Short Baseline Differenced Carrier Phase. Each station's
unbroken run has an unknown bias. All baselines start at one station, the first in the mission that has data, and
that station's noise is a white parameter that they share.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers, Mask, median
from deltanav.astro.constants import C
from deltanav.astro.time import SECOND
from deltanav.measurements.context import Group, MeasurementContext, Period, PhaseRuns, epochs_of
from deltanav.measurements.differencing.phase_pairs import PhasePair, pair_phases
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.signal.path import TAG_OFFSET, Link, follow
from deltanav.measurements.signal.station_effects import CARRIER
from deltanav.records import Phase

_STEP_S = 0.1
_SLIP = 20.0
"""A rate so many times further from the median than is usual holds a cycle slip."""


def form(period: Period) -> Iterator[Group]:
    if period.network.mission.tracking.phase != "differenced_phase":
        return
    for near in pair_phases(period, "differenced_phase", 0, 0):
        if pairs := [pair for pair in near if pair.first.epoch >= period.start]:
            first, second, band = pairs[0].first.station, pairs[0].second.station, pairs[0].first.band or ""
            restarts = (
                np.array([pair.first_restarts for pair in pairs]),
                np.array([pair.second_restarts for pair in pairs]),
            )
            biases = _name("phase_bias", pairs[0].first), _name("phase_bias", pairs[0].second)
            runs = PhaseRuns(biases, restarts, C / pairs[0].first.carrier_hz)
            earlier = near[: len(near) - len(pairs)][-1:]
            epochs = epochs_of([pair.first for pair in pairs])
            evaluate = partial(
                _misfit,
                pairs,
                cache(partial(_steps, pairs, earlier)),
                epochs,
                np.array([pair.path_m for pair in pairs]),
            )
            yield Group(
                "differenced_phase",
                (first, second),
                "1-way",
                band,
                epochs,
                evaluate,
                runs=runs,
            )


def _name(family: str, phase: Phase) -> str:
    return f"{family}.{phase.station}.{phase.band}" if phase.band else f"{family}.{phase.station}"


def _misfit(
    pairs: list[PhasePair],
    steps: Callable[[], "_Steps"],
    epochs: Integers,
    observed_m: Array,
    context: MeasurementContext,
) -> Modelled:
    first, second = pairs[0].first, pairs[0].second
    near = _path(first, epochs, 0.0, context)
    model = _path(second, epochs, 0.0, context) - near
    apart_s = context.time_offset_s(second.station, epochs) - context.time_offset_s(first.station, epochs)
    if np.count_nonzero(apart_s):
        path_rate = (near - _path(first, epochs, -_STEP_S, context)).value / _STEP_S
        model.fine = model.fine + apart_s * _frequency_error_m_s(steps(), path_rate)
    if context.tag_partials:
        earlier, later = (f"{TAG_OFFSET}.{phase.station}" for phase in (first, second))
        error_m_s = _frequency_error_m_s(steps(), near.partials[earlier])
        model.add_partials({earlier: -error_m_s, later: error_m_s})
    model.subtract_observed(observed_m)
    model.add_partial(_name("phase_bias", first), -1.0)
    model.add_partial(_name("phase_bias", second), 1.0)
    model.add_partial(_name("phase_noise", first), -1.0)
    model.variance += context.network.weights[second.station].phase_m ** 2
    return model


def _path(phase: Phase, epochs: Integers, offset_s: float, context: MeasurementContext) -> Modelled:
    """To that phase's receiver. It is shared, and must not be changed."""
    link = Link((phase.station,), phase.carrier_hz, None, phase.receive_delay_s)
    late_s = offset_s + context.time_offset_s(phase.station, epochs)
    key = link, epochs.tobytes(), late_s if isinstance(late_s, float) else late_s.tobytes()
    if key not in context.shared_paths:
        context.shared_paths[key] = follow(context, link, CARRIER, epochs, offset_s).path
    return context.shared_paths[key]


class _Steps(NamedTuple):
    """Of the first station's phase, from the sample before each."""

    lengths_s: Array
    path_rates_m_s: Array
    whole: Mask


def _steps(pairs: list[PhasePair], earlier: list[PhasePair]) -> _Steps:
    series = [pair.first for pair in (*(earlier or pairs[:1]), *pairs)]
    steps_s, cycles = np.diff(epochs_of(series)) / SECOND, [float(b.cycles - a.cycles) for a, b in pairwise(series)]
    whole = (steps_s > 0) & ~np.array([pair.first_restarts for pair in pairs])
    return _Steps(steps_s, C * (1 - np.array(cycles) / np.where(whole, steps_s, 1.0) / series[-1].carrier_hz), whole)


def _frequency_error_m_s(steps: _Steps, path_rate: Array) -> Array:
    """The transmitter's, from the first station's own phase. It cancels only between samples of the same instant.

    So its wander shows an offset of a station's tags, which the geometry alone takes for another orbit.
    """
    steps_s, measured_rate, whole = steps
    if not whole.any():
        return np.zeros(len(whole))
    growth = path_rate[1:] - path_rate[:-1]
    middle_rate = path_rate - np.concatenate((growth[:1] if len(growth) else [0.0], growth)) / 2
    errors = (measured_rate - middle_rate)[whole]
    t = np.cumsum(steps_s)
    departures = np.abs(errors - median(errors))
    steady = departures <= _SLIP * median(departures)
    return np.asarray(np.interp(t, (t - steps_s / 2)[whole][steady], errors[steady]))
