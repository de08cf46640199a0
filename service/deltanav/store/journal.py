"""The journal: every record of a spacecraft, once, in order of commit. Rows are never changed or removed."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, bindparam, exists, insert, select, tuple_, update

from deltanav.records import Decision, Record
from deltanav.records.codec import decode_hook, to_json
from deltanav.records.fields import ALWAYS
from deltanav.store.tables import deferred, journal, spacecraft

Bookmark = tuple[int, int, int]

_LOOKUP_SIZE = 500
_decode = msgspec.json.Decoder(Record, dec_hook=decode_hook).decode

_LOCK = (
    select(spacecraft.c.journal_head)
    .where(spacecraft.c.id == bindparam("id"))
    .with_for_update(key_share=True)
)
_ADVANCE = update(spacecraft).where(spacecraft.c.id == bindparam("own"))
_OWN = journal.c.spacecraft_id == bindparam("id")
_NEIGHBOURS = select(journal.c.since, journal.c.key, journal.c.digest, journal.c.revision).where(
    _OWN, journal.c.since.in_(bindparam("since", expanding=True))
)
_ENTRIES = select(journal.c.position, journal.c.received_at, journal.c.body).where(_OWN)
_AFTER = (
    _ENTRIES.where(journal.c.position > bindparam("after"))
    .order_by(journal.c.position)
    .limit(bindparam("limit"))
)
_BOOKMARK = (journal.c.since, journal.c.key, journal.c.digest)
_UNINDEXED_POSITION = journal.c.position + 0  # Keeps planners off the primary key, which would read it all.


class Entry(NamedTuple):
    position: int
    received_at: float
    record: Record


class Appended(NamedTuple):
    new: list[Record]
    conflicts: list[Record]
    """New records that share identity and revision with an earlier one, and differ from it."""


def digest(content: bytes) -> int:
    return int.from_bytes(blake2b(content, digest_size=8).digest(), signed=True)


def lock(connection: Connection, spacecraft_id: int) -> int:
    """Hold off other writers of this journal until the transaction ends. Returns its last position."""
    head: int = connection.execute(_LOCK, {"id": spacecraft_id}).scalar_one()
    return head


def append(connection: Connection, spacecraft_id: int, records: Iterable[Record], now: float) -> Appended:
    """Add the records that are not there yet. Repeats are told by content."""
    rows = [(record, _row(record)) for record in records]
    head = lock(connection, spacecraft_id)
    contents, versions = set(), set()
    for since, key, content, revision in _neighbours(connection, spacecraft_id, [row for _, row in rows]):
        contents.add((since, key, content))
        versions.add((key, revision))
    if any(row["decision"] for _, row in rows):  # Two versions of a plan can have different epochs.
        known = decisions(connection, spacecraft_id)
        versions.update((digest(to_json(record.identity)), record.revision) for record in known)
    appended, fresh = Appended([], []), []
    for record, row in rows:
        if (row["since"], row["key"], row["digest"]) in contents:
            continue
        head += 1
        conflict = (row["key"], record.revision) in versions
        row.update(spacecraft_id=spacecraft_id, position=head, received_at=now, conflict=conflict)
        contents.add((row["since"], row["key"], row["digest"]))
        versions.add((row["key"], record.revision))
        fresh.append(row)
        appended.new.append(record)
        if conflict:
            appended.conflicts.append(record)
    if fresh:
        connection.execute(insert(journal), fresh)
        connection.execute(_ADVANCE, {"own": spacecraft_id, "journal_head": head})
    return appended


def _row(record: Record) -> dict[str, Any]:
    body = to_json(record)
    since, until = record.span
    return {
        "kind": record.kind,
        "epoch": int(record.epoch),
        "since": int(since),
        "until": int(until),
        "key": digest(to_json(record.identity)),
        "digest": digest(body),
        "revision": record.revision,
        "decision": isinstance(record, Decision),
        "body": body.decode(),
    }


def _neighbours(connection: Connection, spacecraft_id: int, rows: Sequence[dict[str, Any]]) -> Iterator[Any]:
    starts = list({row["since"] for row in rows})
    for first in range(0, len(starts), _LOOKUP_SIZE):
        batch = starts[first : first + _LOOKUP_SIZE]
        yield from connection.execute(_NEIGHBOURS, {"id": spacecraft_id, "since": batch}).all()


def _entries(rows: Iterable[Any]) -> list[Entry]:
    return [Entry(row[0], row[1], _decode(row[2])) for row in rows]


def after(connection: Connection, spacecraft_id: int, position: int, limit: int) -> list[Entry]:
    return _entries(
        connection.execute(_AFTER, {"id": spacecraft_id, "after": position, "limit": limit}).all()
    )


def decisions(connection: Connection, spacecraft_id: int, position: int = ALWAYS) -> list[Record]:
    """Every revision of every first guess, plan and edit, up to a position."""
    query = _ENTRIES.where(journal.c.decision, position >= _UNINDEXED_POSITION).order_by(_UNINDEXED_POSITION)
    return [entry.record for entry in _entries(connection.execute(query, {"id": spacecraft_id}))]


def conflicts(connection: Connection, spacecraft_id: int, limit: int) -> list[list[Record]]:
    """All versions of each of the facts that were most recently contradicted."""
    newest = select(journal.c.since, journal.c.key, journal.c.decision).where(_OWN, journal.c.conflict)
    flagged = connection.execute(
        newest.order_by(journal.c.position.desc()).limit(limit), {"id": spacecraft_id}
    )
    groups = {}
    for since, key, decision in flagged.all():
        query = _ENTRIES.where(
            journal.c.key == key, journal.c.decision if decision else journal.c.since == since
        )
        groups[key] = [entry.record for entry in _entries(connection.execute(query, {"id": spacecraft_id}))]
    return list(groups.values())


def given(connection: Connection, spacecraft_id: int, position: int, start: int, stop: int) -> list[str]:
    """The records up to `position` that the filter took and that bear on a span, for `decode`."""
    waiting = exists().where(
        deferred.c.spacecraft_id == journal.c.spacecraft_id, deferred.c.position == journal.c.position
    )
    query = select(journal.c.body).where(
        _OWN, journal.c.until >= start, journal.c.since + 0 <= stop, position >= _UNINDEXED_POSITION, ~waiting
    )
    return list(connection.scalars(query, {"id": spacecraft_id}))


def decode(bodies: Iterable[str]) -> list[Record]:
    return [_decode(body) for body in bodies]


def in_time_order(
    connection: Connection, spacecraft_id: int, position: int, bookmark: Bookmark | None, limit: int
) -> tuple[list[Entry], Bookmark | None]:
    """The next slice of the records up to `position` by the start of their span, and where it ends."""
    query = _ENTRIES.add_columns(*_BOOKMARK).where(position >= _UNINDEXED_POSITION)
    if bookmark is not None:
        query = query.where(tuple_(*_BOOKMARK) > bookmark)
    rows = connection.execute(query.order_by(*_BOOKMARK).limit(limit), {"id": spacecraft_id}).all()
    return _entries(rows), (rows[-1][3], rows[-1][4], rows[-1][5]) if len(rows) == limit else None


def between(connection: Connection, spacecraft_id: int, start: int, stop: int) -> list[Record]:
    """Every revision of the records that bear on a span."""
    query = select(journal.c.body).where(_OWN, journal.c.until >= int(start), journal.c.since <= int(stop))
    return decode(connection.scalars(query, {"id": spacecraft_id}))
