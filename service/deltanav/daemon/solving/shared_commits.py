"""Several spacecraft's results in one transaction. Nothing is reported before it is committed."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection

from deltanav.daemon.solving.messages import Outcome, Report
from deltanav.daemon.solving.run_queue import UNTIL_WOKEN, RunQueue, Steps, Task
from deltanav.store.database import Database, DatabaseError
from deltanav.store.progress import FencedOutError

_MOST_AHEAD = 4
"""A commit waits for so many of the tasks that are due, so that their results can join it."""


@dataclass(eq=False)
class _Share:
    spacecraft_id: int
    write: Callable[[Connection], Outcome]
    task: Task
    done: bool = False
    error: Exception | None = None


class SharedCommits:
    def __init__(self, database: Database, queue: RunQueue, report: Callable[[Report], None]) -> None:
        self.database, self.queue, self.report = database, queue, report
        self._shares: list[_Share] = []
        self._task = queue.start(self._run(), most_ahead=_MOST_AHEAD)

    def store(self, spacecraft_id: int, write: Callable[[Connection], Outcome]) -> Steps:
        """Wait until `write` is committed. It must check its fence before it changes anything."""
        share = _Share(spacecraft_id, write, self.queue.current)
        self._shares.append(share)
        self._task.wake()
        while not share.done:
            yield UNTIL_WOKEN
        if share.error:
            raise share.error

    def _run(self) -> Steps:
        while True:
            taken = [self._shares.pop(0) for _ in range(len(self._shares))]
            if shares := [share for share in taken if not share.task.cancelled]:
                self._commit(shares)
            for share in taken:
                share.done = True
                share.task.wake()
            yield UNTIL_WOKEN

    def _commit(self, shares: list[_Share]) -> None:
        """In order of id, so that two replicas never lock spacecraft crosswise. One's fault is not the others'."""
        outcomes, writing = [], None
        try:
            with self.database.write(derived=True) as connection:
                for writing in sorted(shares, key=lambda share: share.spacecraft_id):
                    try:
                        outcomes.append(writing.write(connection))
                    except FencedOutError as error:
                        writing.error = error
        except Exception as error:
            for share in shares:
                if writing in (None, share) or isinstance(error, DatabaseError):
                    share.error = share.error or error
            if blameless := [share for share in shares if share.error is None]:
                self._commit(blameless)
        else:
            self.report(outcomes)
