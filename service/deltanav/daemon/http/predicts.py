"""Routes that tell a station where to point, and when."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.http.reads import Date
from deltanav.daemon.http.wire import SPACECRAFT, Schemas, answer, epoch_of
from deltanav.daemon.predicts.orbits import orbit_of
from deltanav.formats.predicts import Format, StationPredicts, write_passes, write_predicts
from deltanav.navigation.predicts import Orbit, Pass, schedule

_AT_ONCE = 2
_MEDIA = {"csv": "text/csv", "tdm": "text/plain", "json": "application/json"}


def predict_routes(context: ServiceContext, schemas: Schemas) -> APIRouter:
    router, at_once = APIRouter(prefix=SPACECRAFT, tags=["predicts"]), asyncio.Semaphore(_AT_ONCE)

    def orbit(name: str, station: str | None, start: str | None, stop: str | None) -> Orbit:
        spacecraft = context.fleet.find(name)
        if station is not None:
            spacecraft.mission.station_name(station, or_site=False)
        return orbit_of(context.database, spacecraft, epoch_of(start, "start"), epoch_of(stop, "stop"))

    @router.get("/predicts", **schemas.of(StationPredicts))
    async def predicts(
        name: str,
        station: str,
        start: Date = None,
        stop: Date = None,
        step_s: Annotated[float, Query(ge=0.001, le=1e7)] = 60.0,
        format: Format = "json",
    ) -> Response:
        """Pointing, range, doppler and light time with sigmas, through the planned burns. By default for a day."""

        def write() -> str:
            own = context.fleet.find(name).name
            return write_predicts(own, orbit(name, station, start, stop), station, step_s, format)

        async with at_once:
            return Response(await run_in_threadpool(write), media_type=_MEDIA[format])

    @router.get("/passes", **schemas.of(list[Pass]))
    async def passes(
        name: str,
        station: str | None = None,
        start: Date = None,
        stop: Date = None,
        format: Literal["json", "csv"] = "json",
    ) -> Response:
        """Rises and sets at one station, or at all, in order of time."""
        async with at_once:
            found = await run_in_threadpool(lambda: schedule(orbit(name, station, start, stop), station))
        return answer(found) if format == "json" else Response(write_passes(found), media_type=_MEDIA[format])

    return router
