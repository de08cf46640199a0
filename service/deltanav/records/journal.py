"""One spacecraft's records in memory, with conflicts settled by revision and content and never by arrival."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, KeysView
from heapq import merge
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Self, TypeVar, cast

from msgspec.structs import replace

from deltanav.records import (
    Calibration,
    Dismissal,
    Edit,
    FirstGuess,
    ManeuverPlan,
    Observation,
    Position,
    Record,
    RelayOrbit,
)
from deltanav.records.calibrations import SAMPLE_REACH, Sample
from deltanav.records.codec import to_json

_Kind = TypeVar("_Kind", bound=Observation)
_epoch = attrgetter("epoch")
_STATION_FIELDS = ("station", "second_station", "transmitter", "relay")


def canonical(record: Record, station_name: Callable[[str, bool], str]) -> Record:
    """The record with its stations under the names that `station_name` gives them. Only an antenna can track."""
    or_site = isinstance(record, Position) or not isinstance(record, Observation)
    for field in _STATION_FIELDS:
        spelling = getattr(record, field, None)
        if spelling is not None and (name := station_name(spelling, or_site)) != spelling:
            record = replace(record, **{field: name})
    return record


def precedence(record: Record) -> tuple[int, bytes]:
    """Of the records that share an identity, the greatest stands."""
    return record.revision, to_json(record)


class _Track:
    """The observations of one type, sorted when they are next read."""

    def __init__(self) -> None:
        self._records: list[Observation] = []
        self._sorted = True

    @property
    def records(self) -> list[Observation]:
        if not self._sorted:
            self._records.sort(key=_epoch)
            self._sorted = True
        return self._records

    def index(self, epoch: int) -> int:
        return bisect_left(self.records, epoch, key=_epoch)

    def append(self, record: Observation) -> None:
        if self._records and record.epoch < self._records[-1].epoch:
            self._sorted = False
        self._records.append(record)

    def epochs(self, start: int) -> Iterator[int]:
        records = self.records
        return map(_epoch, map(records.__getitem__, range(self.index(start), len(records))))


class Journal:
    def __init__(self) -> None:
        self._standing: dict[Hashable, Record] = {}
        self._tracks: dict[type, _Track] = defaultdict(_Track)
        self._series: dict[tuple[str, ...], list[Calibration]] = {}
        self._relay_orbits: list[RelayOrbit] = []
        self.series_kinds: set[str] = set()
        """Of the calibrations that it has ever taken."""
        self.guess: FirstGuess | None = None
        self.plans: dict[str, ManeuverPlan] = {}
        self.edits: list[Edit] = []
        self.dismissals: dict[Hashable, Dismissal] = {}

    @classmethod
    def of(cls, records: Iterable[Record]) -> Self:
        journal = cls()
        for record in records:
            journal.add(record)
        return journal

    def earliest_effect(self, record: Record) -> int | None:
        """The first epoch at which adding the record would change anything, or None if it would not."""
        rival = self._standing.get(record.identity)
        lead = record.LATITUDE if isinstance(record, ManeuverPlan) else 0
        if rival is not None:
            return min(rival.span[0], record.span[0]) - lead if precedence(record) > precedence(rival) else None
        if isinstance(record, Sample):
            series = self.series(*record.series)
            before = bisect_left(series, record.epoch, key=_epoch)
            if before and record.epoch - series[before - 1].epoch <= SAMPLE_REACH:
                return series[before - 1].epoch
        return record.span[0] - lead

    def add(self, record: Record) -> None:
        """Take a record, unless another version of the same fact stands above it."""
        rival = self._standing.get(identity := record.identity)
        if rival is not None and precedence(record) <= precedence(rival):
            return
        self._standing[identity] = record
        if isinstance(record, Observation):
            track = self._tracks[type(record)]
            if rival is None:
                track.append(record)
            else:
                track.records[track.records.index(cast("Observation", rival), track.index(rival.epoch))] = record
        elif isinstance(record, Calibration):
            series = self._series.setdefault(record.series, [])
            self.series_kinds.add(record.series[0])
            if isinstance(rival, Calibration):
                series.remove(rival)
            insort(series, record, key=lambda entry: (entry.epoch, precedence(entry)))
        elif isinstance(record, RelayOrbit):
            if isinstance(rival, RelayOrbit):
                del self._relay_orbits[self._relay_orbits.index(rival, self._relay_orbit_index(rival.epoch))]
            insort(self._relay_orbits, record, key=_epoch)
        elif isinstance(record, ManeuverPlan):
            self.plans[record.name] = record
        elif isinstance(record, Dismissal):
            self.dismissals[record.identity] = record
        elif isinstance(record, Edit):
            self.edits = sorted([*(edit for edit in self.edits if edit is not rival), record], key=precedence)
        else:
            self.guess = record

    @property
    def observation_types(self) -> KeysView[type]:
        """Of the observations that it has ever taken."""
        return self._tracks.keys()

    def of_kind(self, kind: type[_Kind], start: int, stop: int) -> list[_Kind]:
        """The observations of one type from `start` up to `stop`, by epoch. The order within an epoch means nothing."""
        track = self._tracks.get(kind)
        return [] if track is None else cast("list[_Kind]", track.records[track.index(start) : track.index(stop)])

    def observations(self, start: int, stop: int) -> Iterator[Observation]:
        """Of every type, from `start` up to `stop`, in no order."""
        for track in self._tracks.values():
            yield from track.records[track.index(start) : track.index(stop)]

    def epochs(self, start: int) -> Iterator[int]:
        """The distinct epochs of the observations from `start` on."""
        later = [
            track.epochs(start) for track in self._tracks.values() if track.records and track.records[-1].epoch >= start
        ]
        return map(itemgetter(0), groupby(merge(*later)))

    def series(self, *key: str) -> list[Calibration]:
        """One quantity's calibrations, by epoch. See `Calibration.series`."""
        return self._series.get(key, [])

    def relay_orbits(self, first: int, last: int) -> list[RelayOrbit]:
        """The segments of every relay's orbit that touch a span, by epoch."""
        near = self._relay_orbits[
            self._relay_orbit_index(first - RelayOrbit.LONGEST) : self._relay_orbit_index(last + 1)
        ]
        return [segment for segment in near if segment.end >= first]

    def _relay_orbit_index(self, epoch: int) -> int:
        return bisect_left(self._relay_orbits, epoch, key=_epoch)

    def forget(self, before: int) -> None:
        """Drop the observations and calibrations that bear on nothing from `before` on."""
        cut = self._relay_orbit_index(before - RelayOrbit.LONGEST)
        dropped: list[Calibration | RelayOrbit] = [*self._relay_orbits[:cut]]
        del self._relay_orbits[:cut]
        self._take_out(before)
        for series in self._series.values():
            cut = bisect_left(series, before, key=_epoch)
            dropped += [entry for entry in series[:cut] if entry.span[1] < before]
            series[:cut] = [entry for entry in series[:cut] if entry.span[1] >= before]
        for record in dropped:
            del self._standing[record.identity]

    def _take_out(self, before: int) -> list[Observation]:
        """Remove and return the observations before an epoch."""
        taken: list[Observation] = []
        for track in self._tracks.values():
            cut = track.index(before)
            taken += track.records[:cut]
            del track.records[:cut]
        for record in taken:
            del self._standing[record.identity]
        return taken

    def _put_back(self, taken: Iterable[Observation]) -> None:
        """Into new tracks, so that `epochs` which are being read stay as they were."""
        later, self._tracks = self._tracks, defaultdict(_Track, {kind: _Track() for kind in self._tracks})
        for record in taken:
            self._standing[record.identity] = cast("Record", record)
            self._tracks[type(record)].append(record)
        for kind, track in later.items():
            self._tracks[kind].records.extend(track.records)
