"""Works out the fleet from the settings, the database's spacecraft and the Earth orientation table."""

import logging
import threading
import time

from deltanav.astro.orientation import load_orientation, parse_orientation
from deltanav.daemon import decisions
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import Fleet, ServedSpacecraft
from deltanav.daemon.settings import Settings
from deltanav.errors import InputError, suggestion
from deltanav.missions import Mission
from deltanav.missions.schema import plain_name
from deltanav.navigation import Setup
from deltanav.store import orientation, roster
from deltanav.text import read_text

log = logging.getLogger(__name__)


class FleetLoader:
    def __init__(self, context: ServiceContext, settings: Settings) -> None:
        self._context, self._assignments = context, settings.assignments
        self._missions = {assignment.mission.name: assignment.mission for assignment in reversed(self._assignments)}
        self._assigned: dict[str, Mission] = {}
        for assignment in self._assignments:
            for opm in assignment.initial:
                if plain_name(opm.name) in self._assigned:
                    raise InputError(f'two OPMs have the OBJECT_NAME "{opm.name}"')
                self._assigned[plain_name(opm.name)] = assignment.mission
        self._table = read_text(settings.orientation) if settings.orientation else None
        if self._table is not None:
            parse_orientation(self._table, str(settings.orientation))
        self._setups: dict[int, Setup] = {}
        self._table_id: int | None = None
        self._listed: list[tuple[int, str, str]] | None = None
        self._lock = threading.Lock()

    def mission(self, name: str | None, spacecraft_name: str) -> Mission:
        """The mission of that name, or else the spacecraft's own, or else the only one."""
        if name is None:
            own = [
                spacecraft.mission
                for spacecraft in self._context.fleet
                if plain_name(spacecraft.name) == plain_name(spacecraft_name)
            ]
            if own or len(self._missions) == 1:
                return (own or [*self._missions.values()])[0]
            raise InputError(f"say which mission the spacecraft flies: {', '.join(self._missions)}")
        if name not in self._missions:
            raise InputError(f'the service has no mission "{name[:64]}"{suggestion(name, self._missions)}')
        return self._missions[name]

    def enrol(self) -> None:
        """Put what the service was started with into the database."""
        with self._context.database.write(patient=True) as connection:
            for assignment in self._assignments:
                for opm in assignment.initial:
                    decisions.start_from(connection, opm, assignment.mission)
            if self._table is not None:
                orientation.add(connection, self._table, time.time(), again=False)

    def refresh(self) -> None:
        context = self._context
        with self._lock:
            with context.database.read() as connection:
                entries, table_id = roster.entries(connection), orientation.current(connection)
                changed = context.orientation is None or table_id != self._table_id
                content = orientation.content(connection, table_id) if changed and table_id else None
            if changed:
                context.orientation = (
                    parse_orientation(content, "the stored table", accepted=True) if content else load_orientation()
                )
                self._table_id, self._setups = table_id, {}
            listed = [(entry.id, entry.object_id, entry.mission) for entry in entries]
            if changed or listed != self._listed:
                context.fleet = Fleet(filter(None, map(self._spacecraft, entries)))
                self._listed = listed

    def _spacecraft(self, entry: roster.Entry) -> ServedSpacecraft | None:
        mission = self._assigned.get(plain_name(entry.name)) or self._missions.get(entry.mission)
        if mission is None:
            log.warning("not served: its mission, %s, was not given", entry.mission, extra={"spacecraft": entry.name})
            return None
        if id(mission) not in self._setups:
            self._setups[id(mission)] = Setup(mission, self._context.orientation)
        self._context.metrics.introduce(entry.name)
        return ServedSpacecraft(
            id=entry.id, name=entry.name, object_id=entry.object_id, mission=mission, setup=self._setups[id(mission)]
        )
