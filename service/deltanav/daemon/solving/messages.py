"""What the service's process and its workers tell each other. It all follows from the database, so any may be lost."""

from collections.abc import Sequence
from logging import LogRecord
from typing import Literal, NamedTuple

from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.store.database import DatabaseError
from deltanav.store.history import Event
from deltanav.store.windows import ResidualRow


class Duty(NamedTuple):
    """A spacecraft to solve, and the fence of the lease on it."""

    spacecraft: ServedSpacecraft
    fence: int


class Outcome(NamedTuple):
    """What has been committed for one spacecraft."""

    spacecraft: str
    solution: bytes | None = None
    events: Sequence[Event] = ()
    residuals: Sequence[ResidualRow] = ()
    recalled: bool = False
    """True where the residuals are an earlier run's, from which this one starts."""
    waits_s: Sequence[float] = ()
    """For each of the journal's commits that the solution now includes, how long that took."""


class Predicts(NamedTuple):
    """A spacecraft's messages to its stations, by topic. An empty one withdraws the last."""

    spacecraft: str
    messages: dict[str, bytes]


Signal = Literal["ready", "reprocess_advanced"]
Report = list[Outcome] | Predicts | Signal | DatabaseError | LogRecord
