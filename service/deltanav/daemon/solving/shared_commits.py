"""Several spacecraft's results in one transaction. Nothing is reported before it is committed."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection

from deltanav.daemon.solving.messages import Outcome, Report
from deltanav.daemon.solving.run_queue import UNTIL_WOKEN, RunQueue, Steps, Task
from deltanav.store.database import Database, DatabaseError
from deltanav.store.progress import FencedOutError

_GATHER_S, _GATHER_EACH_S = 0.05, 0.003
"""While tasks are due, a commit waits for their results to join it: so long at most, and so long for each task."""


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
        self._task = queue.start(self._run(), most_ahead=1)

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
            yield from self._gather()
            taken = [self._shares.pop(0) for _ in range(len(self._shares))]
            if shares := [share for share in taken if not share.task.cancelled]:
                self._commit(shares)
            for share in taken:
                share.done = True
                share.task.wake(first=True)
            yield UNTIL_WOKEN

    def _gather(self) -> Steps:
        """The longer the queue, the larger the commit. Nor does it wait idly for another process's."""
        since = time.monotonic()
        while self._shares and (due := self.queue.backlog) and (waited_s := time.monotonic() - since) < _GATHER_S:
            if waited_s > due * _GATHER_EACH_S and not self.database.is_being_written:
                return
            yield 0.0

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
