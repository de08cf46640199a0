"""Earth orientation tables that operators have loaded. They are input, so all replicas must use the same."""

import zlib
from hashlib import sha256

from sqlalchemy import Connection, func, insert, select

from deltanav.store.tables import orientation_tables


def add(connection: Connection, text: str, now: float, *, again: bool) -> bool:
    """Make a table the current one. One that has been replaced returns only with `again`."""
    content = text.encode()
    digest = sha256(content).hexdigest()
    known = list(connection.scalars(select(orientation_tables.c.digest).order_by(orientation_tables.c.id)))
    if digest in (known[-1:] if again else known):
        return False
    row = {"digest": digest, "loaded_at": now, "content": zlib.compress(content)}
    connection.execute(insert(orientation_tables), row)
    return True


def current(connection: Connection) -> int | None:
    table_id: int | None = connection.scalar(select(func.max(orientation_tables.c.id)))
    return table_id


def content(connection: Connection, table_id: int) -> str:
    query = select(orientation_tables.c.content).where(orientation_tables.c.id == table_id)
    return zlib.decompress(connection.execute(query).scalar_one()).decode()
