"""Brings one spacecraft's stored results up to date with its journal."""

import threading
import time

from deltanav.astro.time import HOUR, format_utc, from_unix, nanoseconds
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import ServedSpacecraft, of_mission
from deltanav.daemon.solving.result_writer import ResultWriter
from deltanav.daemon.solving.resumption import resume
from deltanav.errors import NoSolutionError
from deltanav.navigation import Navigator
from deltanav.records import FirstGuess, Record
from deltanav.records.journal import precedence
from deltanav.store import journal

SLICE = 20_000
"""Records read at once, which bounds memory."""
_ROWS_PER_COMMIT = 2000
"""A long run commits this often, so that it never holds the database from the intake for long."""
_CLOCK_SLACK_S = 300.0
"""By how much a station's clock may lead the service's without remark."""


class StoppedError(Exception):
    """The worker was told to stop. What has been committed is a sound place to resume from."""


class Solver:
    def __init__(
        self, context: ServiceContext, spacecraft: ServedSpacecraft, fence: int, stopping: threading.Event
    ) -> None:
        self.spacecraft = spacecraft
        self.writer = ResultWriter(context, spacecraft, fence)
        self._context, self._stopping = context, stopping
        self._navigator: Navigator | None = None

    @property
    def resumed(self) -> bool:
        return self._navigator is not None

    def advance(self, entries: list[journal.Entry]) -> None:
        """Fold in the journal's next entries. However many are late, the filter goes back once."""
        navigator = self._navigator = self._navigator or resume(self._context.database, self.spacecraft)
        if navigator is None:
            raise RuntimeError("the stored checkpoints are of another mission; reprocess")
        writer = self.writer
        records = of_mission((entry.record for entry in entries), self.spacecraft.mission)
        too_old = set(navigator.add(records))
        if too_old:
            if not writer.progress.deferred:
                message = "input past the rewind horizon is journaled, and waits for `deltanav reprocess`"
                writer.add_event("deferred", message, min(record.epoch for record in too_old))
            writer.defer(
                [e.position for e in entries if too_old.intersection(of_mission([e.record], self.spacecraft.mission))]
            )
        if entries:
            writer.progress = writer.progress._replace(given=entries[-1].position)
        guesses = [record for record in records if isinstance(record, FirstGuess) and record not in too_old]
        if guesses and self._standing_guess() in guesses:
            writer.start_over(deferred_too=False)
        self._run(navigator, live=True)
        writer.progress = writer.progress._replace(solved=writer.progress.given, failure=None)
        self._publish(navigator)
        now = time.time()
        for received_at in {entry.received_at for entry in entries}:
            self._context.metrics.journal_to_state.observe(max(now - received_at, 0.0))

    def reprocess(self, head: int, asked: int) -> None:
        """Start afresh on the journal up to `head`. The last solution stands until this has finished."""
        writer, spacecraft, started = self.writer, self.spacecraft, time.monotonic()
        if writer.progress.fingerprint not in ("", spacecraft.setup.fingerprint):
            writer.add_event(
                "setup_changed", "the mission, Earth orientation, space weather or models have changed: reprocessing"
            )
        writer.progress = writer.progress._replace(fingerprint="", history=spacecraft.setup.history)
        writer.start_over(deferred_too=True)
        writer.commit(publish=False)
        self._navigator = navigator = Navigator(spacecraft.setup, name=spacecraft.name)
        bookmark, strangers, first = None, 0, True
        while first or bookmark:
            with self._context.database.read() as connection:
                decisions = journal.decisions(connection, spacecraft.id, head) if first else []
                entries, bookmark = journal.in_time_order(connection, spacecraft.id, head, bookmark, SLICE)
            records = of_mission((entry.record for entry in entries), spacecraft.mission)
            strangers += len(entries) - len(records)
            navigator.add([*of_mission(decisions, spacecraft.mission), *records])
            self._run(navigator, live=False)
            first = False
        if writer.progress.solution_number:
            lost = f"; {strangers} are of stations that the mission no longer has" if strangers else ""
            writer.add_event("reprocessed", f"reprocessed {head} records in {time.monotonic() - started:.1f} s{lost}")
        writer.progress = writer.progress._replace(
            fingerprint=spacecraft.setup.fingerprint, given=head, solved=head, reprocess_done=asked, failure=None
        )
        self._publish(navigator)

    def _publish(self, navigator: Navigator) -> None:
        unsolved = None
        if self.writer.solution is None:
            unsolved = "no tracking data follow the first guess"
            try:
                navigator.solution()
            except NoSolutionError as error:
                unsolved = str(error)
        self.writer.progress = self.writer.progress._replace(unsolved=unsolved)
        self.writer.ahead_of_clock = navigator.ahead_of_clock(from_unix(time.time() + _CLOCK_SLACK_S))
        self.writer.commit(publish=True)

    def _standing_guess(self) -> Record:
        with self._context.database.read() as connection:
            decided = journal.decisions(connection, self.spacecraft.id, self.writer.progress.given)
        return max((record for record in decided if isinstance(record, FirstGuess)), key=precedence)

    def _run(self, navigator: Navigator, *, live: bool) -> None:
        writer, rows = self.writer, 0
        before = writer.last_checkpoint if live else None
        # Data that come on time can still bear on the windows within the observables' reach.
        routine = self.spacecraft.setup.reach + nanoseconds(self.spacecraft.mission.filter.window_s)
        for result in navigator.update():
            if self._stopping.is_set():
                raise StoppedError
            if before is not None and result.start < before - routine:
                self._note_rewind(result.start, before)
                before = None
            writer.add(result)
            rows += len(result.residuals) + len(result.states.epochs) + 10
            if rows > _ROWS_PER_COMMIT and result.checkpoint:
                writer.commit(publish=False)
                rows = 0
        navigator.forget()
        writer.progress = writer.progress._replace(history=max(self.spacecraft.setup.history, navigator.span))

    def _note_rewind(self, start: int, checkpoint: int) -> None:
        self._context.metrics.rewinds.labels(self.spacecraft.name).inc()
        self.writer.add_event(
            "rewind", f"went back {(checkpoint - start) / HOUR:.1f} h, to {format_utc(start)[:19]}", start
        )
