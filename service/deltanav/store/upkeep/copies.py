"""Backup and restore, and putting records back into a journal."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, bindparam, delete, func, insert, inspect, select, text, update

from deltanav.errors import InputError
from deltanav.records import Record
from deltanav.store import journal, roster, tables
from deltanav.store.database import EARLIER_REVISIONS, REVISION, Database

_ROWS_AT_ONCE = 5000
_NOT_COPIED = (tables.identity, tables.leases)
"""A copy lacks what came after it was made, so its receipts must not pass for the original's."""


class Kept(NamedTuple):
    """A record that has been out of the journal, with what the journal knew of it."""

    received_at: float
    station_wide: bool
    record: Record


def open_existing(address: str) -> Database:
    database = Database(address)
    if database.path and not database.path.is_file():
        raise InputError(f"{database.path}: no such file")
    if (revision := database.revision()) not in (REVISION, *EARLIER_REVISIONS):
        database.close()
        cause = f"its tables are of revision {revision}, not {REVISION}" if revision else "it has no deltanav tables"
        raise InputError(f"{database}: {cause}")
    return database


@contextmanager
def new_file(path: Path) -> Iterator[Database]:
    """An empty SQLite database, which gets its name only if the block ends well."""
    if path.exists():
        raise InputError(f"{path}: already exists; deltanav never overwrites a database")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")
    partial = path.with_name(f"{path.name}.partial")
    files = [Path(f"{partial}{suffix}") for suffix in ("", "-wal", "-shm")]
    for file in files:
        file.unlink(missing_ok=True)
    try:
        with closing(Database(str(partial))) as target:
            target.migrate()
            yield target
            target.maintain("PRAGMA wal_checkpoint(TRUNCATE)")  # Closing does it too, but is silent if the disk fills.
        partial.rename(path)
    finally:
        for file in files:
            file.unlink(missing_ok=True)


def back_up(database: Database, path: Path) -> int:
    """Write one snapshot as a SQLite file, from either kind of database. Returns the journal's length."""
    with new_file(path) as target:
        return copy(database, target)


def copy(source: Database, target: Database) -> int:
    """Copy everything into an empty database, in one transaction. Returns the journal's length."""
    target.migrate()
    copied = [table for table in tables.metadata.sorted_tables if table not in _NOT_COPIED]
    with target.write(patient=True) as writing, closing(_snapshot(source, copied)) as batches:
        if roster.entries(writing):
            raise InputError(f"{target}: not empty; restore into a new database")
        for table in reversed(copied):
            writing.execute(delete(table))
        for table, rows in batches:
            writing.execute(insert(table), rows)
        for table in copied:
            if "id" in table.c and writing.dialect.name == "postgresql":
                writing.execute(text(f"SELECT setval(pg_get_serial_sequence('{table}', 'id'), max(id)) FROM {table}"))
        writing.execute(update(tables.progress), {"fence": 0})
        return writing.execute(select(func.count()).select_from(tables.journal)).scalar_one()


def _snapshot(source: Database, wanted: list[Table]) -> Generator[tuple[Table, list[dict[str, Any]]], None, None]:
    """A generator, so that the source's transaction catches the source's errors and the target's the target's."""
    with source.read() as reading:
        for table in filter(lambda own: inspect(reading).has_table(own.name), wanted):
            names = [column["name"] for column in inspect(reading).get_columns(table.name)]
            query = select(*(table.c[name] for name in names if name in table.c))
            for rows in reading.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)).mappings().partitions():
                yield table, [dict(row) for row in rows]


def put_back(connection: Connection, spacecraft_id: int, kept: Sequence[Kept]) -> int:
    """Journal records that were journaled before, with their times of receipt. Returns how many were missing."""
    head, received_at = journal.lock(connection, spacecraft_id), {own.record: own.received_at for own in kept}
    station_wide = {own.record for own in kept if own.station_wide}
    new = journal.append(connection, spacecraft_id, [own.record for own in kept], 0.0, station_wide).new
    if new:
        dating = update(tables.journal).filter_by(spacecraft_id=spacecraft_id, position=bindparam("place"))
        times = [{"place": place, "received_at": received_at[record]} for place, record in enumerate(new, head + 1)]
        connection.execute(dating, times)
    return len(new)
