"""What came from the broker besides records: refused messages, sequence numbers and who was heard when."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, bindparam, case, delete, insert, select, update

from deltanav.store.bulk import Prepared
from deltanav.store.journal import digest
from deltanav.store.tables import contacts, refusals, streams

MAX_GAPS = 1000
"""A stream's oldest gaps are forgotten past this many."""

Ranges = list[tuple[int, int]]

_STREAM = (streams.c.station == bindparam("own_station")) & (streams.c.stream == bindparam("own_stream"))
_READ_STREAM = Prepared(select(streams.c.highest, streams.c.gaps).where(_STREAM))
_WRITE_STREAM = Prepared(
    update(streams)
    .where(_STREAM)
    .values({name: bindparam(name) for name in ("highest", "gaps", "missing", "heard_at")})
)
_NEWEST = bindparam("newest", type_=contacts.c.newest_epoch.type)
_HEAR = Prepared(
    update(contacts)
    .where(contacts.c.spacecraft_id == bindparam("own"), contacts.c.station == bindparam("own_station"))
    .values(
        newest_epoch=case((contacts.c.newest_epoch < _NEWEST, _NEWEST), else_=contacts.c.newest_epoch),
        observations=contacts.c.observations + bindparam("count"),
        heard_at=bindparam("heard_at"),
    )
)


class Refused(NamedTuple):
    topic: str
    payload: bytes
    size: int
    reason: str
    detail: str
    fleet: str | None


def keep_refused(connection: Connection, refused: Refused, now: float) -> None:
    content = digest(refused.topic.encode() + refused.payload)
    latest = {"reason": refused.reason, "detail": refused.detail, "fleet": refused.fleet, "received_at": now}
    if not connection.execute(update(refusals).where(refusals.c.digest == content), latest).rowcount:
        connection.execute(insert(refusals), refused._asdict() | {"digest": content, "received_at": now})


def take_strangers(connection: Connection, fleet: str, limit: int) -> list[tuple[str, bytes]]:
    """Remove and return the topics and payloads that were refused when the service knew other names."""
    stale = (refusals.c.fleet < fleet) | (refusals.c.fleet > fleet)
    query = select(refusals.c.id, refusals.c.topic, refusals.c.payload).where(stale)
    rows = connection.execute(query.order_by(refusals.c.id).limit(limit)).all()
    connection.execute(delete(refusals).where(refusals.c.id.in_([row.id for row in rows])))
    return [(row.topic, row.payload) for row in rows]


def fill_gaps(highest: int, gaps: Ranges, sequences: Iterable[int]) -> tuple[int, Ranges]:
    """A stream's highest number, and the ranges that it lacks, once `sequences` have come."""
    for sequence in sorted(sequences):
        if sequence > highest + 1:
            gaps = [*gaps, (highest + 1, sequence - 1)]
        elif sequence <= highest:
            halves = (((low, min(high, sequence - 1)), (max(low, sequence + 1), high)) for low, high in gaps)
            gaps = [(low, high) for pair in halves for low, high in pair if low <= high]
        highest = max(highest, sequence)
    return highest, gaps[-MAX_GAPS:]


def note_sequences(connection: Connection, station: str, stream: str, sequences: Iterable[int], now: float) -> None:
    own = {"own_station": station, "own_stream": stream}
    known = _READ_STREAM.run(connection, **own).fetchone()
    highest, gaps = (known[0], msgspec.json.decode(known[1], type=Ranges)) if known else (0, [])
    highest, gaps = fill_gaps(highest, gaps, sequences)
    row = {
        "highest": highest,
        "gaps": msgspec.json.encode(gaps).decode(),
        "missing": sum(high - low + 1 for low, high in gaps),
        "heard_at": now,
    }
    if known:
        _WRITE_STREAM.run(connection, **own, **row)
    else:
        connection.execute(insert(streams), row | {"station": station, "stream": stream})


def note_contact(connection: Connection, spacecraft_id: int, station: str, epochs: Collection[int], now: float) -> None:
    """Record that a station has delivered new observations of these epochs."""
    newest, count = int(max(epochs)), len(epochs)
    change = {"own": spacecraft_id, "own_station": station, "newest": newest, "count": count, "heard_at": now}
    if not _HEAR.run(connection, **change).rowcount:
        row = {"station": station, "heard_at": now, "newest_epoch": newest, "observations": count}
        connection.execute(insert(contacts), row | {"spacecraft_id": spacecraft_id})
