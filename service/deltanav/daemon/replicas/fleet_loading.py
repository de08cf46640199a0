"""Works out the fleet from the settings, and the database's spacecraft and tables."""

import logging
import threading
import time
from typing import NamedTuple

from sqlalchemy import Connection

from deltanav.astro.bodies.space_weather import SpaceWeather
from deltanav.astro.orientation import parse_orientation
from deltanav.daemon import decisions, setups
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import Fleet, ServedSpacecraft
from deltanav.daemon.settings import Settings
from deltanav.errors import InputError, suggestion
from deltanav.missions import Mission
from deltanav.missions.schema import plain_name
from deltanav.navigation import Setup
from deltanav.records import FirstGuess
from deltanav.store import roster
from deltanav.store.loaded_tables import ORIENTATION, SPACE_WEATHER
from deltanav.text import read_text

log = logging.getLogger(__name__)

_EARLIER_SETUPS = 2
"""Both kinds of table may be loaded before one reprocess has ended."""


class _WeatherUse(NamedTuple):
    """Whether a spacecraft feels the space weather, as of a place in its journal."""

    journal_head: int
    mission: Mission
    guess: FirstGuess | None
    felt: bool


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
        given = None if self._table is None else parse_orientation(self._table, str(settings.orientation))
        self._as_started = {id(each.mission): Setup(each.mission, given) for each in self._assignments}
        """The missions' files are read once: a bad one stops the start, and a later change cannot stop the service."""
        self._setups: dict[tuple[int, SpaceWeather | None], Setup] = {}
        self._lineage: dict[int, list[Setup]] = {}
        """Each spacecraft's set-up, and those before it."""
        self._orientation_id: int | None = None
        self._weather_id: int | None = None
        self._weather: SpaceWeather | None = None
        self._weather_uses: dict[int, _WeatherUse] = {}
        self._listed: list[tuple[int, str, str, SpaceWeather | None]] | None = None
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
                ORIENTATION.add(connection, self._table, time.time(), again=False)

    def refresh(self) -> None:
        """A spacecraft keeps its `Setup`, and so its filter, unless a table that bears on it has changed."""
        context = self._context
        with self._lock:
            with context.database.read() as connection:
                self._load_tables(connection)
                known, retired = roster.entries(connection), roster.retired(connection)
                entries = [entry for entry in known if entry.id not in retired]
                weather = [self._weather_of(connection, entry) for entry in entries]
            listed = [(e.id, e.object_id, e.mission, own) for e, own in zip(entries, weather, strict=True)]
            if listed != self._listed:
                names = [entry.name for entry in known if entry.id in retired]
                before, context.fleet = (
                    context.fleet,
                    Fleet(filter(None, map(self._spacecraft, entries, weather)), names),
                )
                for name in set(names) - set(before.retired.values()):
                    log.info("retired; `deltanav guess` brings it back", extra={"spacecraft": name})
                    context.announcer.withdraw(name)
                self._listed = listed

    def weather_users(self) -> list[str]:
        """The names of the spacecraft that are solved with the stored space weather."""
        with self._lock:
            return [
                own.name for own in self._context.fleet if self._weather and own.setup.space_weather is self._weather
            ]

    def _load_tables(self, connection: Connection) -> None:
        orientation_id, weather_id = ORIENTATION.current(connection), SPACE_WEATHER.current(connection)
        if self._context.orientation is None or orientation_id != self._orientation_id:
            self._context.orientation = setups.stored_orientation(connection)
            self._orientation_id, self._setups, self._listed = orientation_id, {}, None
        if weather_id != self._weather_id:
            self._weather, self._weather_id = setups.stored_space_weather(connection), weather_id
            self._setups = {key: setup for key, setup in self._setups.items() if key[1] is None}

    def _mission_of(self, entry: roster.Entry) -> Mission | None:
        return self._assigned.get(plain_name(entry.name)) or self._missions.get(entry.mission)

    def _weather_of(self, connection: Connection, entry: roster.Entry) -> SpaceWeather | None:
        """The stored table, if the spacecraft feels it. That rests on its first guess, which any record may replace."""
        if self._weather is None or (mission := self._mission_of(entry)) is None:
            return None
        use = self._weather_uses.get(entry.id)
        if use is None or use.journal_head != entry.journal_head or use.mission is not mission:
            guess = setups.standing_guess(connection, entry.id)
            if use is not None and use.guess == guess and use.mission is mission:
                felt = use.felt
            else:
                felt = setups.feels_space_weather(self._as_started[id(mission)], guess)
            use = _WeatherUse(journal_head=entry.journal_head, mission=mission, guess=guess, felt=felt)
            self._weather_uses[entry.id] = use
        return self._weather if use.felt else None

    def _spacecraft(self, entry: roster.Entry, weather: SpaceWeather | None) -> ServedSpacecraft | None:
        if (mission := self._mission_of(entry)) is None:
            log.warning("not served: its mission, %s, was not given", entry.mission, extra={"spacecraft": entry.name})
            return None
        if (key := (id(mission), weather)) not in self._setups:
            assert self._context.orientation is not None
            self._setups[key] = self._as_started[id(mission)].with_tables(self._context.orientation, weather)
        self._context.metrics.introduce(entry.name)
        setup = self._setups[key]
        earlier = [own for own in self._lineage.get(entry.id, ()) if own is not setup][:_EARLIER_SETUPS]
        self._lineage[entry.id] = [setup, *earlier]
        return ServedSpacecraft(
            id=entry.id, name=entry.name, object_id=entry.object_id, mission=mission, setup=setup, earlier=(*earlier,)
        )
