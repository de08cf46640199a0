"""What the service said and was told, kept as it was: solutions, maneuver estimates, events, the audit."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

from msgspec import Struct
from sqlalchemy import Connection, Row, func, insert, select, update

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
ROUTINE_KINDS: tuple[EventKind, ...] = ("rewind", "recovered", "reprocessed")
"""These call for no operator."""
_EVENTS = select(tables.events, tables.spacecraft.c.name).join(tables.spacecraft)
_PENDING = tables.events.c.acknowledged_at.is_(None), tables.events.c.kind.not_in(ROUTINE_KINDS)


class Event(Struct, frozen=True):
    """Something that happened at `time`, by the wall clock, to the data of `epoch`."""

    time: Epoch
    spacecraft: str
    kind: EventKind
    message: str
    epoch: Epoch | None = None


class StoredEvent(Event, frozen=True, kw_only=True):
    id: int
    acknowledged: Epoch | None
    acknowledged_by: str | None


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


def events(
    connection: Connection, spacecraft_id: int | None, kind: str | None, limit: int, pending: bool = False
) -> list[StoredEvent]:
    """Newest first. A `pending` event calls for an operator, and has not been acknowledged."""
    query = _EVENTS.where(*_PENDING) if pending else _EVENTS
    if spacecraft_id is not None:
        query = query.where(tables.events.c.spacecraft_id == spacecraft_id)
    if kind is not None:
        query = query.where(tables.events.c.kind == kind)
    return [*map(_event, connection.execute(query.order_by(tables.events.c.id.desc()).limit(limit)))]


def pending_counts(connection: Connection) -> dict[str, int]:
    """By spacecraft."""
    name = tables.spacecraft.c.name
    counts = select(name, func.count()).join_from(tables.events, tables.spacecraft).where(*_PENDING).group_by(name)
    return dict(connection.execute(counts).tuples().all())


def acknowledge(connection: Connection, event_id: int, actor: str, now: float) -> StoredEvent | None:
    own = tables.events.c.id == event_id
    first = update(tables.events).where(own, tables.events.c.acknowledged_at.is_(None))
    connection.execute(first, {"acknowledged_at": now, "acknowledged_by": actor})
    return next(map(_event, connection.execute(_EVENTS.where(own)).all()), None)


def _event(row: Row[Any]) -> StoredEvent:
    return StoredEvent(
        id=row.id,
        time=from_unix(row.raised_at),
        spacecraft=row.name,
        kind=row.kind,
        message=row.message,
        epoch=row.epoch and Epoch(row.epoch),
        acknowledged=row.acknowledged_at and from_unix(row.acknowledged_at),
        acknowledged_by=row.acknowledged_by,
    )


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
