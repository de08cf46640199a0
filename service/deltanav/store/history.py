"""What the service said and was told, kept as it was: solutions, maneuver estimates, events, the audit."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

from msgspec import Struct
from sqlalchemy import Connection, func, insert, select

from deltanav.astro.time import Epoch, from_unix, to_unix
from deltanav.navigation.results import Maneuver
from deltanav.records.codec import from_json, to_json
from deltanav.store import tables
from deltanav.store.bulk import insert_rows

EventKind = Literal[
    "burn_detected",
    "burn_confirmed",
    "burn_withdrawn",
    "degraded",
    "recovered",
    "warning",
    "explained",
    "failed",
    "rewind",
    "deferred",
    "conflict",
    "setup_changed",
    "reprocessed",
]
EVENT_KINDS: tuple[EventKind, ...] = get_args(EventKind)


class Event(Struct, frozen=True):
    """Something that happened at `time`, by the wall clock, to the data of `epoch`."""

    time: Epoch
    spacecraft: str
    kind: EventKind
    message: str
    epoch: Epoch | None = None


class Published(NamedTuple):
    number: int
    published_at: float
    body: str


class ManeuverEstimate(Struct, frozen=True):
    """A burn as it was estimated at `published`, from data up to `solution_epoch`."""

    published: Epoch
    solution_epoch: Epoch
    withdrawn: bool
    maneuver: Maneuver


class AuditEntry(Struct, frozen=True):
    time: Epoch
    actor: str
    action: str
    spacecraft: str | None
    detail: str


def add_solution(connection: Connection, spacecraft_id: int, epoch: int, published: Published) -> None:
    number, published_at, body = published
    insert_rows(connection, tables.solutions, [(spacecraft_id, number, published_at, int(epoch), body)])


def solution(connection: Connection, spacecraft_id: int, at: float | None = None) -> Published | None:
    """The newest solution, or the one that stood at a Unix time."""
    columns = tables.solutions.c
    query = select(columns.number, columns.published_at, columns.body).where(columns.spacecraft_id == spacecraft_id)
    if at is not None:
        query = query.where(columns.published_at <= at).order_by(columns.published_at.desc())
    row = connection.execute(query.order_by(columns.number.desc()).limit(1)).first()
    return Published(*row) if row else None


def add_estimates(
    connection: Connection, spacecraft_id: int, number: int, estimates: Iterable[ManeuverEstimate]
) -> None:
    for estimate in estimates:
        row = {
            "spacecraft_id": spacecraft_id,
            "name": estimate.maneuver.name,
            "solution_number": number,
            "published_at": to_unix(estimate.published),
            "solution_epoch": int(estimate.solution_epoch),
            "withdrawn": estimate.withdrawn,
            "body": to_json(estimate.maneuver).decode(),
        }
        connection.execute(insert(tables.maneuver_estimates), row)


def estimates(connection: Connection, spacecraft_id: int, name: str | None = None) -> list[ManeuverEstimate]:
    """Every estimate of the named burn, oldest first, or with no name the last estimate of each burn."""
    table = tables.maneuver_estimates
    own = table.c.spacecraft_id == spacecraft_id
    query = select(table).where(own).order_by(table.c.solution_number)
    if name is None:
        newest = func.max(table.c.solution_number).label("number")
        last = select(table.c.name, newest).where(own).group_by(table.c.name).subquery()
        query = query.join(last, (last.c.name == table.c.name) & (last.c.number == table.c.solution_number))
    else:
        query = query.where(table.c.name == name)
    return [
        ManeuverEstimate(
            published=from_unix(row.published_at),
            solution_epoch=Epoch(row.solution_epoch),
            withdrawn=row.withdrawn,
            maneuver=from_json(row.body, Maneuver),
        )
        for row in connection.execute(query)
    ]


def add_events(connection: Connection, spacecraft_id: int, events: Iterable[Event]) -> None:
    for event in events:
        row = {
            "raised_at": to_unix(event.time),
            "kind": event.kind,
            "epoch": event.epoch,
            "message": event.message,
        }
        connection.execute(insert(tables.events), row | {"spacecraft_id": spacecraft_id})


def events(connection: Connection, spacecraft_id: int | None, kind: str | None, limit: int) -> list[Event]:
    """Newest first."""
    query = select(tables.events, tables.spacecraft.c.name).join(tables.spacecraft)
    if spacecraft_id is not None:
        query = query.where(tables.events.c.spacecraft_id == spacecraft_id)
    if kind is not None:
        query = query.where(tables.events.c.kind == kind)
    return [
        Event(
            time=from_unix(row.raised_at),
            spacecraft=row.name,
            kind=row.kind,
            message=row.message,
            epoch=row.epoch and Epoch(row.epoch),
        )
        for row in connection.execute(query.order_by(tables.events.c.id.desc()).limit(limit))
    ]


def add_audit(connection: Connection, entry: AuditEntry) -> None:
    row = {
        "actor": entry.actor,
        "action": entry.action,
        "spacecraft": entry.spacecraft,
        "detail": entry.detail,
    }
    connection.execute(insert(tables.audit), row | {"done_at": to_unix(entry.time)})


def audit(connection: Connection, limit: int) -> list[AuditEntry]:
    """Newest first."""
    rows = connection.execute(select(tables.audit).order_by(tables.audit.c.id.desc()).limit(limit))
    return [
        AuditEntry(
            time=from_unix(row.done_at),
            actor=row.actor,
            action=row.action,
            spacecraft=row.spacecraft,
            detail=row.detail,
        )
        for row in rows
    ]
