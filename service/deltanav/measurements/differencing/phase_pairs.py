"""Two stations' phases of one epoch, and where each one's unbroken run starts."""

from collections import defaultdict
from decimal import Decimal
from operator import attrgetter

from msgspec import Struct

from deltanav.astro.constants import C
from deltanav.astro.time import nanoseconds
from deltanav.measurements.context import Period, grouped
from deltanav.records import Phase

_ROLLOVER_CYCLES = Decimal(10**11)
"""Two counters may differ by anything. The bias absorbs whole multiples of this, so that a float holds the rest."""
_setting = attrgetter("lock", "carrier_hz", "receive_delay_s")
"""A change in any of these ends a run."""
_signal = attrgetter("epoch", "carrier_hz", "band")


class PhasePair(Struct, frozen=True, gc=False):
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
    if not (records := period.records(Phase, before + gap, after)):
        return []
    rank = {name: index for index, name in enumerate(mission.stations)}
    records.sort(key=lambda phase: (phase.epoch, rank[phase.station]))
    baselines = defaultdict(list)
    latest: dict[tuple[str, str | None], Phase] = {}
    for (epoch, carrier_hz, band), phases in grouped(records, _signal).items():
        if len(phases) < 2:
            continue
        if period.journal.edits:
            phases.sort(key=lambda phase: period.excluded(observable, [phase.station], epoch))
        first = phases[0]
        for phase in phases:
            last, latest[phase.station, band] = latest.get((phase.station, band)), phase
            restarts = last is None or epoch - last.epoch > gap or _setting(last) != _setting(phase)
            if phase is first:
                first_restarts = restarts
            else:
                key = first.station, first.receive_delay_s, phase.station, phase.receive_delay_s, carrier_hz, band
                baselines[key].append(PhasePair(first, phase, first_restarts, restarts))
    return list(baselines.values())
