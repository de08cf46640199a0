"""One spacecraft's records in memory, with conflicts settled by revision and content and never by arrival."""

from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Iterable, Iterator
from operator import attrgetter

from msgspec.structs import replace

from deltanav.records import Calibration, Edit, FirstGuess, ManeuverPlan, Observation, Record
from deltanav.records.calibrations import SAMPLE_REACH, Sample
from deltanav.records.codec import to_json

_epoch = attrgetter("epoch")
_STATION_FIELDS = ("station", "second_station", "transmitter", "relay")


def canonical(record: Record, station_name: Callable[[str], str]) -> Record:
    """The record with its stations under the names that `station_name` gives them."""
    for field in _STATION_FIELDS:
        spelling = getattr(record, field, None)
        if spelling is not None and (name := station_name(spelling)) != spelling:
            record = replace(record, **{field: name})
    return record


def precedence(record: Record) -> tuple[int, bytes]:
    """Of the records that share an identity, the greatest stands."""
    return record.revision, to_json(record)


class Journal:
    def __init__(self) -> None:
        self._standing: dict[Hashable, Record] = {}
        self._observations: list[Observation] = []
        self._sorted = True
        self._series: dict[tuple[str, ...], list[Calibration]] = {}
        self.guess: FirstGuess | None = None
        self.plans: dict[str, ManeuverPlan] = {}
        self.edits: list[Edit] = []

    @classmethod
    def of(cls, records: Iterable[Record]) -> "Journal":
        journal = cls()
        for record in records:
            if journal.earliest_effect(record) is not None:
                journal.add(record)
        return journal

    def earliest_effect(self, record: Record) -> int | None:
        """The first epoch at which adding the record would change anything, or None if it would not."""
        rival = self._standing.get(record.identity)
        if rival is not None:
            return min(rival.span[0], record.span[0]) if precedence(record) > precedence(rival) else None
        if isinstance(record, Sample):
            series = self.series(*record.series)
            before = bisect_left(series, record.epoch, key=_epoch)
            if before and record.epoch - series[before - 1].epoch <= SAMPLE_REACH:
                return series[before - 1].epoch
        return record.span[0]

    def add(self, record: Record) -> None:
        """Take a record for which `earliest_effect` gave an epoch."""
        rival = self._standing.get(identity := record.identity)
        self._standing[identity] = record
        if isinstance(record, Observation):
            if isinstance(rival, Observation):
                held = self._all_observations()
                held[held.index(rival, bisect_left(held, rival.epoch, key=_epoch))] = record
            else:
                self._sorted &= not self._observations or self._observations[-1].epoch <= record.epoch
                self._observations.append(record)
        elif isinstance(record, Calibration):
            series = self._series.setdefault(record.series, [])
            if isinstance(rival, Calibration):
                series.remove(rival)
            insort(series, record, key=lambda entry: (entry.epoch, precedence(entry)))
        elif isinstance(record, ManeuverPlan):
            self.plans[record.name] = record
        elif isinstance(record, Edit):
            self.edits = sorted([*(edit for edit in self.edits if edit is not rival), record], key=precedence)
        else:
            self.guess = record

    def _all_observations(self) -> list[Observation]:
        if not self._sorted:
            self._observations.sort(key=_epoch)
            self._sorted = True
        return self._observations

    def observations(self, start: int, stop: int) -> list[Observation]:
        """From `start` up to `stop`, by epoch. The order within one epoch means nothing."""
        held = self._all_observations()
        return held[bisect_left(held, start, key=_epoch) : bisect_left(held, stop, key=_epoch)]

    def epochs(self, start: int) -> Iterator[int]:
        """The distinct epochs of the observations from `start` on."""
        held = self._all_observations()
        previous = None
        for index in range(bisect_left(held, start, key=_epoch), len(held)):
            if (epoch := held[index].epoch) != previous:
                yield (previous := epoch)

    def series(self, *key: str) -> list[Calibration]:
        """One quantity's calibrations, by epoch. See `Calibration.series`."""
        return self._series.get(key, [])

    def forget(self, before: int) -> None:
        """Drop the observations and calibrations that bear on nothing from `before` on."""
        held = self._all_observations()
        cut = bisect_left(held, before, key=_epoch)
        dropped: list[Observation | Calibration] = [*held[:cut]]
        del held[:cut]
        for series in self._series.values():
            cut = bisect_left(series, before, key=_epoch)
            dropped += [entry for entry in series[:cut] if entry.span[1] < before]
            series[:cut] = [entry for entry in series[:cut] if entry.span[1] >= before]
        for record in dropped:
            del self._standing[record.identity]
