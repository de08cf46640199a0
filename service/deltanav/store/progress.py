"""How far a spacecraft's results have come, the fence that guards them, and what a restart resumes from."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from deltanav.records.fields import ALWAYS
from deltanav.store.bulk import Prepared
from deltanav.store.tables import checkpoints, deferred, journal, progress

_PARTLY = "until "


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

    @property
    def is_whole(self) -> bool:
        """Whether all the stored checkpoints are of one set-up."""
        return self.fingerprint != "" and not self.fingerprint.startswith(_PARTLY)

    @property
    def sound_until(self) -> int:
        """An unfinished reprocess has left alone the checkpoints that depend on nothing later than this."""
        return ALWAYS if self.is_whole else int(self.fingerprint.removeprefix(_PARTLY) or -ALWAYS)

    def partly_replaced(self, since: int) -> "Progress":
        return self._replace(fingerprint=f"{_PARTLY}{since}" if since > -ALWAYS else "")


_OWN = progress.c.spacecraft_id == bindparam("own")
_READ = select(*(progress.c[name] for name in Progress._fields)).where(_OWN)
_FENCED = update(progress).where(_OWN, progress.c.fence == bindparam("own_fence"))
_SAVE = Prepared(_FENCED.values({name: bindparam(name) for name in Progress._fields}))
_HOLD = Prepared(_FENCED.values(fence=progress.c.fence))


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
    if not _SAVE.run(connection, own=spacecraft_id, own_fence=fence, **reached._asdict()).rowcount:
        raise FencedOutError


def hold(connection: Connection, spacecraft_id: int, fence: int) -> None:
    """As `save`, for results that leave the progress as it is."""
    if not _HOLD.run(connection, own=spacecraft_id, own_fence=fence).rowcount:
        raise FencedOutError


def defer(connection: Connection, spacecraft_id: int, positions: Iterable[int]) -> None:
    if rows := [{"spacecraft_id": spacecraft_id, "position": position} for position in positions]:
        connection.execute(insert(deferred), rows)


def forget_deferred(connection: Connection, spacecraft_id: int) -> None:
    connection.execute(delete(deferred).where(deferred.c.spacecraft_id == spacecraft_id))


def deferred_since(connection: Connection, spacecraft_id: int) -> tuple[int, list[int]]:
    """Where the earliest span of a deferred record begins, or `ALWAYS`, and the positions of the deferred decisions."""
    rows = deferred.join(
        journal, (journal.c.spacecraft_id == deferred.c.spacecraft_id) & (journal.c.position == deferred.c.position)
    )
    query = select(journal.c.since, journal.c.position, journal.c.decision).select_from(rows)
    found = connection.execute(query.where(deferred.c.spacecraft_id == spacecraft_id)).all()
    return min((row.since for row in found), default=ALWAYS), [row.position for row in found if row.decision]


def first_checkpoint(connection: Connection, spacecraft_id: int, after: int = -ALWAYS) -> int | None:
    own = (checkpoints.c.spacecraft_id == spacecraft_id) & (checkpoints.c.epoch > after)
    epoch: int | None = connection.scalar(select(func.min(checkpoints.c.epoch)).where(own))
    return epoch


def checkpoint_until(connection: Connection, spacecraft_id: int, epoch: int) -> bytes | None:
    """The last one at or before an epoch."""
    query = select(checkpoints.c.body).where(checkpoints.c.spacecraft_id == spacecraft_id, checkpoints.c.epoch <= epoch)
    body: bytes | None = connection.scalar(query.order_by(checkpoints.c.epoch.desc()).limit(1))
    return body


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
