"""One thread for each spacecraft, so that neither a long run nor a failure holds up the others."""

import logging
import threading
import time
from contextlib import suppress

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import Craft
from deltanav.daemon.solving.phase_partners import Partners
from deltanav.daemon.solving.result_writer import Ledger
from deltanav.daemon.solving.solver import SLICE, Solver, StoppedError
from deltanav.errors import InputError, NoSolutionError
from deltanav.link.backoff import Backoff
from deltanav.store import journal, roster
from deltanav.store.database import DatabaseError
from deltanav.store.progress import FencedOutError

log = logging.getLogger(__name__)


class Worker(threading.Thread):
    def __init__(self, context: ServiceContext, craft: Craft, fence: int) -> None:
        super().__init__(name=f"worker {craft.name}", daemon=True)
        self.craft = craft
        """Replaced from outside when the Earth orientation table changes."""
        self.fence = fence
        self._context = context
        self._bell = context.wakeups[craft.id]
        self._stopping = threading.Event()
        self._partners = Partners(craft.mission)
        self._solver: Solver | None = None
        self._pending: list[journal.Entry] = []
        self._attempted = 0

    def stop(self) -> None:
        self._stopping.set()
        self._bell.set()

    def run(self) -> None:
        after_outage, after_failure = Backoff(), Backoff(0.2, 10.0)
        while not self._stopping.is_set():
            try:
                with self._context.turns.take():
                    self._bell.clear()
                    idle_s = self._step()
            except (FencedOutError, StoppedError):
                break
            except DatabaseError as error:
                log.debug("%s", error)  # The replica's heartbeat reports outages.
                self._context.metrics.database_errors.inc()
                self._solver = None
                self._stopping.wait(after_outage.pause_s())
            except Exception as error:
                self._solver = None
                self._report(error)
                self._stopping.wait(after_failure.pause_s())
                self._bell.wait(300)  # New input, such as an edit or a better guess, may mend it.
            else:
                after_outage.reset()
                after_failure.reset()
                self._bell.wait(idle_s)
        self._context.innovations.pop(self.craft.name, None)

    def _step(self) -> float | None:
        """Do what there is to do. Returns how long to rest if nothing rings, which may be for ever."""
        craft = self.craft
        if self._solver is None or self._solver.craft.setup is not craft.setup:
            self._solver, self._pending = Solver(self._context, craft, self.fence, self._stopping), []
        solver, reached = self._solver, self._solver.ledger.progress
        position = self._pending[-1].position if self._pending else reached.given
        with self._context.database.read() as connection:
            entry = roster.entry(connection, craft.id)
            afresh = reached.fingerprint != craft.setup.fingerprint or entry.reprocess_asked > reached.reprocess_done
            if entry.journal_head > position and not afresh:
                self._pending += journal.after(connection, craft.id, position, SLICE)
        if afresh:
            self._pending, self._attempted = [], entry.reprocess_asked
            solver.reprocess(entry.journal_head, entry.reprocess_asked)
        elif self._pending or not solver.resumed:
            hold_s = self._partners.hold_s(self._pending, time.time())
            ready = self._partners.ready(self._pending) if hold_s and len(self._pending) < SLICE else len(self._pending)
            if hold_s and not ready:
                return hold_s
            entries, self._pending = self._pending[:ready], self._pending[ready:]
            solver.advance(entries)
        return 0.0 if entry.journal_head > solver.ledger.progress.given else None

    def _report(self, error: Exception) -> None:
        expected = isinstance(error, NoSolutionError | InputError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        with suppress(DatabaseError, FencedOutError):
            ledger = Ledger(self._context, self.craft, self.fence)
            if ledger.progress.failure is None:
                ledger.note("failed", f"the filter has stopped: {cause}")
                if not expected:
                    log.error("unexpected failure", exc_info=error, extra={"spacecraft": self.craft.name})
            done = max(ledger.progress.reprocess_done, self._attempted)
            ledger.progress = ledger.progress._replace(failure=cause, reprocess_done=done)
            ledger.commit(publish=True)
