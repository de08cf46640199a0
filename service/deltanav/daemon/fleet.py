"""The spacecraft that a replica serves, and the names by which they can be addressed."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256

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
class Craft:
    id: int
    name: str
    object_id: str
    mission: Mission
    setup: Setup


def of_mission(records: Iterable[Record], mission: Mission) -> list[Record]:
    """Journaled records under the mission's present names, without those of stations that it lacks."""
    known = []
    for record in records:
        with suppress(InputError):
            known.append(canonical(record, mission.station_name))
    return known


class Fleet:
    """A name comes before an object id, and that before an alias. A shared id or alias finds nothing."""

    def __init__(self, crafts: Iterable[Craft] = ()) -> None:
        self._crafts = list(crafts)
        self._by_name: dict[str, Craft] = {}
        for claims in (
            [(alias, craft) for craft in self for alias in set(map(plain_name, craft.mission.spacecraft.aliases))],
            [(plain_name(craft.object_id), craft) for craft in self],
            [(plain_name(craft.name), craft) for craft in self],
        ):
            claimants = Counter(name for name, _ in claims)
            self._by_name.update((name, craft) for name, craft in claims if name and claimants[name] == 1)
        known = sorted((name, craft.id) for name, craft in self._by_name.items())
        stations = [
            (name, station.aliases, station.site) for craft in self for name, station in craft.mission.stations.items()
        ]
        self.digest = sha256(repr((known, stations)).encode()).hexdigest()[:16]
        """Changes when data that were refused as a stranger's might be welcome."""

    def __iter__(self) -> Iterator[Craft]:
        return iter(self._crafts)

    def find(self, name: str) -> Craft:
        craft = self._by_name.get(plain_name(name))
        if craft is None:
            names = [craft.name for craft in self]
            served = f"; the service has {', '.join(names[:5])}" if names else "; the service has none yet"
            raise UnknownSpacecraftError(f'spacecraft "{name[:64]}" is unknown{suggestion(name, names) or served}')
        return craft
