"""The observations that an operator's edits leave standing."""

from collections.abc import Iterator

from deltanav.arrays import Integers
from deltanav.measurements.context import Network, Period
from deltanav.measurements.modelled import Flaw
from deltanav.records import Angle, Difference, Observation
from deltanav.records.journal import Journal

_OBSERVABLES = {
    "sequential_range": "range",
    "frequency": "doppler",
    "relayed_range": "range",
    "relayed_doppler": "doppler",
    "relayed_frequency": "doppler",
    "tones": "delta_dor",
    "delay": "delta_dor",
    "delay_rate": "delta_dod",
}
"""By the kind of record, where the names differ."""


def observable_of(record: Observation, network: Network) -> str:
    """The type in `residuals.csv` that a record goes into."""
    if isinstance(record, Angle | Difference):
        return record.observable
    return network.mission.tracking.phase if record.kind == "phase" else _OBSERVABLES.get(record.kind, record.kind)


def standing(network: Network, journal: Journal, start: int, stop: int) -> Iterator[Observation]:
    period = Period(network, journal, start, stop)
    for record in journal.observations(start, stop):
        names = (record.station, getattr(record, "second_station", None), getattr(record, "relay", None))
        if not period.excluded(observable_of(record, network), filter(None, names), record.epoch):
            yield record


def standing_epochs(network: Network, journal: Journal, start: int) -> Iterator[int]:
    """The distinct epochs from `start` on at which some observation is not excluded."""
    spans = [edit.span for edit in journal.edits if edit.span[1] >= start]
    for epoch in journal.epochs(start):
        edited = spans and any(first <= epoch <= last for first, last in spans)
        if not edited or next(standing(network, journal, epoch, epoch + 1), None):
            yield epoch


def last_standing(epochs: Integers, flaws: Integers) -> int:
    """The last of increasing epochs whose observable is not excluded. There must be one."""
    return int(epochs[flaws & Flaw.EXCLUDED.value == 0][-1])
