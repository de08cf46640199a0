"""The residuals, states and checkpoints of the filter's windows."""

import math
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Table, bindparam, delete, insert

from deltanav.astro.ephemeris import Ephemeris
from deltanav.navigation.results import Residual
from deltanav.records.codec import to_json
from deltanav.store.tables import STATE_COLUMNS, checkpoints, residuals, states

_STATE_FIELDS = ("epoch", "center", *STATE_COLUMNS, "position_sigma_m", "velocity_sigma_m_s", "covariance")
_FROM = {
    table: delete(table).where(
        table.c.spacecraft_id == bindparam("id"), table.c.window_start >= bindparam("start")
    )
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
        for epoch, row, covariance in zip(
            ephemeris.epochs.tolist(), numbers.tolist(), covariances, strict=True
        )
    ]


def replace(
    connection: Connection, spacecraft_id: int, window: Window, last: Window | None
) -> list[Residual]:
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

    def add(table: Table, rows: list[dict[str, Any]], first: int) -> None:
        for ordinal, row in enumerate(rows, first):
            row.update(spacecraft_id=spacecraft_id, window_start=window.start, ordinal=ordinal)
        if rows:
            connection.execute(insert(table), rows)

    written = window.residuals[kept_residuals:]
    add(residuals, [_residual_row(residual) for residual in written], kept_residuals)
    add(
        states,
        [dict(zip(_STATE_FIELDS, row, strict=True)) for row in window.states[kept_states:]],
        kept_states,
    )
    if window.checkpoint is not None:
        epoch, body = window.checkpoint
        row = {"spacecraft_id": spacecraft_id, "window_start": window.start, "epoch": epoch, "body": body}
        connection.execute(insert(checkpoints), row)
    return written


def clear(connection: Connection, spacecraft_id: int) -> None:
    for table in _FROM:
        connection.execute(delete(table).where(table.c.spacecraft_id == spacecraft_id))


def _common(old: list[Any], new: list[Any]) -> int:
    if new[: len(old)] == old:
        return len(old)
    return next((index for index, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), len(new))


def _residual_row(residual: Residual) -> dict[str, Any]:
    return {
        "epoch": int(residual.epoch),
        "type": residual.type,
        "stations": residual.stations,
        "link": residual.link,
        "band": residual.band,
        "prefit": residual.prefit,
        "postfit": residual.postfit,
        "sigma": residual.sigma,
        "status": residual.status,
        "normalised": residual.normalised,
        "calibrations": to_json(residual.calibrations).decode(),
    }
