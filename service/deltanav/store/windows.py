"""The residuals, states and checkpoints of the filter's windows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, repeat
from typing import Any, NamedTuple

import msgspec
import numpy as np
from sqlalchemy import Connection, Table, bindparam, delete, func, select

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY
from deltanav.navigation.residual_columns import ResidualColumns
from deltanav.records.fields import ALWAYS
from deltanav.store.bulk import Prepared, insert_rows
from deltanav.store.tables import checkpoints, residuals, states

ROWS: tuple[Table, ...] = (residuals, states)
CHECKPOINTS: tuple[Table, ...] = (checkpoints,)

ResidualRow = tuple[Any, ...]
"""The columns of `tables.residuals`."""

_as_lines = msgspec.json.Encoder().encode_lines
_REMEMBERED = 4
_SPAN = {
    table: Prepared(
        delete(table).where(
            table.c.spacecraft_id == bindparam("id"),
            table.c.window_start >= bindparam("start"),
            table.c.window_start < bindparam("stop"),
        )
    )
    for table in ROWS + CHECKPOINTS
}
_TAIL = {
    table: Prepared(
        delete(table).where(
            table.c.spacecraft_id == bindparam("id"),
            table.c.window_start == bindparam("start"),
            table.c.ordinal >= bindparam("first"),
        )
    )
    for table in ROWS
}


class Window(NamedTuple):
    """Columns. Rows are made only of what is written."""

    start: int
    residuals: ResidualColumns
    states: Ephemeris
    checkpoint: tuple[int, bytes] | None

    @property
    def rows(self) -> int:
        """A checkpoint counts as ten."""
        return len(self.residuals) + len(self.states.epochs) + 10


def _residual_rows(place: tuple[int, int], columns: ResidualColumns, first: int) -> list[ResidualRow]:
    columns = columns[first:] if first else columns
    prefit, postfit, sigma, normalised = columns.value_lists()
    calibrations = _as_lines(columns.calibration_rows()).decode().splitlines()
    fields = columns.epochs.tolist(), *columns.labels.T.tolist(), prefit, postfit, sigma, columns.statuses.tolist()
    return list(zip(*map(repeat, place), count(first), *fields, normalised, calibrations, strict=False))


def _state_rows(place: tuple[int, int], ephemeris: Ephemeris, first: int) -> list[tuple[Any, ...]]:
    assert ephemeris.covariances is not None
    covariances = np.ascontiguousarray(ephemeris.covariances[first:], dtype="<f8").reshape(-1, 36)
    states, sigmas = ephemeris.states[first:], np.sqrt(covariances[:, ::7].reshape(-1, 2, 3).sum(axis=2))
    if not math.isfinite(states.sum() + sigmas.sum()):
        raise ArithmeticError("the filter's state or covariance is no longer finite")
    fields = ephemeris.epochs[first:].tolist(), repeat(ephemeris.center), *states.T.tolist(), *sigmas.T.tolist()
    return list(
        zip(*map(repeat, place), count(first), *fields, covariances.view("V288").ravel().tolist(), strict=False)
    )


def _states_in_common(old: Ephemeris, new: Ephemeris) -> int:
    """How many, from the first on, are the same in both."""
    common = min(len(old.epochs), len(new.epochs)) if old.center == new.center else 0
    for ours, theirs in ((old.epochs, new.epochs), (old.states, new.states), (old.covariances, new.covariances)):
        if ours is None or theirs is None:
            return 0
        if ours[:common].tobytes() != theirs[:common].tobytes():
            common = int(min((ours[:common] != theirs[:common]).nonzero()[0], default=common))
    return common


class Span(NamedTuple):
    """Windows that stand in place of all that start from `start` up to `stop`."""

    start: int
    stop: int
    windows: Sequence[Window]

    def since(self, start: int) -> "Span":
        return Span(start, self.stop, [window for window in self.windows if window.start >= start])


@dataclass
class Revision:
    """Windows that are to replace all that start at `start` or later. Without a start there is nothing to replace."""

    start: int | None = None
    windows: list[Window] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(window.rows for window in self.windows)

    def add(self, new: Window) -> None:
        while self.windows and self.windows[-1].start >= new.start:
            self.windows.pop()
        self.windows.append(new)
        self.start = new.start if self.start is None else min(self.start, new.start)

    def copy_since(self, start: int) -> "Revision":
        return Revision(start, [window for window in self.windows if window.start >= start])

    def take_all(self) -> Span:
        assert self.start is not None
        span = Span(self.start, ALWAYS, self.windows)
        self.start, self.windows = None, []
        return span

    def take(self, stop: int, rows: int, stored_from: int) -> Span:
        """The front of it before `stop`: about so many rows, in place of a day at most of the stored windows."""
        assert self.start is not None
        stop = min(stop, max(self.start, min([stored_from, *(window.start for window in self.windows[:1])])) + DAY)
        taken: list[Window] = []
        while self.windows and self.windows[0].start < stop:
            if rows <= 0:
                stop = self.windows[0].start
                break
            taken.append(self.windows.pop(0))
            rows -= taken[-1].rows
        span, self.start = Span(self.start, stop, taken), stop
        return span


@dataclass
class Edit:
    """Statements and rows that are made ready before the transaction, so that it is short."""

    spacecraft_id: int
    deletions: list[tuple[Prepared, dict[str, int]]] = field(default_factory=list)
    rows: dict[Table, list[tuple[Any, ...]]] = field(default_factory=dict)

    @property
    def residuals(self) -> list[ResidualRow]:
        return self.rows.get(residuals, [])

    def insert(self, table: Table, window: Window, first: int = 0) -> None:
        """A window's rows of one table, from an ordinal on."""
        place, rows = (self.spacecraft_id, window.start), self.rows.setdefault(table, [])
        if table is residuals and first < len(window.residuals):
            rows += _residual_rows(place, window.residuals, first)
        elif table is states and first < len(window.states.epochs):
            rows += _state_rows(place, window.states, first)
        elif table is checkpoints and window.checkpoint:
            rows.append((*place, *window.checkpoint))

    def apply(self, connection: Connection) -> None:
        for statement, values in self.deletions:
            statement.run(connection, id=self.spacecraft_id, **values)
        for table, rows in self.rows.items():
            insert_rows(connection, table, rows)


def span_edit(spacecraft_id: int, span: Span, tables: Iterable[Table] = ROWS + CHECKPOINTS) -> Edit:
    edit = Edit(spacecraft_id)
    for table in tables:
        edit.deletions.append((_SPAN[table], {"start": span.start, "stop": span.stop}))
        for each in span.windows:
            edit.insert(table, each)
    return edit


def tail_edit(spacecraft_id: int, span: Span, newest: Sequence[Window]) -> Edit:
    """For a span with no end. `newest` are the last few windows that are stored now, if any are known.

    Each message brings the last windows again, mostly as they were, so only the rows after a window's common
    beginning are written.
    """
    old = {window.start: window for window in newest if window.start >= span.start}
    if not newest or newest[0].start > span.start or not old.keys() <= {window.start for window in span.windows}:
        return span_edit(spacecraft_id, span)
    edit = Edit(spacecraft_id)
    if any(window.checkpoint for window in old.values()):
        edit.deletions.append((_SPAN[checkpoints], {"start": span.start, "stop": span.stop}))
    for new in span.windows:
        counts = dict.fromkeys(ROWS, (0, 0))
        if before := old.get(new.start):
            counts[residuals] = len(before.residuals), before.residuals.rows_in_common(new.residuals)
            counts[states] = len(before.states.epochs), _states_in_common(before.states, new.states)
        for table, (had, kept) in counts.items():
            if kept < had:
                edit.deletions.append((_TAIL[table], {"start": new.start, "first": kept}))
            edit.insert(table, new, kept)
        edit.insert(checkpoints, new)
    return edit


def newest_after(newest: Sequence[Window], span: Span) -> list[Window]:
    """What to give `tail_edit` next time."""
    return [*(window for window in newest if window.start < span.start), *span.windows][-_REMEMBERED:]


def first_start(connection: Connection, spacecraft_id: int) -> int:
    """Of the stored windows, or `ALWAYS` if there is none."""
    queries = (
        select(func.min(table.c.window_start)).where(table.c.spacecraft_id == spacecraft_id)
        for table in ROWS + CHECKPOINTS
    )
    return min((start for query in queries if (start := connection.scalar(query)) is not None), default=ALWAYS)


def newest_residuals(connection: Connection, spacecraft_id: int, limit: int) -> list[ResidualRow]:
    """Oldest first."""
    query = select(residuals).where(residuals.c.spacecraft_id == spacecraft_id)
    query = query.order_by(residuals.c.epoch.desc()).limit(limit)
    return [tuple(row) for row in reversed(connection.execute(query).all())]
