"""Every observable that the service forms. A new one needs a module with a `form` function, and its place here."""

from collections.abc import Callable, Iterable

from deltanav.measurements.context import Group, Period
from deltanav.measurements.differencing import compression
from deltanav.measurements.differencing.dual_frequency import combine_bands
from deltanav.measurements.observables import (
    angles,
    delta_dor,
    differenced_doppler,
    differenced_phase,
    differenced_range,
    position,
    relayed,
    sent_differences,
)
from deltanav.missions import Mission
from deltanav.records import (
    Angle,
    Azimuth,
    Delay,
    DelayRate,
    Difference,
    Doppler,
    Elevation,
    Frequency,
    Phase,
    Position,
    Range,
    RelayedDoppler,
    RelayedFrequency,
    RelayedRange,
    SequentialRange,
    Tones,
)

_FORMERS: dict[Callable[[Period], Iterable[Group]], set[type]] = {
    differenced_range.form: {Range, SequentialRange},
    differenced_doppler.form: {Doppler, Frequency},
    sent_differences.form: {Difference},
    angles.form: {Azimuth, Elevation, Angle},
    differenced_phase.form: {Phase},
    delta_dor.form: {Delay, DelayRate, Tones, Phase},
    position.form: {Position},
    relayed.form: {RelayedRange, RelayedDoppler, RelayedFrequency},
}
"""Each, with the types of record that it reads."""
_VLBI = {Delay, DelayRate, Tones}


def form(period: Period) -> list[Group]:
    """The period's observables, in an order that does not depend on how their records arrived."""
    present = period.journal.observation_types
    formers = [former for former, types in _FORMERS.items() if not types.isdisjoint(present)]
    groups = sorted([group for former in formers for group in former(period)], key=_order)
    return sorted(combine_bands(groups), key=_order) if period.network.mission.calibrations.dual_frequency else groups


def _order(group: Group) -> tuple[object, ...]:
    return group.type, group.stations, group.link, group.band, group.epochs.tobytes(), group.variant


def reach(mission: Mission) -> int:
    """How far from its epoch an observable can depend on other observations."""
    return max(differenced_range.reach(mission), compression.reach(mission), delta_dor.reach(mission))


def lookahead(period: Period) -> int:
    """How far past its end this period's observables can depend on later ones. Without VLBI that is mostly zero."""
    mission = period.network.mission
    if mission.tracking.phase == "delta_dod" or any(map(period.records, period.journal.observation_types & _VLBI)):
        return reach(mission)
    return max(differenced_range.reach(mission), compression.reach(mission))
