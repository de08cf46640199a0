"""PostgreSQL's LISTEN and NOTIFY, by which the replica that writes the journals tells the others how far they go.

It only saves time. A notification can be lost, and a connection pooler may pass none on, so the others also look.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice

import msgspec
from sqlalchemy import Connection

from deltanav.store.bulk import driver
from deltanav.store.database import Database

_CHANNEL = "deltanav_journals"
_LOOK_S = 0.25
_MOST_HEADS = 200
"""A payload must be shorter than 8,000 bytes."""
_decode = msgspec.json.Decoder(list[tuple[int, int]]).decode


def notify(connection: Connection, heads: Iterable[tuple[int, int]]) -> None:
    """Spacecraft ids with their journals' last positions. They go out when the transaction commits."""
    if connection.dialect.name != "sqlite":
        payload = msgspec.json.encode([*islice(heads, _MOST_HEADS)]).decode()
        driver(connection).execute("SELECT pg_notify(%s, %s)", [_CHANNEL, payload])


def listen(database: Database, hear: Callable[[list[tuple[int, int]]], None], wanted: Callable[[], bool]) -> None:
    """For as long as it is wanted, or until the database fails."""
    with database.read() as connection:
        connection.detach()  # Back in the pool it would go on listening, with nobody to read.
        own = driver(connection)
        own.commit()
        own.execute(f"LISTEN {_CHANNEL}")
        own.commit()
        while wanted():
            for notification in own.notifies(timeout=_LOOK_S):
                with suppress(msgspec.DecodeError):
                    hear(_decode(notification.payload))
