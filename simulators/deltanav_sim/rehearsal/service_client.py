"""Follows a service through its HTTP API, as any operator could."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import format_utc
from deltanav.cli.remote import Remote, route
from deltanav.daemon.http.history import Burn
from deltanav.daemon.http.reads import MAX_ROWS
from deltanav.daemon.telemetry.status import Status
from deltanav.errors import NoSolutionError
from deltanav.missions.schema import plain_name
from deltanav.navigation.results import Residual
from deltanav.records.codec import from_json
from deltanav.store.reports import State
from deltanav_sim.rehearsal.scorecard import Outcome

_Answer = TypeVar("_Answer")
_Row = TypeVar("_Row", State, Residual)


class ServiceClient:
    def __init__(self, remote: Remote, spacecraft: str) -> None:
        self._remote, self._spacecraft = remote, spacecraft

    def _get(self, leaf: str, kind: type[_Answer], **query: object) -> _Answer:
        return from_json(self._remote.call("GET", route(self._spacecraft, leaf), None, **query), kind)

    def has_observations(self) -> bool:
        return any(
            plain_name(status.name) == plain_name(self._spacecraft) and station.observations
            for status in from_json(self._remote.call("GET", "spacecraft", None), list[Status])
            for station in status.stations
        )

    def enrol(self, opm: str, mission: str) -> None:
        self._remote.send("POST", "spacecraft", opm, mission=mission)

    def status(self) -> Status:
        return self._get("status", Status)

    def latest_residuals(self, count: int) -> list[Residual]:
        return self._get("residuals", list[Residual], limit=count)

    def outcome(self) -> Outcome:
        status = self.status()
        if status.solution is None or status.failure:
            raise NoSolutionError(status.failure or "the service has found no solution")
        states = _all(lambda stop: self._get("states", list[State], limit=MAX_ROWS, stop=stop, covariance="true"))
        return Outcome(
            solution=status.solution,
            states=Ephemeris(
                center=status.solution.center,
                epochs=np.array([state.epoch for state in states], dtype=np.int64),
                states=np.array([state.position_m + state.velocity_m_s for state in states]),
                covariances=np.array([state.covariance for state in states]),
            ),
            residuals=_all(lambda stop: self._get("residuals", list[Residual], limit=MAX_ROWS, stop=stop)),
            maneuvers=[burn.estimate for burn in self._get("maneuvers", list[Burn]) if burn.estimate is not None],
        )


def _all(newest_until: Callable[[str | None], list[_Row]]) -> list[_Row]:
    """A full page may hold only some of the rows of its oldest epoch."""
    later: list[_Row] = []
    page = newest_until(None)
    while len(page) == MAX_ROWS:
        later = [row for row in page if row.epoch > page[0].epoch] + later
        page = newest_until(format_utc(page[0].epoch))
    return page + later
