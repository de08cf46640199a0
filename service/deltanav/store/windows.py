"""The residuals, states and checkpoints of the filter's windows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import astuple
from sqlalchemy import Connection, Table, bindparam, delete, func, select

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY
from deltanav.navigation import WindowResult
from deltanav.navigation.results import Residual
from deltanav.records.codec import to_json
from deltanav.records.fields import ALWAYS
from deltanav.store.bulk import Prepared, insert_rows
from deltanav.store.tables import checkpoints, residuals, states

ROWS: tuple[Table, ...] = (residuals, states)
CHECKPOINTS: tuple[Table, ...] = (checkpoints,)

ResidualRow = tuple[int, str, str, str, str, float | None, float | None, float | None, str, float | None, str]
"""The fields of a `Residual`, with its calibrations as JSON."""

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
    start: int
    residuals: list[ResidualRow]
    states: list[tuple[Any, ...]]
    checkpoint: tuple[int, bytes] | None

    @property
    def rows(self) -> int:
        """A checkpoint counts as ten."""
        return len(self.residuals) + len(self.states) + 10


def window(result: WindowResult, checkpoint: tuple[int, bytes] | None) -> Window:
    return Window(int(result.start), residual_rows(result.residuals), state_rows(result.states), checkpoint)


def residual_rows(found: Iterable[Residual]) -> list[ResidualRow]:
    return [(int(r.epoch), *astuple(r)[1:-1], to_json(r.calibrations).decode()) for r in found]  # type: ignore[misc]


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
    residuals: list[ResidualRow] = field(default_factory=list)
    """Those among the rows."""

    def insert(self, table: Table, window: Window, first: int = 0) -> None:
        """A window's rows of one table, from an ordinal on."""
        place, rows = (self.spacecraft_id, window.start), self.rows.setdefault(table, [])
        if table is checkpoints:
            rows += [(*place, *window.checkpoint)] if window.checkpoint else []
            return
        tail: Any = window.residuals[first:] if table is residuals else window.states[first:]
        rows += [(*place, ordinal, *row) for ordinal, row in enumerate(tail, first)]
        if table is residuals:
            self.residuals += tail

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
        before = old.get(new.start, Window(new.start, [], [], None))
        for table, had, has in ((residuals, before.residuals, new.residuals), (states, before.states, new.states)):
            if (kept := _common(had, has)) < len(had):
                edit.deletions.append((_TAIL[table], {"start": new.start, "first": kept}))
            edit.insert(table, new, kept)
        edit.insert(checkpoints, new)
    return edit


def newest_after(newest: Sequence[Window], span: Span) -> list[Window]:
    """What to give `tail_edit` next time."""
    return [*(window for window in newest if window.start < span.start), *span.windows][-_REMEMBERED:]


def _common(old: list[Any], new: list[Any]) -> int:
    if new[: len(old)] == old:
        return len(old)
    return next((index for index, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), len(new))


def first_start(connection: Connection, spacecraft_id: int) -> int:
    """Of the stored windows, or `ALWAYS` if there is none."""
    queries = (
        select(func.min(table.c.window_start)).where(table.c.spacecraft_id == spacecraft_id)
        for table in ROWS + CHECKPOINTS
    )
    return min((start for query in queries if (start := connection.scalar(query)) is not None), default=ALWAYS)


def newest_residuals(connection: Connection, spacecraft_id: int, limit: int) -> list[ResidualRow]:
    """Oldest first."""
    query = select(*(residuals.c[name] for name in Residual.__struct_fields__))
    query = query.where(residuals.c.spacecraft_id == spacecraft_id).order_by(residuals.c.epoch.desc()).limit(limit)
    return [tuple(row) for row in reversed(connection.execute(query).all())]
