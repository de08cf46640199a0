"""A span of states and residuals, thinned by the database to what a plot can show."""

from itertools import groupby
from typing import Any

from msgspec import Struct
from sqlalchemy import Connection, Row, Table, func, select

from deltanav.astro.time import Epoch
from deltanav.store import tables

MAX_POINTS = 600
"""For the states, and for each series of residuals."""

_SERIES = ("type", "stations", "band", "status")


class PlottedState(Struct, frozen=True):
    epoch: Epoch
    center: str
    position_m: tuple[float, float, float]
    sigma_m: float


class Series(Struct, frozen=True):
    """Each status is a series of its own, so that thinning never hides a few rejected points among many."""

    type: str
    stations: str
    band: str
    status: str
    count: int
    """Before thinning."""
    epoch: list[Epoch]
    prefit: list[float | None]
    postfit: list[float | None]
    normalised: list[float | None]


def states(connection: Connection, spacecraft_id: int, start: Epoch, stop: Epoch) -> list[PlottedState]:
    columns = ("center", "x_m", "y_m", "z_m", "position_sigma_m")
    rows = _thinned(connection, tables.states, spacecraft_id, (start, stop), (), columns)
    return [
        PlottedState(
            epoch=Epoch(r.epoch), center=r.center, position_m=(r.x_m, r.y_m, r.z_m), sigma_m=r.position_sigma_m
        )
        for r in rows
    ]


def series(connection: Connection, spacecraft_id: int, start: Epoch, stop: Epoch) -> list[Series]:
    columns = ("prefit", "postfit", "normalised")
    rows = _thinned(connection, tables.residuals, spacecraft_id, (start, stop), _SERIES, columns)
    found = []
    for (kind, stations, band, status), group in groupby(rows, lambda row: row[: len(_SERIES)]):
        own = list(group)
        values = {name: [getattr(row, name) for row in own] for name in columns}
        epochs = [Epoch(row.epoch) for row in own]
        found.append(
            Series(type=kind, stations=stations, band=band, status=status, count=own[0].total, epoch=epochs, **values)
        )
    return found


def _thinned(
    connection: Connection,
    table: Table,
    spacecraft_id: int,
    span: tuple[Epoch, Epoch],
    keys: tuple[str, ...],
    columns: tuple[str, ...],
) -> list[Row[Any]]:
    """Every n-th row of each group, and its last, in order of `keys` and then of time."""
    group = [table.c[name] for name in keys] or None
    numbered = (
        select(
            *(table.c[name] for name in (*keys, "epoch", *columns)),
            func.row_number().over(partition_by=group, order_by=table.c.epoch).label("number"),
            func.count().over(partition_by=group).label("total"),
        )
        .where(table.c.spacecraft_id == spacecraft_id, table.c.epoch.between(int(span[0]), int(span[1])))
        .subquery()
    )
    row = numbered.c
    stride = row.total // MAX_POINTS + 1
    query = select(numbered).where((row.number % stride == 0) | (row.number == row.total))
    return list(connection.execute(query.order_by(*(row[name] for name in keys), row.number)))
