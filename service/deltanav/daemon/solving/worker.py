"""One thread for each spacecraft, so that neither a long run nor a failure holds up the others."""

import logging
import threading
import time
from contextlib import suppress

from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving.phase_partners import PhasePartners
from deltanav.daemon.solving.result_writer import ResultWriter
from deltanav.daemon.solving.solver import SLICE, Solver, StoppedError
from deltanav.errors import InputError, NoSolutionError
from deltanav.link.backoff import Backoff
from deltanav.store import journal, roster
from deltanav.store.database import DatabaseError
from deltanav.store.progress import FencedOutError

log = logging.getLogger(__name__)


class Worker(threading.Thread):
    def __init__(self, context: ServiceContext, spacecraft: ServedSpacecraft, fence: int) -> None:
        super().__init__(name=f"worker {spacecraft.name}", daemon=True)
        self.spacecraft = spacecraft
        """Replaced from outside when its Earth orientation or space weather changes."""
        self.fence = fence
        self._context = context
        self._wakeup = context.wakeups[spacecraft.id]
        self._stopping = threading.Event()
        self._partners = PhasePartners(spacecraft.mission)
        self._solver: Solver | None = None
        self._pending: list[journal.Entry] = []
        self._attempted = 0

    def stop(self) -> None:
        self._stopping.set()
        self._wakeup.set()

    def run(self) -> None:
        after_outage, after_failure = Backoff(), Backoff(0.2, 10.0)
        while not self._stopping.is_set():
            try:
                with self._context.run_queue.take():
                    self._wakeup.clear()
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
                self._wakeup.wait(300)  # New input, such as an edit or a better guess, may mend it.
            else:
                after_outage.reset()
                after_failure.reset()
                self._wakeup.wait(idle_s)
        self._context.innovations.pop(self.spacecraft.name, None)

    def _step(self) -> float | None:
        """Do what there is to do. Returns how long to rest if nothing wakes it, which may be for ever."""
        spacecraft = self.spacecraft
        if self._solver is None or self._solver.spacecraft.setup is not spacecraft.setup:
            self._solver, self._pending = (
                Solver(context=self._context, spacecraft=spacecraft, fence=self.fence, stopping=self._stopping),
                [],
            )
        solver, reached = self._solver, self._solver.writer.progress
        position = self._pending[-1].position if self._pending else reached.given
        with self._context.database.read() as connection:
            entry = roster.entry(connection, spacecraft.id)
            afresh = (
                reached.fingerprint != spacecraft.setup.fingerprint or entry.reprocess_asked > reached.reprocess_done
            )
            if entry.journal_head > position and not afresh:
                new = journal.after(connection, spacecraft.id, position, SLICE)
                self._partners.observe(new)
                self._pending += new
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
        return 0.0 if entry.journal_head > solver.writer.progress.given else None

    def _report(self, error: Exception) -> None:
        expected = isinstance(error, NoSolutionError | InputError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        with suppress(DatabaseError, FencedOutError):
            writer = ResultWriter(self._context, self.spacecraft, self.fence)
            if writer.progress.failure is None:
                writer.add_event("failed", f"the filter has stopped: {cause}")
                if not expected:
                    log.error("unexpected failure", exc_info=error, extra={"spacecraft": self.spacecraft.name})
            done = max(writer.progress.reprocess_done, self._attempted)
            writer.progress = writer.progress._replace(failure=cause, reprocess_done=done)
            writer.commit(publish=True)
