"""Keeps the stations' predicts fresh, in a worker's spare time. It reads no database: a filter's forecast is enough."""

import logging
import time
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Integers
from deltanav.astro.time import DAY, HOUR, SECOND
from deltanav.daemon.predicts.orbits import present
from deltanav.daemon.solving.messages import Predicts, Report
from deltanav.daemon.solving.run_queue import Steps
from deltanav.daemon.solving.tracker import Tracker
from deltanav.errors import InputError, NoSolutionError
from deltanav.formats.predicts import station_predicts
from deltanav.link.topics import predicts_topic
from deltanav.navigation.predicts import Orbit, Pass, orbit_over, passes_over, predicts_for
from deltanav.navigation.products.forecast import Forecast
from deltanav.records.codec import to_json

log = logging.getLogger(__name__)

MAX_ROWS = 150
"""A message then stays under 32 KiB, which some brokers allow no more than."""
_STEPS_S = (10, 20, 30, 60, 120, 300, 600)
_POLL_S, _REFRESH_S = 5.0, 300.0
_REST = 39
"""The renewal rests this many times as long as it computes. That is by the clock, so it yields to a busy machine."""


class _Made(NamedTuple):
    forecast: Forecast
    news: Hashable
    """A change in this does not wait for the next refresh."""
    at: float


class Renewal:
    def __init__(self, trackers: Callable[[], Sequence[Tracker]], report: Callable[[Report], None]) -> None:
        self._trackers, self._report = trackers, report
        self._made: dict[Tracker, _Made] = {}

    def run(self) -> Steps:
        while True:
            yield _POLL_S
            self._made = {tracker: self._made[tracker] for tracker in self._trackers() if tracker in self._made}
            for tracker in self._trackers():
                started_at = time.monotonic()
                if (forecast := tracker.forecast) and not tracker.is_behind and self._is_due(tracker, forecast):
                    self._report(_predicts_of(tracker.spacecraft.name, forecast))
                yield min(_REST * (time.monotonic() - started_at), _REFRESH_S)

    def _is_due(self, tracker: Tracker, forecast: Forecast) -> bool:
        """If so, it counts as made."""
        solution, last, now = forecast.solution, self._made.get(tracker), time.monotonic()
        hour, burns = present(solution.epoch) // HOUR, (burn.name for burn in solution.maneuvers)
        news = (solution.status, hour, *forecast.plans, *burns)
        if last and last.news == news and (last.forecast is forecast or now < last.at + _REFRESH_S):
            return False
        self._made[tracker] = _Made(forecast, news, now)
        return bool(forecast.setup.mission.stations)


def _predicts_of(name: str, forecast: Forecast) -> Predicts:
    """They start after the last measurement, so they need no smoothed states."""
    start = present(forecast.solution.epoch)
    try:
        return Predicts(name, messages_of(name, orbit_over(forecast, start, start + DAY, smoothed=lambda *_: [])))
    except Exception as error:  # Predicts must never stop a worker.
        expected = isinstance(error, InputError | NoSolutionError)
        log.warning("no predicts: %s", error, extra={"spacecraft": name}, exc_info=not expected)
        return Predicts(name, {predicts_topic(station, name): b"" for station in forecast.setup.mission.stations})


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
