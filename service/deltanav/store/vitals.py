"""The few figures by which a service is watched. They are read each second, so each costs one query for the fleet."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from deltanav.store.tables import checkpoints, progress, refusals, residuals, solutions, spacecraft


class Vitals(NamedTuple):
    """Of one spacecraft. See the columns of `tables.spacecraft` and `tables.progress`."""

    journal_head: int
    reprocess_asked: int
    reprocess_done: int
    fingerprint: str
    solved: int
    failure: str | None
    last_checkpoint: int | None
    solution_epoch: int | None


class Refusals(NamedTuple):
    messages: int
    first_at: float
    topic: str
    """With `reason` and `detail`, of the newest."""
    reason: str
    detail: str


_OWN = spacecraft.c.id
_VITALS = select(
    _OWN,
    spacecraft.c.journal_head,
    spacecraft.c.reprocess_asked,
    *(progress.c[name] for name in ("reprocess_done", "fingerprint", "solved", "failure")),
    select(func.max(checkpoints.c.epoch)).where(checkpoints.c.spacecraft_id == _OWN).scalar_subquery(),
    select(solutions.c.epoch)
    .where(solutions.c.spacecraft_id == _OWN)
    .order_by(solutions.c.number.desc())
    .limit(1)
    .scalar_subquery(),
).join_from(spacecraft, progress)


def of_fleet(connection: Connection) -> dict[int, Vitals]:
    return {row[0]: Vitals._make(row[1:]) for row in connection.execute(_VITALS)}


def longest_gap(connection: Connection, spacecraft_id: int, start: int, stop: int) -> int:
    """In a span's tracking."""
    epoch = residuals.c.epoch
    gap = (epoch - func.lag(epoch).over(order_by=epoch)).label("gap")
    gaps = select(gap).where(residuals.c.spacecraft_id == spacecraft_id, epoch.between(start, stop)).subquery()
    return connection.scalar(select(func.max(gaps.c.gap))) or 0


def refused_since(connection: Connection, start_at: float) -> Refusals | None:
    recent, columns = refusals.c.received_at >= start_at, refusals.c
    count, first_at = connection.execute(select(func.count(), func.min(columns.received_at)).where(recent)).one()
    if not count:
        return None
    newest = select(columns.topic, columns.reason, columns.detail).where(recent).order_by(columns.received_at.desc())
    return Refusals(count, first_at, *connection.execute(newest.limit(1)).one())
