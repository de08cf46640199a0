"""One spacecraft's live solver, and any reprocess beside it, for as long as nothing fails."""

import logging
import time
from collections.abc import Generator, Sequence

from deltanav.astro.time import HOUR, format_utc, from_unix, nanoseconds
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving import resumption
from deltanav.daemon.solving.inbox import SLICE, Inbox
from deltanav.daemon.solving.reprocessing import STEP_ROWS, Reprocess, sound_until
from deltanav.daemon.solving.result_writer import ResultWriter
from deltanav.daemon.solving.run_queue import UNTIL_IDLE, UNTIL_WOKEN, Steps, Task
from deltanav.daemon.solving.shared_commits import SharedCommits
from deltanav.daemon.solving.solver import Solver
from deltanav.errors import InputError, NoSolutionError
from deltanav.navigation.products.forecast import Forecast
from deltanav.records import Observation
from deltanav.records.fields import ALWAYS
from deltanav.store import journal
from deltanav.store.database import DatabaseError
from deltanav.store.progress import FencedOutError

log = logging.getLogger(__name__)

_ROWS_PER_COMMIT = 2000
"""A long run commits this often, so that it never holds the database from the intake for long."""
_QUEUE = 4
"""More tasks than this, all due, show that the worker is short of time."""
_CLOCK_SLACK_S = 300.0
"""By how much a station's clock may lead the service's without remark."""


def cause_of(error: Exception, spacecraft: ServedSpacecraft, *, is_news: bool) -> str:
    if isinstance(error, NoSolutionError | InputError):
        return str(error)
    if is_news:
        log.error("unexpected failure", exc_info=error, extra={"spacecraft": spacecraft.name})
    return f"{type(error).__name__}: {error}"


class Session:
    def __init__(self, commits: SharedCommits, spacecraft: ServedSpacecraft, fence: int, inbox: Inbox) -> None:
        self._commits, self._inbox = commits, inbox
        self.writer = writer = ResultWriter(commits, spacecraft, fence)
        self.attempted = 0
        """The operator's last request whose reprocess has failed."""
        self._reprocess: tuple[Reprocess, Task] | None = None
        self._rows_from: int | None = None
        """A finished reprocess's residuals and states are stored up to here."""
        self._given_up = 0
        """How many records were deferred when a reprocess for them failed."""
        self._live: Solver | None = None
        self._unpublished = True
        self.forecast: Forecast | None = None
        """Of the last solution that the live solver has had."""
        reached = writer.progress
        inbox.restart(reached.given)
        inbox.look()
        if not (reached.failure and (reached.deferred or inbox.reprocess_asked > reached.reprocess_done)):
            stored = resumption.stored(commits.database, spacecraft)
            self._live = None if stored is None else Solver(spacecraft, stored, reached.given)

    def step(self, spacecraft: ServedSpacecraft) -> Generator[float, None, float]:
        """Do what there is to do. Returns how long to rest unless there is news."""
        self._inbox.look()
        rest_s = UNTIL_WOKEN
        if self._live:
            entries, position, hold_s = yield from self._take()
            if position > self._live.given or self._unpublished:
                yield from self._advance(self._live, entries, position)
                rest_s = 0.0 if hold_s or self._inbox.has_more else UNTIL_WOKEN
            else:
                rest_s = hold_s or UNTIL_WOKEN
        yield from self._start_reprocess(spacecraft)
        if self._reprocess and self._reprocess[0].outcome is not None:
            yield from self._conclude(self._reprocess[0])
            return UNTIL_IDLE if self._reprocess and rest_s else 0.0
        return rest_s

    def _take(self) -> Generator[float, None, tuple[list[journal.Entry], int, float]]:
        """As `Inbox.take`. In a queue, more data of the solution's own epoch give way, and may join the next."""
        entries, position, hold_s = self._inbox.take()
        if entries and self._commits.queue.backlog > _QUEUE and self._only_refine(entries):
            yield UNTIL_IDLE
            more, position, hold_s = self._inbox.take()
            entries += more
        return entries, position, hold_s

    def _only_refine(self, entries: Sequence[journal.Entry]) -> bool:
        epoch = self.writer.solution_epoch
        return all(isinstance(entry.record, Observation) and entry.record.epoch == epoch for entry in entries)

    def _advance(self, solver: Solver, entries: Sequence[journal.Entry], position: int) -> Steps:
        writer, setup = self.writer, solver.spacecraft.setup
        solver.take(entries)
        solver.given = position
        self._note_deferred(solver)
        before = writer.last_checkpoint if solver.unstored.start is None else None
        # Data that come on time can still bear on the windows within the observables' reach.
        routine = setup.reach + nanoseconds(setup.mission.filter.window_s)
        for result in solver.run():
            if before is not None and result.start < before - routine:
                went = f"went back {(before - result.start) / HOUR:.1f} h, to {format_utc(result.start)[:19]}"
                writer.add_event("rewind", went, result.start)
                before = None
            if result.checkpoint and self._is_worth_a_commit(solver.unstored.rows):
                self._add_windows(solver)
                yield from writer.commit()
            elif result.checkpoint:
                yield 0.0
        self._add_windows(solver)
        self._publish(solver)
        yield from writer.commit({entry.received_at for entry in entries})
        if self._inbox.head - solver.given < _ROWS_PER_COMMIT:  # Or the next records would soon push these out.
            solver.pack()

    def _is_worth_a_commit(self, rows: int) -> bool:
        """While another process writes, it is better to go on for a little than to wait."""
        return rows > _ROWS_PER_COMMIT and (rows > 4 * _ROWS_PER_COMMIT or not self._commits.database.is_being_written)

    def _note_deferred(self, solver: Solver) -> None:
        if solver.deferred and not self.writer.progress.deferred:
            message = "input past the rewind horizon is journaled, and joins the solution by a reprocess"
            self.writer.add_event("deferred", message, min(entry.record.epoch for entry in solver.deferred))
        self.writer.defer([entry.position for entry in solver.deferred])
        solver.deferred = []
        self.writer.progress = self.writer.progress._replace(given=solver.given)

    def _add_windows(self, solver: Solver) -> None:
        if self._reprocess and solver.unstored.start is not None:
            self._reprocess[0].live_from = min(self._reprocess[0].live_from, solver.unstored.start)
        self.writer.add_windows(solver.unstored)

    def _publish(self, solver: Solver) -> None:
        writer, found = self.writer, solver.solution()
        solution, unsolved = (None, found) if isinstance(found, str) else (found, None)
        history = max(solver.spacecraft.setup.history, solver.navigator.span)
        writer.progress = writer.progress._replace(
            solved=solver.given, history=history, failure=None, unsolved=unsolved
        )
        writer.publish(solution, solver.navigator.ahead_of_clock(from_unix(time.time() + _CLOCK_SLACK_S)))
        self._unpublished = False
        if solution:
            self.forecast = solver.navigator.forecast()

    def _start_reprocess(self, spacecraft: ServedSpacecraft, since: int = ALWAYS) -> Steps:
        """If one is due. A running one starts again for a new request or new tables."""
        writer, reached, asked = self.writer, self.writer.progress, self._inbox.reprocess_asked
        fingerprint, live = spacecraft.setup.fingerprint, self._live
        if self._reprocess:
            running = self._reprocess[0]
            if (running.asked, running.spacecraft.setup.fingerprint) == (asked, fingerprint):
                return
            self.drop_reprocess()
        ordered, outdated = asked > reached.reprocess_done, reached.fingerprint != fingerprint
        if live and not (ordered or outdated or reached.deferred > self._given_up):
            return
        with self._commits.database.read() as connection:
            sound = sound_until(connection, spacecraft, reached)
        since = -ALWAYS if ordered else min(since, sound)
        if outdated and reached.is_whole:
            redone = "" if sound == -ALWAYS else f" what follows {format_utc(sound)[:19]}"
            changed = "the mission, Earth orientation, space weather or models have changed"
            writer.add_event("setup_changed", f"{changed}: reprocessing{redone}")
        if outdated or not live:
            writer.progress = reached.partly_replaced(since)._replace(
                history=max(reached.history, spacecraft.setup.history)
            )
            yield from writer.commit()
        queue, tracker = self._commits.queue, self._commits.queue.current
        live_given = (lambda: live.given) if live else None
        reprocess = Reprocess(self._commits, writer, spacecraft, asked=asked, since=since, live_given=live_given)
        # A new spacecraft must not wait behind others' long histories.
        background = live is not None or self._inbox.head > SLICE
        self._reprocess = reprocess, queue.start(reprocess.run(then=tracker.wake), background=background)
        if tracker.cancelled:
            self.drop_reprocess()

    def drop_reprocess(self) -> None:
        running, self._reprocess, self._rows_from = self._reprocess, None, None
        if running:
            running[1].cancelled = True

    def _conclude(self, reprocess: Reprocess) -> Steps:
        """One step at a time, with live data between: store the held rows, and then change solvers."""
        solver = reprocess.outcome
        if isinstance(solver, Exception):
            yield from self._give_up(reprocess, solver)
            return
        assert solver is not None
        held = solver.unstored
        start = ALWAYS if held.start is None else held.start
        if reprocess.from_epoch is not None and reprocess.live_from < min(start, reprocess.from_epoch):
            # The live solver has rewritten windows that the reprocess took as they were.
            self.drop_reprocess()
            yield from self._start_reprocess(reprocess.spacecraft, since=reprocess.live_from)
            return
        rows_from = min(start if self._rows_from is None else self._rows_from, max(reprocess.live_from, start))
        rest = held.copy_since(rows_from)
        stop = min([reprocess.live_from, *(window.start for window in rest.windows[-1:])])
        if rest.rows > STEP_ROWS and rows_from < stop:
            span = rest.take(stop, STEP_ROWS, reprocess.stored_from)
            yield from self.writer.store_span(span, announce=False, checkpoints=False)
            self._rows_from = span.stop
        else:
            yield from self._change_solvers(reprocess, solver, rows_from)

    def _change_solvers(self, reprocess: Reprocess, solver: Solver, rows_from: int) -> Steps:
        writer, live = self.writer, self._live
        self.drop_reprocess()
        if live and live.given > solver.given:
            with self._commits.database.read() as connection:
                solver.take(journal.after(connection, solver.spacecraft.id, solver.given, live.given - solver.given))
            solver.given = live.given
            rows_from = min([rows_from, *(result.start for result in solver.run())])
            rows_from = -ALWAYS if solver.unstored.start == -ALWAYS else rows_from
        if writer.progress.solution_number:
            writer.add_event("reprocessed", reprocess.summary(solver))
        writer.forget_deferred()
        self._note_deferred(solver)
        writer.add_windows(solver.unstored, rows_from)
        fingerprint = solver.spacecraft.setup.fingerprint
        writer.progress = writer.progress._replace(fingerprint=fingerprint, reprocess_done=reprocess.asked)
        self._publish(solver)
        yield from writer.commit()
        self._live, self._given_up = solver, 0
        self._inbox.restart(solver.given)

    def _give_up(self, reprocess: Reprocess, error: Exception) -> Steps:
        """Late input that the filter cannot take is no reason to stop the live solver."""
        writer, reached = self.writer, self.writer.progress
        self.drop_reprocess()
        if isinstance(error, DatabaseError | FencedOutError):
            raise error
        if not (self._live and reached.is_whole and reprocess.asked <= reached.reprocess_done):
            self.attempted = reprocess.asked
            raise error
        cause = cause_of(error, reprocess.spacecraft, is_news=True)
        writer.add_event("warning", f"input past the rewind horizon is left out, since it stops the filter: {cause}")
        self._given_up = reprocess.deferred
        yield from writer.commit()
