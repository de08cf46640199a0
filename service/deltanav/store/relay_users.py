"""Which spacecraft are tracked through which relays, and how much of each relay's solution their journals hold."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, update

from deltanav.astro.time import HOUR
from deltanav.missions.schema import plain_name
from deltanav.records import Record, RelayOrbit
from deltanav.records.journal import precedence
from deltanav.records.relayed import Relayed
from deltanav.store import journal, tables
from deltanav.store.tables import progress, relay_users, spacecraft


class Fed(NamedTuple):
    """The relay, and its progress when a user last had its orbit."""

    relay_id: int | None
    """None where the service does not solve it."""
    solved: int
    solution_number: int


UNSERVED = Fed(None, 0, 0)


class Use(NamedTuple):
    user_id: int
    relay: str
    """As the user's data name it, without case or punctuation."""
    since: int
    fed: Fed | None
    """None until the user has had all of the orbit from `since` on."""


_OWN = (relay_users.c.spacecraft_id == bindparam("user")) & (relay_users.c.relay == bindparam("name"))
_AWAITED = (
    select(
        relay_users,
        spacecraft.c.journal_head,
        (spacecraft.c.reprocess_asked > progress.c.reprocess_done).label("reprocessing"),
        progress.c.solution_number.label("newest"),
        progress.c.failure,
    )
    .outerjoin(spacecraft, spacecraft.c.id == relay_users.c.relay_id)
    .outerjoin(progress, progress.c.spacecraft_id == relay_users.c.relay_id)
    .where(relay_users.c.spacecraft_id == bindparam("user"))
)


def note(connection: Connection, user_id: int, records: Iterable[Record]) -> None:
    """In the transaction that journals them."""
    firsts: dict[str, int] = {}
    for record in records:
        if isinstance(record, Relayed):
            name = plain_name(record.via)
            firsts[name] = min(record.epoch, firsts.get(name, record.epoch))
    for name, first in firsts.items():
        own, since = {"user": user_id, "name": name}, (first // HOUR - 1) * HOUR
        if (known := connection.scalar(select(relay_users.c.since).where(_OWN), own)) is None:
            connection.execute(insert(relay_users), {"spacecraft_id": user_id, "relay": name, "since": since})
        elif since < known:
            connection.execute(update(relay_users).where(_OWN).values(since=since, solved=None), own)


def uses(connection: Connection) -> list[Use]:
    return [
        Use(user_id, relay, since, None if solved is None else Fed(relay_id, solved, number))
        for user_id, relay, since, relay_id, solved, number in connection.execute(select(relay_users))
    ]


def mark(connection: Connection, use: Use, fed: Fed) -> None:
    """It does not hold if earlier data have come meanwhile."""
    unchanged = update(relay_users).where(_OWN, relay_users.c.since == use.since)
    connection.execute(unchanged.values(fed._asdict()), {"user": use.user_id, "name": use.relay})


def awaited(connection: Connection, user_id: int, heads: dict[str, int] | None = None) -> dict[str, int]:
    """The relays whose journals are not all in the user's orbits yet, each with its last position.

    With `heads` from an earlier call, only those that have not come that far. A relay that has failed is not awaited.
    """
    found = {}
    for row in connection.execute(_AWAITED, {"user": user_id}):
        if row.solved is None or (row.relay_id is not None and row.failure is None):
            head = (heads or {}).get(row.relay) or row.journal_head or 0
            outdated = head == row.journal_head and (row.reprocessing or row.newest != row.solution_number)
            if (heads is None or row.relay in heads) and (row.solved is None or row.solved < head or outdated):
                found[row.relay] = head
    return found


def standing_segments(connection: Connection, use: Use, start: int, stop: int) -> list[RelayOrbit]:
    """Those from the service that begin in a span, cancelled ones included."""
    rows = tables.journal.c
    query = select(rows.body).where(
        rows.spacecraft_id == use.user_id, rows.since >= start, rows.since < stop, rows.kind == "relay_orbit"
    )
    found = (r for r in journal.decode(connection.scalars(query)) if isinstance(r, RelayOrbit))
    ours = (segment for segment in found if (segment.source, segment.name) == ("service", use.relay))
    return [*{segment.identity: segment for segment in sorted(ours, key=precedence)}.values()]
