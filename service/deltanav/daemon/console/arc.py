"""A span of states and residuals, thinned by the database to what a plot can show."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, Row, Table, case, func, select

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import Epoch
from deltanav.dynamics.elements import rtn_axes
from deltanav.store import tables

MAX_POINTS = 600
"""For the states, and for each series of residuals."""
BOUND = 3.0

_SERIES = ("type", "stations", "band", "status")
_VALUES = ("prefit", "postfit", "sigma", "normalised")
_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")

Span = tuple[int, int]


class PlottedState(Struct, frozen=True):
    epoch: Epoch
    center: str
    position_m: list[float]
    sigmas_rtn: list[float]
    """Of the position and then of the velocity."""


class Series(Struct, frozen=True):
    """Each status is a series of its own, so that thinning never hides a few rejected points among many."""

    type: str
    stations: str
    band: str
    status: str
    count: int
    """This and the next two are from before thinning."""
    rms_ratio: float | None
    beyond_bound: int
    epoch: list[Epoch]
    prefit: list[float | None]
    postfit: list[float | None]
    sigma: list[float | None]
    normalised: list[float | None]


def within(table: Table, spacecraft_id: int, span: Span) -> ColumnElement[bool]:
    return (table.c.spacecraft_id == spacecraft_id) & table.c.epoch.between(int(span[0]), int(span[1]))


def spread_over(connection: Connection, table: Table, spacecraft_id: int, span: Span, count: int) -> list[Row[Any]]:
    """The last row in each of so many equal parts of the data's span. Only the index is read to find them."""
    own, epoch = within(table, spacecraft_id, span), table.c.epoch
    first, last = (connection.scalar(select(end(epoch)).where(own)) for end in (func.min, func.max))
    if first is None:
        return []
    lasts = select(func.max(epoch)).where(own).group_by((epoch - first) // ((last - first) // (count - 1) + 1))
    chosen = epoch.in_([first, *connection.scalars(lasts)])
    rows = connection.execute(select(table).where(table.c.spacecraft_id == spacecraft_id, chosen).order_by(epoch))
    return [*{row.epoch: row for row in rows}.values()]


def ephemeris(connection: Connection, spacecraft_id: int, span: Span) -> Ephemeris | None:
    rows = spread_over(connection, tables.states, spacecraft_id, span, MAX_POINTS)
    if not rows:
        return None
    vectors = np.array([[getattr(row, name) for name in _STATE] for row in rows])
    covariances = np.frombuffer(b"".join(row.covariance for row in rows), "<f8").reshape(-1, 6, 6)
    return Ephemeris(rows[0].center, np.array([row.epoch for row in rows]), vectors, covariances)


def states(connection: Connection, spacecraft_id: int, span: Span) -> list[PlottedState]:
    if (table := ephemeris(connection, spacecraft_id, span)) is None:
        return []
    axes, covariances = rtn_axes(table.states), np.asarray(table.covariances)
    variances = np.hstack([np.vecdot(axes @ covariances[:, i : i + 3, i : i + 3], axes) for i in (0, 3)])
    rows = zip(table.epochs.tolist(), table.states[:, :3].tolist(), np.sqrt(np.abs(variances)).tolist(), strict=True)
    return [PlottedState(Epoch(epoch), table.center, position_m, sigmas) for epoch, position_m, sigmas in rows]


def series(connection: Connection, spacecraft_id: int, span: Span) -> list[Series]:
    """The database counts each series, and then gives a sample of it. Neither step sorts the span's rows by time."""
    table = tables.residuals
    own, keys, ratio = within(table, spacecraft_id, span), [table.c[name] for name in _SERIES], table.c.normalised
    tallies = func.count(), func.avg(ratio * ratio), func.count(case((func.abs(ratio) > BOUND, 1)))
    totals = {row[:-3]: row[-3:] for row in connection.execute(select(*keys, *tallies).where(own).group_by(*keys))}
    shares = [
        (
            (table.c.type == kind)
            & (table.c.stations == stations)
            & (table.c.band == band)
            & (table.c.status == status),
            MAX_POINTS / count,
        )
        for (kind, stations, band, status), (count, *_) in totals.items()
        if count > MAX_POINTS
    ]
    query = select(*keys, table.c.epoch, *(table.c[name] for name in _VALUES)).where(own)
    if shares:
        query = query.where(_lot(table) < case(*shares, else_=1.0))
    samples = defaultdict(list)
    for row in connection.execute(query.order_by(table.c.epoch)):
        samples[row[: len(_SERIES)]].append(row)
    return [_series(key, total, samples[key]) for key, total in sorted(totals.items())]


def _lot(table: Table) -> ColumnElement[float]:
    """A number from 0 to 1 that is fixed for each row, so that a sample stays put as data come.

    It steps by the golden ratio from row to row, which spreads any share of the rows evenly.
    """
    seconds = func.abs(table.c.window_start // 10**9)
    return ((seconds % 1_000_003 * 7919 + table.c.ordinal) * 618_035 % 1_000_003) / 1_000_003.0


def _series(key: tuple[Any, ...], total: tuple[Any, ...], rows: list[Any]) -> Series:
    (kind, stations, band, status), (count, mean_square, beyond) = key, total
    return Series(
        type=kind,
        stations=stations,
        band=band,
        status=status,
        count=count,
        rms_ratio=mean_square and math.sqrt(mean_square),
        beyond_bound=beyond,
        epoch=[Epoch(row.epoch) for row in rows],
        **{name: [getattr(row, name) for row in rows] for name in _VALUES},
    )
