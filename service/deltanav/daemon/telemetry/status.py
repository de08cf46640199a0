"""How a spacecraft and its stations stand, from the database alone, so that every replica says the same."""

from typing import Literal

from msgspec import Struct
from sqlalchemy import Connection

from deltanav.astro.time import Epoch, from_unix
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.navigation.results import Solution
from deltanav.records.codec import from_json
from deltanav.records.fields import GNSS
from deltanav.store import history, leases, progress, relay_users, reports, roster

Condition = Literal["no_solution", "provisional", "ok", "degraded", "failed"]


class StationHealth(Struct, frozen=True, kw_only=True):
    """`heard` is when the station last delivered a new observation of this spacecraft, by the wall clock."""

    name: str
    heard: Epoch | None = None
    silent_s: float | None = None
    newest_epoch: Epoch | None = None
    observations: int = 0
    missing_messages: int = 0


class Status(Struct, frozen=True, kw_only=True):
    """`backlog` counts the records that the solution has yet to see, `deferred` those too old for it."""

    name: str
    object_id: str
    mission: str
    status: Condition
    failure: str | None
    """Why the filter has stopped, or why it has no solution."""
    required_sigma_m: float | None
    published: Epoch | None
    age_s: float | None
    records: int
    backlog: int
    backlog_age_s: float
    deferred: int
    reprocessing: bool
    caught_up: bool
    owner: str | None
    stations: list[StationHealth]
    solution: Solution | None


def backlog(connection: Connection, spacecraft: ServedSpacecraft) -> tuple[int, bool]:
    """How many records the solution has yet to see, and whether it is being computed afresh."""
    return _backlog(roster.entry(connection, spacecraft.id), progress.read(connection, spacecraft.id), spacecraft)


def _backlog(entry: roster.Entry, reached: progress.Progress, spacecraft: ServedSpacecraft) -> tuple[int, bool]:
    asked, outdated = (
        entry.reprocess_asked > reached.reprocess_done,
        reached.fingerprint != spacecraft.setup.fingerprint,
    )
    unseen = entry.journal_head - (0 if asked or outdated else reached.solved)
    return unseen, asked or (outdated and reached.failure is None)


def statuses(connection: Connection, served: list[ServedSpacecraft], now: float) -> list[Status]:
    holders, missing = leases.holders(connection), reports.missing_messages(connection, now)
    archived = roster.archived_records(connection)
    return [
        _status(
            connection,
            spacecraft,
            holders.get(leases.of_spacecraft(spacecraft.id)),
            missing,
            archived.get(spacecraft.id, 0),
            now,
        )
        for spacecraft in served
    ]


def _status(
    connection: Connection,
    spacecraft: ServedSpacecraft,
    owner: str | None,
    missing: dict[str, int],
    archived: int,
    now: float,
) -> Status:
    entry, reached = roster.entry(connection, spacecraft.id), progress.read(connection, spacecraft.id)
    published = history.solution(connection, spacecraft.id)
    solution = from_json(published.body, Solution) if published else None
    unseen, reprocessing = _backlog(entry, reached, spacecraft)
    contacts = reports.contacts(connection, spacecraft.id)
    return Status(
        name=spacecraft.name,
        object_id=spacecraft.object_id,
        mission=spacecraft.mission.name,
        status="failed" if reached.failure else solution.status if solution else "no_solution",
        failure=reached.failure or reached.unsolved,
        required_sigma_m=spacecraft.mission.spacecraft.required_sigma_m,
        published=from_unix(published.published_at) if published else None,
        age_s=now - published.published_at if published else None,
        records=entry.journal_head - archived,
        backlog=unseen,
        backlog_age_s=now - (reports.oldest_unsolved(connection, spacecraft.id, reached.solved) or now),
        deferred=reached.deferred,
        reprocessing=reprocessing,
        caught_up=not unseen and not reprocessing and not relay_users.awaited(connection, spacecraft.id),
        owner=owner,
        stations=[
            _station(name, contacts.get(name), missing.get(name, 0), now)
            for name in dict.fromkeys([*spacecraft.mission.stations, *contacts.keys() & {GNSS}])
        ],
        solution=solution,
    )


def _station(name: str, contact: reports.Contact | None, missing: int, now: float) -> StationHealth:
    if contact is None:
        return StationHealth(name=name, missing_messages=missing)
    return StationHealth(
        name=name,
        heard=from_unix(contact.heard_at),
        silent_s=now - contact.heard_at,
        newest_epoch=contact.newest_epoch,
        observations=contact.observations,
        missing_messages=missing,
    )
