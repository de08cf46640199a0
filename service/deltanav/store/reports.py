"""Queries behind the HTTP API and the metrics. Each runs on an index, however long the mission."""

import struct
from collections.abc import Mapping
from typing import Any

from msgspec import Struct, json
from sqlalchemy import ColumnElement, Connection, Table, select

from deltanav.astro.time import Epoch, from_unix
from deltanav.navigation.results import Residual
from deltanav.store import tables

GAP_MEMORY_S = 86_400.0
"""A stream's gaps are reported until it has been silent this long."""


class State(Struct, frozen=True):
    """The filter's estimate at `epoch` from the data up to then, on ICRF axes."""

    epoch: Epoch
    center: str
    position_m: list[float]
    velocity_m_s: list[float]
    position_sigma_m: float
    velocity_sigma_m_s: float
    covariance: list[list[float]] | None


class Contact(Struct, frozen=True):
    heard_at: float
    newest_epoch: Epoch
    observations: int


class RefusedMessage(Struct, frozen=True):
    id: int
    received: Epoch
    topic: str
    reason: str
    detail: str
    size: int


def _within(table: Table, spacecraft_id: int, start: int | None, stop: int | None) -> list[ColumnElement[bool]]:
    conditions = [table.c.spacecraft_id == spacecraft_id]
    if start is not None:
        conditions.append(table.c.epoch >= int(start))
    if stop is not None:
        conditions.append(table.c.epoch <= int(stop))
    return conditions


def states(
    connection: Connection,
    spacecraft_id: int,
    start: int | None,
    stop: int | None,
    limit: int,
    covariance: bool,
) -> list[State]:
    """The newest `limit` states of a span, oldest first."""
    table = tables.states
    query = select(table).where(*_within(table, spacecraft_id, start, stop))
    rows = connection.execute(query.order_by(table.c.epoch.desc()).limit(limit)).all()
    return [
        State(
            epoch=Epoch(row.epoch),
            center=row.center,
            position_m=[row.x_m, row.y_m, row.z_m],
            velocity_m_s=[row.vx_m_s, row.vy_m_s, row.vz_m_s],
            position_sigma_m=row.position_sigma_m,
            velocity_sigma_m_s=row.velocity_sigma_m_s,
            covariance=[list(line) for line in struct.iter_unpack("<6d", row.covariance)] if covariance else None,
        )
        for row in reversed(rows)
    ]


def residuals(
    connection: Connection,
    spacecraft_id: int,
    start: int | None,
    stop: int | None,
    limit: int,
    equal: Mapping[str, str | None],
) -> list[Residual]:
    """The newest `limit` residuals of a span, oldest first. `equal` gives columns their values."""
    table = tables.residuals
    query = select(*(table.c[name] for name in Residual.__struct_fields__)).where(
        *_within(table, spacecraft_id, start, stop),
        *(table.c[name] == value.replace("\0", "") for name, value in equal.items() if value is not None),
    )
    rows: Any = connection.execute(query.order_by(table.c.epoch.desc()).limit(limit)).all()
    found = [Residual(Epoch(row[0]), *row[1:-1], json.decode(row[-1])) for row in rows]  # type: ignore[call-arg]
    return sorted(found, key=lambda residual: (residual.epoch, residual.type, residual.stations, residual.band))


def contacts(connection: Connection, spacecraft_id: int) -> dict[str, Contact]:
    rows = connection.execute(select(tables.contacts).where(tables.contacts.c.spacecraft_id == spacecraft_id))
    return {row.station: Contact(row.heard_at, Epoch(row.newest_epoch), row.observations) for row in rows}


def missing_messages(connection: Connection, now: float) -> dict[str, int]:
    """By station, how many sequence numbers were skipped and have not come since."""
    streams = tables.streams.c
    query = select(streams.station, streams.missing).where(streams.heard_at >= now - GAP_MEMORY_S)
    missing: dict[str, int] = {}
    for station, count in connection.execute(query):
        missing[station] = missing.get(station, 0) + count
    return missing


def oldest_unsolved(connection: Connection, spacecraft_id: int, solved: int) -> float | None:
    """When the first record that the solution lacks was received."""
    journal = tables.journal.c
    query = select(journal.received_at).where(journal.spacecraft_id == spacecraft_id, journal.position == solved + 1)
    received_at: float | None = connection.scalar(query)
    return received_at


def refused(connection: Connection, limit: int) -> list[RefusedMessage]:
    """Newest first."""
    table = tables.refusals.c
    query = select(table.id, table.received_at, table.topic, table.reason, table.detail, table.size)
    return [
        RefusedMessage(
            id=row.id,
            received=from_unix(row.received_at),
            topic=row.topic,
            reason=row.reason,
            detail=row.detail,
            size=row.size,
        )
        for row in connection.execute(query.order_by(table.id.desc()).limit(limit))
    ]


def refused_payload(connection: Connection, refusal_id: int) -> bytes | None:
    payload: bytes | None = connection.scalar(
        select(tables.refusals.c.payload).where(tables.refusals.c.id == refusal_id)
    )
    return payload
