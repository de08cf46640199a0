"""Gives the room of deleted rows back to the file system, beside a running service."""

import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from sqlalchemy import func, select, table, text

from deltanav.store.database import Database, DatabaseError

_INCREMENTAL = 2
_PAGES_AT_ONCE = 2000
_PAUSE_S = 0.05
"""SQLite's wait for a lock polls, so a service would otherwise never find the file free."""
_WORTH_A_REWRITE = 0.2
"""The share of a PostgreSQL table's rows. The room of fewer is soon taken by new ones."""


def size(database: Database) -> int:
    if database.path:
        return sum(file.stat().st_size for file in (database.path, Path(f"{database.path}-wal")) if file.exists())
    with database.read() as connection:
        return int(connection.execute(text("SELECT pg_database_size(current_database())")).scalar_one())


def compact(database: Database, removed: Mapping[str, int]) -> str | None:
    """`removed` counts the rows that have gone from each table. Returns why, if some room could not be given back."""
    try:
        if database.path:
            return _compact_file(database, database.path)
        _compact_tables(database, removed)
    except DatabaseError as error:
        if error.code == "database_damaged":
            raise
        return str(error)
    return None


def _compact_file(database: Database, path: Path) -> str | None:
    """A file made before free pages could be cut off its end is rewritten, once."""

    def pragma(name: str) -> int:
        with database.read() as connection:
            return int(connection.exec_driver_sql(f"PRAGMA {name}").scalar_one())

    free = pragma("freelist_count")
    if free and pragma("auto_vacuum") != _INCREMENTAL:
        needed = 2 * (pragma("page_count") - free) * pragma("page_size")
        if shutil.disk_usage(path).free < needed:
            return f"to rewrite the file needs {needed / 1e6:,.0f} MB free on its disk"
        database.maintain("PRAGMA auto_vacuum = INCREMENTAL", "VACUUM")
    else:
        for _ in range(0, free, _PAGES_AT_ONCE):
            database.maintain(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
            time.sleep(_PAUSE_S)
    database.maintain("PRAGMA wal_checkpoint(TRUNCATE)")
    return None


def _compact_tables(database: Database, removed: Mapping[str, int]) -> None:
    for name, count in removed.items():
        with database.read() as connection:
            left = connection.execute(select(func.count()).select_from(table(name))).scalar_one()
        try:
            database.maintain(f"VACUUM {'FULL ' if count >= _WORTH_A_REWRITE * (count + left) else ''}{name}")
        except DatabaseError:
            with suppress(DatabaseError):
                database.maintain(f"VACUUM {name}")
            raise
