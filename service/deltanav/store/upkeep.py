"""Thinning, backup and restore. Nothing here removes a row of the journal."""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, Delete, Table, bindparam, delete, func, insert, inspect, select, text, update

from deltanav.astro.time import DAY, nanoseconds
from deltanav.errors import InputError
from deltanav.records import Record
from deltanav.store import journal, progress, roster, tables
from deltanav.store.database import EARLIER_REVISIONS, REVISION, Database
from deltanav.store.loaded_tables import ORIENTATION, SPACE_WEATHER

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


def thin(database: Database, keep_s: float, now: float) -> Counter[str]:
    """Remove old derived rows, in transactions that a service can wait for. Returns the count by table.

    Of what is older than `keep_s` there remain one state for each window, each hour's last solution,
    and no checkpoint. Checkpoints that a restart or a rewind can need stay, whatever `keep_s` is.
    """
    removed: Counter[str] = Counter()

    def remove(statement: Delete) -> None:
        with database.write(derived=True) as connection:
            removed[statement.table.description or ""] += connection.execute(statement).rowcount

    with database.read() as connection:
        spacecraft_ids = [entry.id for entry in roster.entries(connection)]
    for spacecraft_id in spacecraft_ids:
        with database.read() as connection:
            statements = _old_windows(connection, spacecraft_id, nanoseconds(keep_s))
            statements += _old_solutions(connection, spacecraft_id, now - keep_s)
        for statement in statements:
            remove(statement)
    remove(delete(tables.streams).where(tables.streams.c.heard_at < now - keep_s))
    with database.write() as connection:
        for loaded in (ORIENTATION, SPACE_WEATHER):
            if loaded.is_kept(connection):
                loaded.thin(connection, now - keep_s)
    return +removed


def _old_windows(connection: Connection, spacecraft_id: int, keep: int) -> list[Delete]:
    last, states, checkpoints = (
        progress.last_checkpoint(connection, spacecraft_id),
        tables.states,
        tables.checkpoints,
    )
    own = checkpoints.c.spacecraft_id == spacecraft_id
    if last is None:
        return []
    horizon = last - max(keep, 2 * progress.read(connection, spacecraft_id).history)
    first, cut = connection.execute(
        select(func.min(checkpoints.c.window_start), func.max(checkpoints.c.window_start)).where(
            own, checkpoints.c.epoch < horizon
        )
    ).one()
    statements = []
    for start in range(first, cut, DAY) if first is not None else ():
        stop = min(start + DAY, cut) - 1
        dense = (states.c.spacecraft_id == spacecraft_id) & (states.c.ordinal > 0)
        statements.append(delete(states).where(dense, states.c.window_start.between(start, stop)))
        statements.append(delete(checkpoints).where(own, checkpoints.c.window_start.between(start, stop)))
    return statements


def _old_solutions(connection: Connection, spacecraft_id: int, before: float) -> list[Delete]:
    solutions = tables.solutions
    own, statements = solutions.c.spacecraft_id == spacecraft_id, []
    query = select(solutions.c.published_at, solutions.c.number).where(own, solutions.c.published_at < before)
    hours: dict[float, tuple[int, int]] = {}
    for published_at, number in connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)):
        first, last = hours.get(published_at // 3600, (number, number))
        hours[published_at // 3600] = min(first, number), max(last, number)
    for first, last in hours.values():
        if first < last:
            statements.append(delete(solutions).where(own, solutions.c.number.between(first, last - 1)))
    return statements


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
