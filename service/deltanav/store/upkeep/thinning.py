"""Removes old derived rows. Nothing here removes a row of the journal."""

from collections import Counter

from sqlalchemy import Connection, Delete, delete, func, select

from deltanav.astro.time import DAY, nanoseconds
from deltanav.store import progress, roster, tables
from deltanav.store.database import Database
from deltanav.store.loaded_tables import ORIENTATION, SPACE_WEATHER

_ROWS_AT_ONCE = 5000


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
