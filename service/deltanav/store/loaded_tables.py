"""Earth orientation and space weather that operators have loaded. They are input, so all replicas must use the same."""

import zlib
from dataclasses import dataclass
from hashlib import sha256

from sqlalchemy import Connection, Table, func, insert, inspect, select, update

from deltanav.store import tables


@dataclass(frozen=True)
class LoadedTables:
    """The files of one kind, of which the last is in force."""

    rows: Table

    def is_kept(self, connection: Connection) -> bool:
        """False in a database that has yet to be migrated to this kind."""
        return inspect(connection).has_table(self.rows.name)

    def add(self, connection: Connection, text: str, now: float, *, again: bool) -> bool:
        """Make a table the current one. One that has been replaced returns only with `again`."""
        content = text.encode()
        digest = sha256(content).hexdigest()
        known = list(connection.scalars(select(self.rows.c.digest).order_by(self.rows.c.id)))
        if digest in (known[-1:] if again else known):
            return False
        connection.execute(insert(self.rows), {"digest": digest, "loaded_at": now, "content": zlib.compress(content)})
        return True

    def current(self, connection: Connection) -> int | None:
        table_id: int | None = connection.scalar(select(func.max(self.rows.c.id)))
        return table_id

    def content(self, connection: Connection) -> str | None:
        """Of the current one."""
        packed = connection.scalar(select(self.rows.c.content).order_by(self.rows.c.id.desc()).limit(1))
        return None if packed is None else zlib.decompress(packed).decode()

    def thin(self, connection: Connection, before: float) -> None:
        """Of those that were loaded before this time and have been replaced, only the digest stays."""
        replaced = (self.rows.c.id < (self.current(connection) or 0)) & (self.rows.c.loaded_at < before)
        connection.execute(update(self.rows).where(replaced), {"content": b""})


ORIENTATION = LoadedTables(tables.orientation_tables)
SPACE_WEATHER = LoadedTables(tables.space_weather_tables)
