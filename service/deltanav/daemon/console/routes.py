"""The page's files, and the arc that it plots."""

import gzip
from functools import cache
from hashlib import sha256
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.routing import NoMatchFound

from deltanav.astro.time import DAY, parse_epoch
from deltanav.daemon.console import arc
from deltanav.daemon.console.truth import TRUE_ERROR
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.http.wire import answer
from deltanav.errors import InputError

MAX_SPAN_DAYS = 15

_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # Plotly writes inline styles. Nothing can be loaded from elsewhere, and no inline script runs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


def console_routes(context: ServiceContext) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def page(request: Request) -> Response:
        return file(request, "index.html")

    @router.get("/console/arc")
    def thinned_arc(request: Request, spacecraft: str, start: str, stop: str) -> Response:
        served, span = context.fleet.find(spacecraft), (parse_epoch(start), parse_epoch(stop))
        if span[1] - span[0] > MAX_SPAN_DAYS * DAY:
            raise InputError(f"the console plots at most {MAX_SPAN_DAYS} days at once")
        with context.database.read() as connection:
            states, series = arc.states(connection, served.id, *span), arc.series(connection, served.id, *span)
        return answer({"states": states, "series": series, "rehearsal": _serves(request, TRUE_ERROR)})

    @router.get("/console/{name}")
    def file(request: Request, name: str) -> Response:
        if name not in _files():
            raise HTTPException(404, "the console has no such file")
        tag, packed = _packed(name)
        headers, media = _HEADERS | {"ETag": tag}, _MEDIA[PurePath(name).suffix]
        if request.headers.get("If-None-Match") == tag:
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            return Response(packed, headers=headers | {"Content-Encoding": "gzip"}, media_type=media)
        return Response(_files()[name].read_bytes(), headers=headers, media_type=media)

    return router


def _serves(request: Request, route_name: str) -> bool:
    try:
        return bool(request.app.url_path_for(route_name))
    except NoMatchFound:
        return False


@cache
def _files() -> dict[str, Traversable]:
    own = files("deltanav.daemon.console").joinpath("page").iterdir()
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    return {file.name: file for file in (*own, plotly) if PurePath(file.name).suffix in _MEDIA}


@cache
def _packed(name: str) -> tuple[str, bytes]:
    content = _files()[name].read_bytes()
    return f'W/"{sha256(content).hexdigest()[:16]}"', gzip.compress(content, 5)
