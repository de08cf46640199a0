"""The page, and what it plots. These routes are the page's own, and no part of the public API."""

import asyncio
import time
from collections.abc import Callable, Hashable

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.routing import NoMatchFound

from deltanav.astro.time import parse_epoch
from deltanav.daemon.console import arc, histories
from deltanav.daemon.console.files import compressed, page_file
from deltanav.daemon.console.outlook import outlook
from deltanav.daemon.console.truth import TRUE_ERROR
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.http.wire import answer
from deltanav.records.codec import to_json
from deltanav.store import history, progress

_KEPT, _FRESH_S = 32, 60
_AT_ONCE = 2


class _Answers:
    """Consoles share each costly answer, until the filter has moved on or a minute has passed."""

    def __init__(self, context: ServiceContext) -> None:
        self._context, self._kept, self._turns = context, dict[Hashable, bytes](), asyncio.Semaphore(_AT_ONCE)

    async def give(self, request: Request, name: str, compute: Callable[[ServedSpacecraft], object]) -> Response:
        spacecraft = self._context.fleet.find(name)
        key = str(request.url), await run_in_threadpool(self._reached, spacecraft), time.time() // _FRESH_S
        async with self._turns:
            body = self._kept.get(key) or await run_in_threadpool(lambda: to_json(compute(spacecraft)))
            self._kept = dict([*self._kept.items(), (key, body)][-_KEPT:])
        return await run_in_threadpool(compressed, request, body, "application/json", {"Cache-Control": "no-store"})

    def _reached(self, spacecraft: ServedSpacecraft) -> progress.Progress:
        with self._context.database.read() as connection:
            return progress.read(connection, spacecraft.id)


def console_routes(context: ServiceContext) -> APIRouter:
    router, answers, database = APIRouter(include_in_schema=False), _Answers(context), context.database

    @router.get("/")
    def page(request: Request) -> Response:
        return page_file(request, "index.html")

    @router.get("/console/pending")
    def pending() -> Response:
        with database.read() as connection:
            return answer(history.pending_counts(connection))

    @router.get("/console/arc")
    async def thinned_arc(request: Request, spacecraft: str, start: str, stop: str) -> Response:
        def compute(served: ServedSpacecraft) -> object:
            with database.read() as connection:
                states, series = (part(connection, served.id, _span(start, stop)) for part in (arc.states, arc.series))
            return {"states": states, "series": series, "rehearsal": _serves(request, TRUE_ERROR)}

        return await answers.give(request, spacecraft, compute)

    @router.get("/console/parameters")
    async def parameters(request: Request, spacecraft: str, start: str, stop: str) -> Response:
        def compute(served: ServedSpacecraft) -> object:
            with database.read() as connection:
                return histories.parameters(connection, served.id, _span(start, stop))

        return await answers.give(request, spacecraft, compute)

    @router.get("/console/consistency")
    async def consistency(request: Request, spacecraft: str, start: str, stop: str) -> Response:
        span = _span(start, stop)
        return await answers.give(request, spacecraft, lambda served: histories.consistency(database, served, span))

    @router.get("/console/outlook")
    async def coming(request: Request, spacecraft: str) -> Response:
        return await answers.give(request, spacecraft, lambda served: outlook(database, served))

    @router.get("/console/{name}")
    def file(request: Request, name: str) -> Response:
        return page_file(request, name)

    return router


def _span(start: str, stop: str) -> arc.Span:
    return parse_epoch(start), parse_epoch(stop)


def _serves(request: Request, route_name: str) -> bool:
    try:
        return bool(request.app.url_path_for(route_name))
    except NoMatchFound:
        return False
