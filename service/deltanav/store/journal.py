"""The journal: every record of a spacecraft, once, in order of commit. Rows are never changed or removed."""

from collections.abc import Iterable, Iterator, Sequence, Set
from functools import cache
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec
from msgspec import Raw, Struct
from sqlalchemy import Connection, Text, bindparam, cast, exists, func, select, tuple_, update

from deltanav.records import Decision, Record
from deltanav.records.codec import decode_hook, to_json
from deltanav.records.fields import ALWAYS
from deltanav.store.bulk import Prepared, in_powers_of_two, insert_rows
from deltanav.store.tables import deferred, journal, spacecraft

Bookmark = tuple[int, int, int]
Encoded = tuple[Record, tuple[int, int, int], tuple[int, int], tuple[Any, ...], bool, bool, bytes]
"""A record, its content, its version, its columns from `kind` to `revision`, `decision`, `station_wide` and `body`."""

_decode = msgspec.json.Decoder(Record, dec_hook=decode_hook).decode
_with_plain_epochs = msgspec.json.Encoder(enc_hook=int).encode

_LOCK = Prepared(
    select(spacecraft.c.journal_head).where(spacecraft.c.id == bindparam("id")).with_for_update(key_share=True)
)
_ADVANCE = Prepared(
    update(spacecraft).where(spacecraft.c.id == bindparam("own")).values(journal_head=bindparam("head"))
)
_OWN = journal.c.spacecraft_id == bindparam("id")
_ENTRIES = select(journal.c.position, journal.c.received_at, journal.c.body).where(_OWN)
_AS_JSON = "[" + cast(journal.c.position, Text) + "," + cast(journal.c.received_at, Text) + "," + journal.c.body + "]"
_RUN = select(func.aggregate_strings(_AS_JSON, ",")).where(
    _OWN, journal.c.position.between(bindparam("first"), bindparam("last"))
)
_BOOKMARK = (journal.c.since, journal.c.key, journal.c.digest)
_UNINDEXED_POSITION = journal.c.position + 0  # Keeps planners off the primary key, which would read it all.


class Entry(Struct, frozen=True, array_like=True, gc=False):
    position: int
    received_at: float
    record: Record


decode_entries = msgspec.json.Decoder(list[Entry], dec_hook=decode_hook).decode


class Appended(NamedTuple):
    new: list[Record]
    conflicts: list[Record]
    """New records that share identity and revision with an earlier one, and differ from it."""
    head: int
    """The journal's last position."""
    entries: bytes
    """The new ones, for `decode_entries`."""


def digest(content: bytes) -> int:
    return int.from_bytes(blake2b(content, digest_size=8).digest(), signed=True)


def lock(connection: Connection, spacecraft_id: int) -> int:
    """Hold off other writers of this journal until the transaction ends. Returns its last position."""
    head: int = _LOCK.run(connection, id=spacecraft_id).fetchone()[0]
    return head


def append(
    connection: Connection,
    spacecraft_id: int,
    records: Iterable[Record],
    now: float,
    station_wide: Set[Record] = frozenset(),
) -> Appended:
    """Add the records that are not there yet. Repeats are told by content."""
    return append_encoded(connection, spacecraft_id, encode(records, station_wide), now)


def encode(records: Iterable[Record], station_wide: Set[Record] = frozenset()) -> list[Encoded]:
    """The half of `append`'s work that needs no lock."""
    encoded = []
    for record in records:
        (since, until), body, key = record.span, to_json(record), _key(record)
        content = int(since), key, digest(body)
        columns = record.kind, int(record.epoch), content[0], int(until), key, content[2], record.revision
        flags = isinstance(record, Decision), bool(station_wide) and record in station_wide
        encoded.append((record, content, (key, record.revision), columns, *flags, body))
    return encoded


def append_encoded(connection: Connection, spacecraft_id: int, offered: Sequence[Encoded], now: float) -> Appended:
    head = lock(connection, spacecraft_id)
    contents, versions = set(), set()
    for since, key, content, revision in _neighbours(connection, spacecraft_id, {own[1][0] for own in offered}):
        contents.add((since, key, content))
        versions.add((key, revision))
    if any(own[4] for own in offered):  # A plan's versions can differ in epoch.
        versions.update((_key(record), record.revision) for record in decisions(connection, spacecraft_id))
    new, conflicting, rows, entries = [], [], [], []
    for record, content, version, columns, decision, station_wide, body in offered:
        if content in contents:
            continue
        head += 1
        if conflict := version in versions:
            conflicting.append(record)
        rows.append((spacecraft_id, head, *columns, decision, conflict, station_wide, now, body.decode()))
        new.append(record)
        entries.append((head, now, Raw(body)))
        contents.add(content)
        versions.add(version)
    if rows:
        insert_rows(connection, journal, rows)
        _ADVANCE.run(connection, own=spacecraft_id, head=head)
    return Appended(new=new, conflicts=conflicting, head=head, entries=to_json(entries) if entries else b"")


def _key(record: Record) -> int:
    return digest(_with_plain_epochs(record.identity))


@cache
def _starting_at(count: int) -> Prepared:
    columns = journal.c.since, journal.c.key, journal.c.digest, journal.c.revision
    return Prepared(select(*columns).where(_OWN, journal.c.since.in_([bindparam(f"at{n}") for n in range(count)])))


def _neighbours(connection: Connection, spacecraft_id: int, span_starts: set[int]) -> Iterator[Any]:
    for batch in in_powers_of_two(list(span_starts)):
        starts = {f"at{n}": start for n, start in enumerate(batch)}
        yield from _starting_at(len(batch)).run(connection, id=spacecraft_id, **starts).fetchall()


def _entries(rows: Iterable[Any]) -> list[Entry]:
    return [Entry(row[0], row[1], _decode(row[2])) for row in rows]


def after(connection: Connection, spacecraft_id: int, position: int, limit: int) -> list[Entry]:
    """Read as one JSON text, because sqlite3 gives up the interpreter at each row that it fetches."""
    text = connection.scalar(_RUN, {"id": spacecraft_id, "first": position + 1, "last": position + limit})
    return sorted(decode_entries(f"[{text or ''}]"), key=lambda entry: entry.position)


def at(connection: Connection, spacecraft_id: int, positions: Iterable[int]) -> list[Record]:
    return [entry.record for position in positions for entry in after(connection, spacecraft_id, position - 1, 1)]


def decisions(connection: Connection, spacecraft_id: int, position: int = ALWAYS) -> list[Record]:
    """Every revision of every first guess, plan and edit, up to a position."""
    query = _ENTRIES.where(journal.c.decision, position >= _UNINDEXED_POSITION).order_by(_UNINDEXED_POSITION)
    return [entry.record for entry in _entries(connection.execute(query, {"id": spacecraft_id}))]


def conflicts(connection: Connection, spacecraft_id: int, limit: int) -> list[list[Record]]:
    """All versions of each of the facts that were most recently contradicted."""
    newest = select(journal.c.since, journal.c.key, journal.c.decision).where(_OWN, journal.c.conflict)
    flagged = connection.execute(newest.order_by(journal.c.position.desc()).limit(limit), {"id": spacecraft_id})
    groups = {}
    for since, key, decision in flagged.all():
        query = _ENTRIES.where(journal.c.key == key, journal.c.decision if decision else journal.c.since == since)
        groups[key] = [entry.record for entry in _entries(connection.execute(query, {"id": spacecraft_id}))]
    return list(groups.values())


def given(
    connection: Connection, spacecraft_id: int, position: int, start: int, stop: int, *, deferred_too: bool = False
) -> list[str]:
    """The records up to `position` that the filter took and that bear on a span, for `decode`."""
    waiting = exists().where(
        deferred.c.spacecraft_id == journal.c.spacecraft_id, deferred.c.position == journal.c.position
    )
    query = select(journal.c.body).where(
        _OWN, journal.c.until >= start, journal.c.since + 0 <= stop, position >= _UNINDEXED_POSITION
    )
    return list(connection.scalars(query if deferred_too else query.where(~waiting), {"id": spacecraft_id}))


def station_wide(connection: Connection, spacecraft_id: int, start: int) -> list[Record]:
    """The records that were sent for every spacecraft, and that bear on `start` or later."""
    query = select(journal.c.body).where(_OWN, journal.c.until >= int(start), journal.c.station_wide)
    return decode(connection.scalars(query, {"id": spacecraft_id}))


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
