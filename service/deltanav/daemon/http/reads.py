"""Routes that tell about one spacecraft."""

import asyncio
import time
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.concurrency import run_in_threadpool

from deltanav.astro.time import to_unix
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.http import ephemerides
from deltanav.daemon.http.wire import SPACECRAFT, Schemas, answer, epoch_of, one_of
from deltanav.daemon.telemetry.status import Status, backlog, statuses
from deltanav.missions.schema import OBSERVABLES
from deltanav.navigation.products.residuals import STATUSES
from deltanav.navigation.results import Residual, Solution
from deltanav.store import history, progress, relay_users, reports, roster

MAX_ROWS = 50_000
_EPHEMERIDES_AT_ONCE = 2

Limit = Annotated[int, Query(ge=1, le=MAX_ROWS, description="The newest rows of the span are given.")]
Date = Annotated[str | None, Query(description="ISO 8601, UTC.")]


def solution_routes(context: ServiceContext, schemas: Schemas) -> APIRouter:
    router = APIRouter(tags=["solution"])
    database = context.database

    @router.get("/api/v1/spacecraft", **schemas.of(list[Status]))
    def fleet() -> Response:
        """The status of every spacecraft."""
        with database.read() as connection:
            return answer(statuses(connection, list(context.fleet), time.time()))

    @router.get(f"{SPACECRAFT}/status", **schemas.of(Status))
    def status(name: str) -> Response:
        """The solution, the backlog and the stations' health."""
        with database.read() as connection:
            return answer(statuses(connection, [context.fleet.find(name)], time.time())[0])

    def look(name: str, at: float | None, wanted: int | None) -> tuple[history.Published | None, int, int, bool]:
        """The solution, the backlog, the journal's length, and whether `wanted` records are dealt with."""
        spacecraft = context.fleet.find(name)
        with database.read() as connection:
            unseen, reprocessing = backlog(connection, spacecraft)
            head = roster.entry(connection, spacecraft.id).journal_head
            stuck = progress.read(connection, spacecraft.id).failure is not None and not reprocessing
            settled = stuck or head - unseen >= (wanted or head)
            return history.solution(connection, spacecraft.id, at), unseen, head, settled

    def awaited_relays(name: str, heads: dict[str, int] | None) -> dict[str, int]:
        with database.read() as connection:
            return relay_users.awaited(connection, context.fleet.find(name).id, heads)

    @router.get(f"{SPACECRAFT}/solution", **schemas.of(Solution))
    async def solution(
        name: str,
        at: Annotated[str | None, Query(description="Give what was published at this time, by the clock.")] = None,
        wait: Annotated[float, Query(ge=0, le=600, description="Seconds to wait for the backlog.")] = 0,
    ) -> Response:
        """`solution.json` as it stands. The `Deltanav-Backlog` header counts the records that it lacks."""
        moment = epoch_of(at, "at")
        unix, deadline = None if moment is None else to_unix(moment), time.monotonic() + wait
        relays = await run_in_threadpool(awaited_relays, name, None) if wait else {}
        while relays and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
            relays = await run_in_threadpool(awaited_relays, name, relays)
        published, unseen, wanted, settled = await run_in_threadpool(look, name, unix, None)
        while not settled and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
            published, unseen, _, settled = await run_in_threadpool(look, name, unix, wanted)
        if published is None:
            raise HTTPException(404, f"{name} had no solution at {at}" if at else f"{name} has no solution yet")
        return Response(published.body, media_type="application/json", headers={"Deltanav-Backlog": str(unseen)})

    return router


def arc_routes(context: ServiceContext, schemas: Schemas) -> APIRouter:
    router = APIRouter(prefix=SPACECRAFT, tags=["states and residuals"])
    database, at_once = context.database, asyncio.Semaphore(_EPHEMERIDES_AT_ONCE)

    @router.get("/states", **schemas.of(list[reports.State]))
    def states(
        name: str, start: Date = None, stop: Date = None, limit: Limit = 2000, covariance: bool = False
    ) -> Response:
        """The filter's states and sigmas, oldest first."""
        span = epoch_of(start, "start"), epoch_of(stop, "stop")
        with database.read() as connection:
            return answer(reports.states(connection, context.fleet.find(name).id, *span, limit, covariance))

    @router.get("/residuals", **schemas.of(list[Residual]))
    def residuals(
        name: str,
        start: Date = None,
        stop: Date = None,
        limit: Limit = 2000,
        type: str | None = None,
        stations: str | None = None,
        status: str | None = None,
    ) -> Response:
        """Residuals, used or not, oldest first."""
        span = epoch_of(start, "start"), epoch_of(stop, "stop")
        spacecraft = context.fleet.find(name)
        equal = {
            "type": one_of(type, OBSERVABLES, "type"),
            "stations": stations and "/".join(map(spacecraft.mission.station_name, stations.split("/"))),
            "status": one_of(status, STATUSES, "status"),
        }
        with database.read() as connection:
            return answer(reports.residuals(connection, spacecraft.id, *span, limit, equal))

    async def compute(text: Callable[[], str]) -> Response:
        async with at_once:
            return Response(await run_in_threadpool(text), media_type="text/plain")

    @router.get("/oem", **schemas.of("text/plain"))
    async def oem(
        name: str,
        kind: ephemerides.Kind = "definitive",
        start: Date = None,
        stop: Date = None,
        step_s: Annotated[float, Query(ge=0.1, le=1e7)] = 300.0,
        frame: str = "ICRF",
    ) -> Response:
        """The smoothed or the predicted ephemeris, with covariance."""
        span = epoch_of(start, "start"), epoch_of(stop, "stop")
        return await compute(lambda: ephemerides.oem(database, context.fleet.find(name), kind, *span, step_s, frame))

    @router.get("/opm", **schemas.of("text/plain"))
    async def opm(name: str, epoch: Date = None, frame: str = "ICRF") -> Response:
        """One state with covariance: the solution, or the smoothed or predicted state at `epoch`."""
        return await compute(
            lambda: ephemerides.opm(database, context.fleet.find(name), epoch_of(epoch, "epoch"), frame)
        )

    return router
