"""The residuals, states and checkpoints of the filter's windows."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import astuple
from sqlalchemy import Connection, Table, bindparam, delete

from deltanav.astro.ephemeris import Ephemeris
from deltanav.navigation.results import Residual
from deltanav.records.codec import to_json
from deltanav.store.bulk import insert_rows
from deltanav.store.tables import checkpoints, residuals, states

_REMEMBERED = 4
_FROM = {
    table: delete(table).where(table.c.spacecraft_id == bindparam("id"), table.c.window_start >= bindparam("start"))
    for table in (residuals, states, checkpoints)
}
_TAIL = {
    table: delete(table).where(
        table.c.spacecraft_id == bindparam("id"),
        table.c.window_start == bindparam("start"),
        table.c.ordinal >= bindparam("first"),
    )
    for table in (residuals, states)
}


class Window(NamedTuple):
    start: int
    residuals: list[Residual]
    states: list[tuple[Any, ...]]
    checkpoint: tuple[int, bytes] | None


def state_rows(ephemeris: Ephemeris) -> list[tuple[Any, ...]]:
    if ephemeris.covariances is None or not len(ephemeris.epochs):
        return []
    covariances = np.ascontiguousarray(ephemeris.covariances, dtype="<f8")
    variances = np.diagonal(covariances, axis1=1, axis2=2).reshape(-1, 2, 3).sum(axis=2)
    numbers = np.hstack([ephemeris.states, np.sqrt(variances)])
    if not math.isfinite(numbers.sum()):
        raise ArithmeticError("the filter's state or covariance is no longer finite")
    return [
        (epoch, ephemeris.center, *row, covariance.tobytes())
        for epoch, row, covariance in zip(ephemeris.epochs.tolist(), numbers.tolist(), covariances, strict=True)
    ]


def replace(connection: Connection, spacecraft_id: int, new: list[Window], newest: list[Window]) -> list[Residual]:
    """Store windows in place of all that start with the first of them or later. Returns the residuals written.

    `newest` are the last few windows that are stored now, if any are known. Each message brings the last windows
    again, mostly as they were, so only the rows after a window's common beginning are written.
    """
    start, own = new[0].start, {"id": spacecraft_id}
    old = {window.start: window for window in newest if window.start >= start}
    if not newest or newest[0].start > start or not old.keys() <= {window.start for window in new}:
        old = {}
        for statement in _FROM.values():
            connection.execute(statement, own | {"start": start})
    elif any(window.checkpoint for window in old.values()):
        connection.execute(_FROM[checkpoints], own | {"start": start})
    written: list[Residual] = []
    rows: dict[Table, list[tuple[Any, ...]]] = {table: [] for table in _FROM}
    for window in new:
        before, place = (
            old.get(window.start, Window(start=window.start, residuals=[], states=[], checkpoint=None)),
            (spacecraft_id, window.start),
        )
        kept_residuals, kept_states = _common(before.residuals, window.residuals), _common(before.states, window.states)
        written += window.residuals[kept_residuals:]
        for table, kept, had, tail in (
            (residuals, kept_residuals, len(before.residuals), map(_residual_row, window.residuals[kept_residuals:])),
            (states, kept_states, len(before.states), window.states[kept_states:]),
        ):
            if kept < had:
                connection.execute(_TAIL[table], own | {"start": window.start, "first": kept})
            rows[table] += [(*place, ordinal, *row) for ordinal, row in enumerate(tail, kept)]
        if window.checkpoint is not None:
            rows[checkpoints].append((*place, *window.checkpoint))
    for table, added in rows.items():
        insert_rows(connection, table, added)
    return written


def newest_after(newest: list[Window], new: list[Window]) -> list[Window]:
    """What to give `replace` next time."""
    return [*(window for window in newest if window.start < new[0].start), *new][-_REMEMBERED:]


def clear(connection: Connection, spacecraft_id: int) -> None:
    for table in _FROM:
        connection.execute(delete(table).where(table.c.spacecraft_id == spacecraft_id))


def _common(old: list[Any], new: list[Any]) -> int:
    if new[: len(old)] == old:
        return len(old)
    return next((index for index, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), len(new))


def _residual_row(residual: Residual) -> tuple[Any, ...]:
    epoch, *fields, calibrations = astuple(residual)
    return int(epoch), *fields, to_json(calibrations).decode()
