"""The spacecraft that a replica serves, and the names by which they can be addressed."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

from deltanav.errors import InputError, suggestion
from deltanav.missions import Mission
from deltanav.missions.schema import plain_name
from deltanav.navigation import Setup
from deltanav.records import Record
from deltanav.records.journal import canonical

MAX_SPACECRAFT = 500


class UnknownSpacecraftError(InputError):
    pass


@dataclass(frozen=True)
class ServedSpacecraft:
    """A spacecraft of the database, with the mission and set-up under which this replica solves it."""

    id: int
    name: str
    object_id: str
    mission: Mission
    setup: Setup
    earlier: tuple[Setup, ...] = ()
    """Those before the last changes of tables, newest first. The live filter keeps its own until a reprocess ends."""


class News(NamedTuple):
    """Tells a spacecraft's filter how far its journal goes. Without `journal_head`, it has to look."""

    spacecraft_id: int
    journal_head: int | None = None
    reprocess_asked: int = 0
    entries: bytes = b""
    """Those that end at the head, for `journal.decode_entries`."""


def of_mission(records: Iterable[Record], mission: Mission) -> list[Record]:
    """Journaled records under the mission's present names, without those of stations that it lacks."""
    known = []
    for record in records:
        try:
            known.append(canonical(record, mission.station_name))
        except InputError:
            continue
    return known


class Fleet:
    """A name comes before an object id, and that before an alias. A shared id or alias finds nothing."""

    def __init__(self, served: Iterable[ServedSpacecraft] = (), retired: Iterable[str] = ()) -> None:
        self._served = list(served)
        self.retired = {plain_name(name): name for name in retired}
        self._by_name: dict[str, ServedSpacecraft] = {}
        for claims in (
            [
                (alias, spacecraft)
                for spacecraft in self
                for alias in set(map(plain_name, spacecraft.mission.spacecraft.aliases))
            ],
            [(plain_name(spacecraft.object_id), spacecraft) for spacecraft in self],
            [(plain_name(spacecraft.name), spacecraft) for spacecraft in self],
        ):
            claimants = Counter(name for name, _ in claims)
            self._by_name.update((name, spacecraft) for name, spacecraft in claims if name and claimants[name] == 1)
        known = sorted((name, spacecraft.id) for name, spacecraft in self._by_name.items())
        stations = [
            (name, station.aliases, station.site)
            for spacecraft in self
            for name, station in spacecraft.mission.stations.items()
        ]
        self.digest = sha256(repr((known, stations)).encode()).hexdigest()[:16]
        """Changes when data that were refused as a stranger's might be welcome."""

    def __iter__(self) -> Iterator[ServedSpacecraft]:
        return iter(self._served)

    def find(self, name: str) -> ServedSpacecraft:
        spacecraft = self._by_name.get(plain_name(name))
        if spacecraft is None and (retired := self.retired.get(plain_name(name))):
            raise UnknownSpacecraftError(f'spacecraft "{retired}" is retired; `deltanav guess` brings it back')
        if spacecraft is None:
            names = [spacecraft.name for spacecraft in self]
            served = f"; the service has {', '.join(names[:5])}" if names else "; the service has none yet"
            raise UnknownSpacecraftError(f'spacecraft "{name[:64]}" is unknown{suggestion(name, names) or served}')
        return spacecraft
