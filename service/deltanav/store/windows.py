"""The residuals, states and checkpoints of the filter's windows."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import astuple
from sqlalchemy import Connection, bindparam, delete

from deltanav.astro.ephemeris import Ephemeris
from deltanav.navigation.results import Residual
from deltanav.records.codec import to_json
from deltanav.store.bulk import insert_rows
from deltanav.store.tables import checkpoints, residuals, states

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


def replace(connection: Connection, spacecraft_id: int, window: Window, last: Window | None) -> list[Residual]:
    """Store a window in place of every window that starts with it or later. Returns the residuals written.

    `last` is the window stored before this one. The open window comes again with each message, mostly as it
    was, so only the rows after the common beginning are written.
    """
    own = {"id": spacecraft_id, "start": window.start}
    kept_residuals = kept_states = 0
    if last is not None and last.start == window.start and last.checkpoint is None:
        kept_residuals, kept_states = (
            _common(last.residuals, window.residuals),
            _common(last.states, window.states),
        )
        if kept_residuals < len(last.residuals):
            connection.execute(_TAIL[residuals], own | {"first": kept_residuals})
        if kept_states < len(last.states):
            connection.execute(_TAIL[states], own | {"first": kept_states})
    elif last is None or last.start >= window.start:
        for statement in _FROM.values():
            connection.execute(statement, own)

    written, place = window.residuals[kept_residuals:], (spacecraft_id, window.start)
    for table, rows, first in (
        (residuals, map(_residual_row, written), kept_residuals),
        (states, window.states[kept_states:], kept_states),
    ):
        insert_rows(connection, table, [(*place, ordinal, *row) for ordinal, row in enumerate(rows, first)])
    if window.checkpoint is not None:
        insert_rows(connection, checkpoints, [(*place, *window.checkpoint)])
    return written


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
