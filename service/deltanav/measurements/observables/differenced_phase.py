"""Station-differenced carrier phase: the second station's one-way path minus the first's, at one epoch, in metres.

Nandi, Edwards and Wu, TDRSS Orbit Determination Using Short Baseline Differenced Carrier Phase. Each station's
unbroken run has an unknown bias. All baselines start at one station, the first in the mission that has data, and
that station's noise is a white parameter that they share.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.constants import C
from deltanav.measurements.context import Group, MeasurementContext, Period, PhaseRuns, epochs_of
from deltanav.measurements.differencing.phase_pairs import PhasePair, pair_phases
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.signal.path import Link, follow
from deltanav.measurements.signal.station_effects import CARRIER
from deltanav.records import Phase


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
            evaluate = partial(_misfit, pairs, np.array([pair.path_m for pair in pairs]))
            yield Group(
                "differenced_phase",
                (first, second),
                "1-way",
                band,
                epochs_of(p.first for p in pairs),
                evaluate,
                runs=runs,
            )


def _name(family: str, phase: Phase) -> str:
    return f"{family}.{phase.station}.{phase.band}" if phase.band else f"{family}.{phase.station}"


def _misfit(pairs: list[PhasePair], observed_m: Array, context: MeasurementContext) -> Modelled:
    first, second = pairs[0].first, pairs[0].second
    epochs = epochs_of(pair.first for pair in pairs)
    near, far = (
        follow(context, Link((phase.station,), phase.carrier_hz, None, phase.receive_delay_s), CARRIER, epochs).path
        for phase in (first, second)
    )
    model = far - near
    model.subtract_observed(observed_m)
    model.add_partial(_name("phase_bias", first), -1.0)
    model.add_partial(_name("phase_bias", second), 1.0)
    model.add_partial(_name("phase_noise", first), -1.0)
    model.variance += context.network.weights[second.station].phase_m ** 2
    return model
