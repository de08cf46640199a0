"""Each station's predicts, retained on the broker.

They are computed from the database on a thread of their own, and sent on a connection of their own, so neither the
filter nor the solutions ever wait for them.
"""

import asyncio
import logging
import time
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Integers
from deltanav.astro.time import HOUR, SECOND
from deltanav.daemon import decisions
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.predicts.orbits import orbit_of, present
from deltanav.daemon.telemetry.outlet import Outlet
from deltanav.daemon.telemetry.status import statuses
from deltanav.errors import InputError, NoSolutionError
from deltanav.formats.predicts import station_predicts
from deltanav.link.backoff import Backoff
from deltanav.link.mqtt import Connection, LinkError
from deltanav.link.topics import predicts_topic
from deltanav.navigation.predicts import Orbit, Pass, passes_over, predicts_for
from deltanav.records import ManeuverPlan
from deltanav.records.codec import to_json
from deltanav.store.database import DatabaseError

log = logging.getLogger(__name__)

MAX_ROWS = 150
"""A message then stays under 32 KiB, which some brokers allow no more than."""
_STEPS_S = (10, 20, 30, 60, 120, 300, 600)
_POLL_S, _REFRESH_S = 5.0, 300.0
_REST = 19
"""The publisher rests this many times as long as it computes, so it takes a twentieth of a core at most."""
_BEHIND_S = 5.0
"""A filter that is further behind has more need of the processor, and its solution is about to change."""


class _Sent(NamedTuple):
    solution: Hashable
    news: Hashable
    """A change in this does not wait for the next refresh."""
    at: float
    messages: dict[str, bytes]


class PredictsPublisher:
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._outlet = Outlet(context.broker, context.health, "predicts")
        self._sent: dict[int, _Sent] = {}

    async def run(self) -> None:
        """The announcer reports the broker's health, so this only tries again."""
        backoff = Backoff()
        while True:
            await asyncio.sleep(max(backoff.pause_s(), _POLL_S))
            with suppress(LinkError):
                async with self._outlet.connected() as link:
                    await self._speak(link, backoff)

    async def _speak(self, link: Connection, backoff: Backoff) -> None:
        """Each connection starts afresh, since a restarted broker may have lost the messages."""
        self._sent.clear()
        while True:
            for spacecraft in self._context.fleet:
                messages, work_s = await asyncio.to_thread(self._timed, spacecraft)
                for topic, body in messages.items():
                    self._outlet.publish(spacecraft.name, topic, body, retain=True)
                await asyncio.sleep(min(_REST * work_s, _REFRESH_S))
            for retired in self._sent.keys() - {spacecraft.id for spacecraft in self._context.fleet}:
                for topic in self._sent.pop(retired).messages:
                    link.publish(topic, b"", retain=True)
            await asyncio.sleep(_POLL_S)
            link.check()
            backoff.reset()

    def _timed(self, spacecraft: ServedSpacecraft) -> tuple[dict[str, bytes], float]:
        started, messages = time.thread_time(), {}
        with suppress(DatabaseError):
            messages = self._due(spacecraft)
        return messages, time.thread_time() - started

    def _due(self, spacecraft: ServedSpacecraft) -> dict[str, bytes]:
        """Nothing, where another replica owns the spacecraft or the last messages are still good."""
        context = self._context
        with context.database.read() as connection:
            (status,) = statuses(connection, [spacecraft], time.time())
            plans = decisions.in_force(connection, spacecraft.id, ManeuverPlan)
        solution, busy = status.solution, status.reprocessing or status.backlog_age_s > _BEHIND_S
        if solution is None or busy or status.owner != context.replica or not spacecraft.mission.stations:
            return {}
        news = (solution.status, present(solution.epoch) // HOUR, *plans, *(burn.name for burn in solution.maneuvers))
        last, now = self._sent.get(spacecraft.id), time.monotonic()
        if last and last.news == news and (last.solution == status.published or now < last.at + _REFRESH_S):
            return {}
        try:
            messages = messages_of(spacecraft.name, orbit_of(context.database, spacecraft, None, None))
        except DatabaseError:
            raise
        except Exception as error:  # Predicts must never stop the service.
            expected = isinstance(error, InputError | NoSolutionError)
            log.warning("no predicts: %s", error, extra={"spacecraft": spacecraft.name}, exc_info=not expected)
            messages = {predicts_topic(station, spacecraft.name): b"" for station in spacecraft.mission.stations}
        self._sent[spacecraft.id] = _Sent(status.published, news, now, messages)
        return messages


def messages_of(spacecraft: str, orbit: Orbit) -> dict[str, bytes]:
    messages = {}
    for station in orbit.setup.mission.stations:
        passes = passes_over(orbit, station)
        table = predicts_for(orbit, station, _epochs_in_view(orbit, passes))
        messages[predicts_topic(station, spacecraft)] = to_json(
            station_predicts(spacecraft, orbit, station, table, passes)
        )
    return messages


def _epochs_in_view(orbit: Orbit, passes: list[Pass]) -> Integers:
    """At the finest step that fits, with one row before each rise and after each set."""
    for step in (step_s * SECOND for step_s in _STEPS_S):
        epochs = np.arange(orbit.start, orbit.stop + 1, step)
        wanted = np.zeros(len(epochs), bool)
        for own in passes:
            wanted |= (epochs > (own.rise or orbit.start) - step) & (epochs < (own.set or orbit.stop) + step)
        if wanted.sum() <= MAX_ROWS:
            break
    return np.asarray(epochs[wanted])
