"""How a spacecraft and its stations stand, from the database alone, so that every replica says the same."""

from typing import Literal

from msgspec import Struct
from sqlalchemy import Connection

from deltanav.astro.time import Epoch, from_unix
from deltanav.daemon.fleet import Craft
from deltanav.navigation.results import Solution
from deltanav.records.codec import from_json
from deltanav.store import history, leases, progress, reports, roster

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


def backlog(connection: Connection, craft: Craft) -> tuple[int, bool]:
    """How many records the solution has yet to see, and whether it is being computed afresh."""
    return _backlog(roster.entry(connection, craft.id), progress.read(connection, craft.id), craft)


def _backlog(entry: roster.Entry, reached: progress.Progress, craft: Craft) -> tuple[int, bool]:
    asked, outdated = (
        entry.reprocess_asked > reached.reprocess_done,
        reached.fingerprint != craft.setup.fingerprint,
    )
    unseen = entry.journal_head - (0 if asked or outdated else reached.solved)
    return unseen, asked or (outdated and reached.failure is None)


def statuses(connection: Connection, crafts: list[Craft], now: float) -> list[Status]:
    holders, missing = leases.holders(connection), reports.missing_messages(connection, now)
    return [_status(connection, craft, holders.get(leases.of_spacecraft(craft.id)), missing, now) for craft in crafts]


def _status(connection: Connection, craft: Craft, owner: str | None, missing: dict[str, int], now: float) -> Status:
    entry, reached = roster.entry(connection, craft.id), progress.read(connection, craft.id)
    published = history.solution(connection, craft.id)
    solution = from_json(published.body, Solution) if published else None
    unseen, reprocessing = _backlog(entry, reached, craft)
    contacts = reports.contacts(connection, craft.id)
    return Status(
        name=craft.name,
        object_id=craft.object_id,
        mission=craft.mission.name,
        status="failed" if reached.failure else solution.status if solution else "no_solution",
        failure=reached.failure or reached.unsolved,
        required_sigma_m=craft.mission.spacecraft.required_sigma_m,
        published=from_unix(published.published_at) if published else None,
        age_s=now - published.published_at if published else None,
        records=entry.journal_head,
        backlog=unseen,
        backlog_age_s=now - (reports.oldest_unsolved(connection, craft.id, reached.solved) or now),
        deferred=reached.deferred,
        reprocessing=reprocessing,
        caught_up=not unseen and not reprocessing,
        owner=owner,
        stations=[_station(name, contacts.get(name), missing.get(name, 0), now) for name in craft.mission.stations],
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
