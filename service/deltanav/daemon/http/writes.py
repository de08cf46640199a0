"""Routes that change something. Each needs a token, and leaves an audit entry in the same transaction."""

import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import Connection

from deltanav.astro.bodies.space_weather import parse_space_weather
from deltanav.astro.orientation import parse_orientation
from deltanav.astro.time import Epoch, from_unix
from deltanav.daemon import decisions
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.http.access import Tokens
from deltanav.daemon.http.history import Limit
from deltanav.daemon.http.wire import SPACECRAFT, Schemas, answer
from deltanav.daemon.replicas.fleet_loading import FleetLoader
from deltanav.errors import InputError, suggestion
from deltanav.formats.initial import is_opm, parse_initial
from deltanav.formats.opm import parse_opm
from deltanav.link.messages import MAX_MESSAGE_BYTES
from deltanav.missions.schema import OBSERVABLES
from deltanav.records import Dismissal, Edit, FirstGuess, ManeuverPlan, Record
from deltanav.records.codec import from_json, to_json
from deltanav.records.journal import canonical
from deltanav.store import history, journal, roster
from deltanav.store.loaded_tables import ORIENTATION, SPACE_WEATHER
from deltanav.text import decode

MAX_TABLE_BYTES = 16 * 2**20

_Decision = TypeVar("_Decision", Edit, ManeuverPlan, Dismissal)
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


class TableSpan(msgspec.Struct, frozen=True):
    measured_until: Epoch
    predicted_until: Epoch


class WeatherSpan(msgspec.Struct, frozen=True):
    """Of the table's daily values."""

    start: Epoch
    stop: Epoch
    spacecraft: list[str]
    """Those that use it."""


class Enrolment(msgspec.Struct, frozen=True):
    name: str
    mission: str
    decisions: list[FirstGuess | ManeuverPlan]


@dataclass(frozen=True)
class Order:
    """A request from someone who holds a token."""

    actor: str
    text: str

    def audit(self, connection: Connection, action: str, spacecraft: str | None, detail: object) -> None:
        entry = history.AuditEntry(
            time=from_unix(time.time()),
            actor=self.actor,
            action=action,
            spacecraft=spacecraft,
            detail=to_json(detail).decode(),
        )
        history.add_audit(connection, entry)

    def decision(self, kind: type[_Decision], **fixed: str) -> _Decision:
        try:
            fields = msgspec.json.decode(self.text, type=dict[str, msgspec.Raw])
            return from_json(to_json(fields | fixed), kind)
        except (msgspec.DecodeError, RecursionError) as error:
            raise InputError(str(error)) from None


def authorised(
    context: ServiceContext, tokens: Tokens, max_bytes: int = MAX_MESSAGE_BYTES
) -> Callable[..., Awaitable[Order]]:
    async def order(request: Request, bearer: _Bearer) -> Order:
        actor = tokens.actor(bearer.credentials) if bearer else None
        if actor is None:
            context.metrics.refused_requests.labels("unauthorized").inc()
            raise HTTPException(401, "this needs a valid token", {"WWW-Authenticate": "Bearer"})
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            if len(body) > max_bytes:
                context.metrics.refused_requests.labels("oversized").inc()
                raise HTTPException(413, f"the body is larger than the limit of {max_bytes} bytes")
        return Order(actor, decode(bytes(body), "the body") if body else "")

    return order


def decide(
    context: ServiceContext, order: Order, action: str, spacecraft: ServedSpacecraft, records: Iterable[Record]
) -> list[Record]:
    with context.database.write() as connection:
        decided = decisions.supersede(connection, spacecraft.id, records)
        order.audit(connection, action, spacecraft.name, decided)
    context.wake(spacecraft)
    return decided


def decision_routes(context: ServiceContext, schemas: Schemas, tokens: Tokens) -> APIRouter:
    router = APIRouter(prefix=SPACECRAFT, tags=["decisions"])
    permit: Any = Depends(authorised(context, tokens))

    @router.put("/maneuvers/{maneuver:path}", **schemas.of(ManeuverPlan, ManeuverPlan))
    def plan(name: str, maneuver: str, order: Order = permit) -> Response:
        """Plan a burn, or revise it. `type`, `name` and `revision` may be left out."""
        planned, spacecraft = order.decision(ManeuverPlan, name=maneuver), context.fleet.find(name)
        with context.database.read() as connection:
            decisions.check_in_arc(connection, spacecraft, planned)
        return answer(decide(context, order, "plan", spacecraft, [planned])[0])

    @router.delete("/maneuvers/{maneuver:path}", **schemas.of(ManeuverPlan))
    def cancel(name: str, maneuver: str, order: Order = permit) -> Response:
        """Cancel a planned burn, before or after its time."""
        spacecraft = context.fleet.find(name)
        with context.database.read() as connection:
            plans = {plan.name: plan for plan in decisions.in_force(connection, spacecraft.id, ManeuverPlan)}
        if maneuver not in plans:
            raise HTTPException(404, f'{spacecraft.name} has no plan "{maneuver[:64]}"{suggestion(maneuver, plans)}')
        return answer(
            decide(context, order, "cancel", spacecraft, [msgspec.structs.replace(plans[maneuver], cancelled=True)])[0]
        )

    @router.post("/maneuvers", **schemas.of(list[ManeuverPlan], "text/plain"))
    def plan_from_opm(name: str, order: Order = permit) -> Response:
        """Plan the burns of an OPM. Its state is not used."""
        spacecraft, opm = context.fleet.find(name), parse_opm(order.text, "the OPM")
        if context.fleet.find(opm.name).id != spacecraft.id:
            raise InputError(f"the OPM is for {opm.name}, not {spacecraft.name}")
        if not opm.plans:
            raise InputError("the OPM has no maneuver block")
        return answer(decide(context, order, "plan", spacecraft, opm.plans))

    @router.post("/edits", **schemas.of(Edit, Edit))
    def edit(name: str, order: Order = permit) -> Response:
        """Exclude or restore observations, over earlier edits. `type` and `revision` may be left out."""
        spacecraft, wanted = context.fleet.find(name), order.decision(Edit)
        if wanted.observable is not None and wanted.observable not in OBSERVABLES:
            raise InputError(f'"{wanted.observable}" is not an observable{suggestion(wanted.observable, OBSERVABLES)}')
        return answer(
            decide(context, order, wanted.action, spacecraft, [canonical(wanted, spacecraft.mission.station_name)])[0]
        )

    @router.post("/reprocess", **schemas.of(str))
    def reprocess(name: str, order: Order = permit) -> Response:
        """Process the whole journal afresh, deferred records included. Answers at once, with the name."""
        spacecraft = context.fleet.find(name)
        with context.database.write() as connection:
            roster.ask_reprocess(connection, spacecraft.id)
            order.audit(connection, "reprocess", spacecraft.name, None)
        context.wake(spacecraft)
        return answer(spacecraft.name)

    return router


def service_routes(context: ServiceContext, schemas: Schemas, tokens: Tokens, fleet_loader: FleetLoader) -> APIRouter:
    router = APIRouter(prefix="/api/v1", tags=["service"])
    permit: Any = Depends(authorised(context, tokens))
    permit_table: Any = Depends(authorised(context, tokens, MAX_TABLE_BYTES))

    @router.post("/spacecraft", **schemas.of(Enrolment, "text/plain"))
    def guess(mission: str | None = None, order: Order = permit) -> Response:
        """Add the spacecraft of an OPM, or give a known one a new first guess. Its burns are planned too."""
        opm = parse_initial(order.text, "the OPM" if is_opm(order.text) else "the first guess")
        flown = fleet_loader.mission(mission, opm.name)
        with context.database.write() as connection:
            spacecraft_id = decisions.enrol(connection, opm, flown.name)
            decided: Any = decisions.supersede(connection, spacecraft_id, [opm.guess, *opm.plans])
            decisions.inherit(connection, spacecraft_id, flown, opm.guess)
            roster.recall(connection, spacecraft_id)
            order.audit(connection, "guess", opm.name, decided)
        fleet_loader.refresh()
        spacecraft = context.fleet.find(opm.name)
        return answer(Enrolment(spacecraft.name, spacecraft.mission.name, decided))

    @router.post("/spacecraft/{name:path}/retire", **schemas.of(str))
    def retire(name: str, order: Order = permit) -> Response:
        """Stop serving a spacecraft, until it is given a first guess. Its journal stays. Answers with the name."""
        spacecraft = context.fleet.find(name)
        with context.database.write() as connection:
            journal.lock(connection, spacecraft.id)
            roster.retire(connection, spacecraft.id, time.time())
            order.audit(connection, "retire", spacecraft.name, None)
        fleet_loader.refresh()
        return answer(spacecraft.name)

    @router.put("/orientation", **schemas.of(TableSpan, "text/plain"))
    def load_orientation(order: Order = permit_table) -> Response:
        """Load an IERS finals2000A table on every replica. Each spacecraft is reprocessed from where it differs."""
        table = parse_orientation(order.text, "the table")
        span = TableSpan(table.measured_until, table.predicted_until)
        with context.database.write(patient=True) as connection:
            ORIENTATION.add(connection, order.text, time.time(), again=True)
            order.audit(connection, "orientation", None, span)
        fleet_loader.refresh()
        return answer(span)

    @router.put("/space-weather", **schemas.of(WeatherSpan, "text/plain"))
    def load_space_weather(order: Order = permit_table) -> Response:
        """Load CelesTrak's SW-All.csv on every replica. It applies to the spacecraft with drag at the Earth."""
        start, stop = parse_space_weather(order.text, "the table").span
        with context.database.write(patient=True) as connection:
            SPACE_WEATHER.add(connection, order.text, time.time(), again=True)
            order.audit(connection, "space_weather", None, {"start": start, "stop": stop})
        fleet_loader.refresh()
        return answer(WeatherSpan(start, stop, fleet_loader.weather_users()))

    @router.get("/audit", **schemas.of(list[history.AuditEntry]), dependencies=[permit])
    def audit(limit: Limit = 100) -> Response:
        """Who changed what, newest first."""
        with context.database.read() as connection:
            return answer(history.audit(connection, limit))

    return router
