"""The ASGI application: its routes, its errors and its description."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import generate_latest

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import UnknownSpacecraftError
from deltanav.daemon.http.access import TokenGate, Tokens
from deltanav.daemon.http.history import history_routes, maneuver_routes
from deltanav.daemon.http.predicts import predict_routes
from deltanav.daemon.http.reads import arc_routes, solution_routes
from deltanav.daemon.http.rulings import ruling_routes
from deltanav.daemon.http.wire import Schemas, answer
from deltanav.daemon.http.writes import decision_routes, service_routes
from deltanav.daemon.replicas.fleet_loading import FleetLoader
from deltanav.daemon.telemetry.faults import Fault
from deltanav.errors import InputError, NoSolutionError
from deltanav.store.database import DatabaseError

_STATUSES = {UnknownSpacecraftError: 404, NoSolutionError: 409, InputError: 422, DatabaseError: 503}
_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"
_PROBLEM = {"type": "object", "properties": {"detail": {"type": "string"}}, "required": ["detail"]}


def build_app(
    context: ServiceContext, fleet_loader: FleetLoader, tokens: Tokens, extra: Sequence[APIRouter]
) -> FastAPI:
    problem: dict[str, Any] = {
        "description": "Refused",
        "content": {"application/json": {"schema": _PROBLEM}},
    }
    # FastAPI's documentation pages load scripts from the network, so only the description is served.
    app = FastAPI(
        title="deltanav",
        version=version("deltanav"),
        docs_url=None,
        redoc_url=None,
        responses={"4XX": problem},
    )
    if tokens.private:
        app.add_middleware(TokenGate, tokens, context.metrics)
    schemas = Schemas()
    for router in (
        _probe_routes(context, schemas),
        solution_routes(context, schemas),
        arc_routes(context, schemas),
        predict_routes(context, schemas),
        maneuver_routes(context, schemas),
        decision_routes(context, schemas, tokens),
        ruling_routes(context, schemas, tokens),
        history_routes(context, schemas),
        service_routes(context, schemas, tokens, fleet_loader),
        *extra,
    ):
        app.include_router(router)

    async def refuse(_request: Request, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            first = error.errors()[0]
            return answer({"detail": f"{first['loc'][-1]}: {first['msg']}"}, 422)
        if isinstance(error, DatabaseError) or (
            isinstance(error, UnknownSpacecraftError) and context.orientation is None
        ):
            return answer({"detail": "the database is not available"}, 503)
        return answer({"detail": str(error)}, next(code for kind, code in _STATUSES.items() if isinstance(error, kind)))

    for kind in (RequestValidationError, *_STATUSES):
        app.add_exception_handler(kind, refuse)
    describe_routes = app.openapi

    def describe() -> dict[str, Any]:
        description = describe_routes()
        description.setdefault("components", {}).setdefault("schemas", {}).update(schemas.components)
        return description

    app.openapi = describe  # type: ignore[method-assign]
    return app


def _probe_routes(context: ServiceContext, schemas: Schemas) -> APIRouter:
    router = APIRouter(tags=["probes"])

    @router.get("/healthz", **schemas.of(dict[str, bool]))
    async def alive() -> Response:
        """The process answers."""
        return answer({"alive": True})

    @router.get("/readyz", **schemas.of(dict[str, bool | list[str]]))
    async def ready() -> Response:
        """The database and the broker can be used. Otherwise 503, with the parts that are down."""
        down = sorted(context.health.problems)
        return answer({"ready": not down, "down": down}, 503 if down else 200)

    @router.get("/api/v1/faults", **schemas.of(list[Fault]))
    async def faults() -> Response:
        """What is wrong, worst first. It answers while the database is down."""
        return answer(context.health.faults)

    @router.get("/metrics", **schemas.of("text/plain"))
    def metrics() -> Response:
        """Prometheus text."""
        return Response(generate_latest(context.metrics.registry), media_type=_PROMETHEUS_TEXT)

    return router
