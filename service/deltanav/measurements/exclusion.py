"""The observations that an operator's edits leave standing, judged before any observable is formed from them."""

from collections.abc import Iterator

from deltanav.measurements.context import Network, Period
from deltanav.records import Observation
from deltanav.records.journal import Journal

_OBSERVABLES = {
    "sequential_range": "range",
    "frequency": "doppler",
    "tones": "delta_dor",
    "delay": "delta_dor",
    "delay_rate": "delta_dod",
}
"""By the kind of record, where the names differ."""


def observable_of(record: Observation, network: Network) -> str:
    """The type in `residuals.csv` that a record goes into."""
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
