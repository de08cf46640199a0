"""How far a spacecraft's results have come, the fence that guards them, and what a restart resumes from."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from deltanav.store.tables import checkpoints, deferred, progress


class FencedOutError(Exception):
    """Another replica has taken the spacecraft over."""


class Progress(NamedTuple):
    """See the columns of `tables.progress`."""

    fingerprint: str
    history: int
    given: int
    solved: int
    deferred: int
    solution_number: int
    reprocess_done: int
    failure: str | None
    unsolved: str | None


_OWN = progress.c.spacecraft_id == bindparam("own")
_READ = select(*(progress.c[name] for name in Progress._fields)).where(_OWN)
_SAVE = update(progress).where(_OWN, progress.c.fence == bindparam("own_fence"))


def read(connection: Connection, spacecraft_id: int) -> Progress:
    return Progress(*connection.execute(_READ, {"own": spacecraft_id}).one())


def claim(connection: Connection, spacecraft_id: int, fence: int) -> Progress:
    """Shut out every owner with an older fence."""
    newer = update(progress).where(_OWN, progress.c.fence <= fence)
    if not connection.execute(newer, {"own": spacecraft_id, "fence": fence}).rowcount:
        raise FencedOutError
    return read(connection, spacecraft_id)


def save(connection: Connection, spacecraft_id: int, fence: int, reached: Progress) -> None:
    """The first statement of every transaction that writes results. It fails for a former owner."""
    if not connection.execute(_SAVE, reached._asdict() | {"own": spacecraft_id, "own_fence": fence}).rowcount:
        raise FencedOutError


def defer(connection: Connection, spacecraft_id: int, positions: Iterable[int]) -> None:
    if rows := [{"spacecraft_id": spacecraft_id, "position": position} for position in positions]:
        connection.execute(insert(deferred), rows)


def forget_deferred(connection: Connection, spacecraft_id: int) -> None:
    connection.execute(delete(deferred).where(deferred.c.spacecraft_id == spacecraft_id))


def last_checkpoint(connection: Connection, spacecraft_id: int) -> int | None:
    newest = select(func.max(checkpoints.c.epoch)).where(checkpoints.c.spacecraft_id == spacecraft_id)
    epoch: int | None = connection.scalar(newest)
    return epoch


def chain(connection: Connection, spacecraft_id: int, start: int, stop: int) -> list[bytes]:
    """The checkpoints from the last one before `start` until `stop`, oldest first."""
    own, epoch = checkpoints.c.spacecraft_id == spacecraft_id, checkpoints.c.epoch
    before = connection.scalar(select(func.max(epoch)).where(own, epoch < start))
    query = select(checkpoints.c.body).where(own, epoch.between(start if before is None else before, stop))
    return list(connection.scalars(query.order_by(epoch)))
