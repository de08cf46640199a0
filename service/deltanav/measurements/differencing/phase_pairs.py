"""Two stations' phases of one epoch, and where each one's unbroken run starts."""

from collections import defaultdict
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from deltanav.astro.constants import C
from deltanav.astro.time import nanoseconds
from deltanav.measurements.context import Period, grouped
from deltanav.records import Phase

_ROLLOVER_CYCLES = Decimal(10**11)
"""Two counters may differ by anything. The bias absorbs whole multiples of this, so that a float holds the rest."""
_setting = attrgetter("lock", "carrier_hz", "receive_delay_s")
"""A change in any of these ends a run."""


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


def _receiver(phase: Phase) -> tuple[str, float]:
    return phase.station, phase.receive_delay_s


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
            restarts.append(last is None or epoch - last.epoch > gap or _setting(last) != _setting(phase))
        for phase, restart in zip(phases[1:], restarts[1:], strict=True):
            baselines[_receiver(phases[0]), _receiver(phase), carrier_hz, band].append(
                PhasePair(phases[0], phase, restarts[0], restart)
            )
    return list(baselines.values())
