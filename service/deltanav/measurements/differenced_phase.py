"""Station-differenced carrier phase: the second station's one-way path minus the first's, at one epoch, in metres.

Nandi, Edwards and Wu, TDRSS Orbit Determination Using Short Baseline Differenced Carrier Phase. Each station's
unbroken run has an unknown bias. All baselines start at one station, the first in the mission that has data, and
that station's noise is a white parameter that they share.
"""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.constants import C
from deltanav.astro.time import nanoseconds
from deltanav.measurements.ground import CARRIER
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.scene import Group, Period, PhaseRuns, Scene, epochs_of, grouped
from deltanav.measurements.signal import Link, follow
from deltanav.records import Phase

_ROLLOVER_CYCLES = Decimal(10**11)
"""Two counters may differ by anything. The bias absorbs whole multiples of this, so that a float holds the rest."""


class PhasePair(NamedTuple):
    first: Phase
    second: Phase
    first_restarts: bool
    second_restarts: bool

    @property
    def path_m(self) -> float:
        """The farther station has counted fewer cycles."""
        cycles = (self.first.cycles - self.second.cycles).remainder_near(_ROLLOVER_CYCLES)
        return float(cycles) * C / self.first.carrier_hz


def pair_phases(period: Period, observable: str, before: int, after: int) -> list[list[PhasePair]]:
    """Simultaneous phases, by baseline and carrier."""
    mission = period.network.mission
    gap = nanoseconds(mission.tracking.phase_gap_s)
    rank = {name: index for index, name in enumerate(mission.stations)}
    baselines = defaultdict(list)
    latest: dict[tuple[str, str | None], Phase] = {}
    records = period.records(Phase, before + gap, after)
    for (epoch, carrier_hz, band), phases in grouped(records, attrgetter("epoch", "carrier_hz", "band")).items():
        if len(phases) < 2:
            continue
        phases.sort(key=lambda phase: rank[phase.station])
        if period.journal.edits:
            phases.sort(key=lambda phase: period.excluded(observable, [phase.station], epoch))
        restarts = []
        for phase in phases:
            last = latest.get((phase.station, band))
            latest[phase.station, band] = phase
            restarts.append(
                last is None or epoch - last.epoch > gap or (last.lock, last.carrier_hz) != (phase.lock, carrier_hz)
            )
        for phase, restart in zip(phases[1:], restarts[1:], strict=True):
            baselines[phases[0].station, phase.station, carrier_hz, band].append(
                PhasePair(phases[0], phase, restarts[0], restart)
            )
    return list(baselines.values())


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


def _misfit(pairs: list[PhasePair], observed_m: Array, scene: Scene) -> Modelled:
    first, second = pairs[0].first, pairs[0].second
    epochs = epochs_of(pair.first for pair in pairs)
    near, far = (
        follow(scene, Link((phase.station,), phase.carrier_hz), CARRIER, epochs).path for phase in (first, second)
    )
    model = far - near
    model.subtract_observed(observed_m)
    model.add_partial(_name("phase_bias", first), -1.0)
    model.add_partial(_name("phase_bias", second), 1.0)
    model.add_partial(_name("phase_noise", first), -1.0)
    model.variance += scene.network.weights[second.station].phase_m ** 2
    return model
