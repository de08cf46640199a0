"""Routes that tell what has happened: maneuvers, edits, events, conflicts and refused messages."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response
from msgspec import Struct
from sqlalchemy import Connection

from deltanav.daemon import decisions
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.http.wire import SPACECRAFT, Schemas, answer
from deltanav.navigation.results import Maneuver, Solution
from deltanav.records import Dismissal, Edit, ManeuverPlan, Record
from deltanav.records.codec import from_json
from deltanav.records.journal import precedence
from deltanav.store import history, journal, reports

Limit = Annotated[int, Query(ge=1, le=10_000)]


class Burn(Struct, frozen=True):
    """A detected burn has no plan. One that is ahead, or cancelled, has no estimate."""

    name: str
    plan: ManeuverPlan | None
    estimate: Maneuver | None


def burns_of(connection: Connection, spacecraft_id: int) -> list[Burn]:
    plans = {plan.name: plan for plan in decisions.in_force(connection, spacecraft_id, ManeuverPlan)}
    estimates = [row.maneuver for row in history.estimates(connection, spacecraft_id) if not row.withdrawn]
    for dismissal in decisions.in_force(connection, spacecraft_id, Dismissal):  # Its burn may have left the filter.
        estimates = [own for own in estimates if own.announced or not dismissal.rules_out(own.epoch, own.epoch)]
    if published := history.solution(connection, spacecraft_id):
        estimates += from_json(published.body, Solution).maneuvers
    achieved = {burn.name: burn for burn in estimates}
    names = sorted({*plans, *achieved}, key=lambda own: (plans.get(own) or achieved[own]).epoch)
    return [Burn(own, plans.get(own), achieved.get(own)) for own in names]


def maneuver_routes(context: ServiceContext, schemas: Schemas) -> APIRouter:
    router = APIRouter(prefix=SPACECRAFT, tags=["decisions"])
    database = context.database

    @router.get("/maneuvers/{maneuver:path}/history", **schemas.of(list[history.ManeuverEstimate]))
    def maneuver_history(name: str, maneuver: str) -> Response:
        """How a burn's estimate changed as data came, oldest first."""
        with database.read() as connection:
            return answer(history.estimates(connection, context.fleet.find(name).id, maneuver))

    @router.get("/maneuvers", **schemas.of(list[Burn]))
    def maneuvers(name: str) -> Response:
        """Each burn as planned and as achieved, in order of time."""
        spacecraft = context.fleet.find(name)
        with database.read() as connection:
            return answer(burns_of(connection, spacecraft.id))

    @router.get("/edits", **schemas.of(list[Edit]))
    def edits(name: str) -> Response:
        """The edits in force. Where they overlap, the highest revision decides."""
        with database.read() as connection:
            return answer(decisions.in_force(connection, context.fleet.find(name).id, Edit))

    return router


def history_routes(context: ServiceContext, schemas: Schemas) -> APIRouter:
    router = APIRouter(tags=["logbook"])
    database = context.database

    @router.get("/api/v1/events", **schemas.of(list[history.StoredEvent]))
    def events(
        spacecraft: str | None = None, kind: history.EventKind | None = None, limit: Limit = 100, pending: bool = False
    ) -> Response:
        """Newest first. With `pending`, only those that are neither routine nor acknowledged."""
        spacecraft_id = None if spacecraft is None else context.fleet.find(spacecraft).id
        with database.read() as connection:
            return answer(history.events(connection, spacecraft_id, kind, limit, pending))

    @router.get(f"{SPACECRAFT}/conflicts", **schemas.of(list[list[Record]]))
    def conflicts(name: str, limit: Limit = 100) -> Response:
        """Records that share an identity and a revision and differ. The first of each group stands."""
        with database.read() as connection:
            groups = journal.conflicts(connection, context.fleet.find(name).id, limit)
        return answer([sorted(group, key=precedence, reverse=True) for group in groups])

    @router.get("/api/v1/refused", **schemas.of(list[reports.RefusedMessage]))
    def refused(limit: Limit = 100) -> Response:
        """Messages that were set aside, newest first."""
        with database.read() as connection:
            return answer(reports.refused(connection, limit))

    @router.get("/api/v1/refused/{id}", **schemas.of("application/octet-stream"))
    def refused_payload(id: Annotated[int, Path(ge=1, lt=2**63)]) -> Response:
        """A refused message as it came. Of an oversized one, only the start is kept."""
        with database.read() as connection:
            payload = reports.refused_payload(connection, id)
        if payload is None:
            raise HTTPException(404, f"there is no refused message {id}")
        headers = {"X-Content-Type-Options": "nosniff"}
        return Response(payload, media_type="application/octet-stream", headers=headers)

    return router
