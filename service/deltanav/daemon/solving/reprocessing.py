"""The journal processed afresh from some epoch on, in the background, while the live solver goes on.

The new windows replace the stored ones as they come, up to a seam: the oldest checkpoint from which the live solver
could have to resume. The rest are held until the tracker puts this solver in the live one's place.
"""

import time
from collections.abc import Callable
from itertools import count

from sqlalchemy import Connection

from deltanav.astro.time import format_utc
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving import resumption
from deltanav.daemon.solving.result_writer import ResultWriter
from deltanav.daemon.solving.run_queue import Steps
from deltanav.daemon.solving.shared_commits import SharedCommits
from deltanav.daemon.solving.solver import Solver
from deltanav.navigation import Checkpoint
from deltanav.navigation.provenance import Provenance
from deltanav.records import Decision, ManeuverPlan
from deltanav.records.calibrations import SAMPLE_REACH
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal
from deltanav.store import journal, progress, roster, windows

STEP_ROWS = 500
"""Records read, or rows written, in one step. Live data wait for it."""
_SLICE = 4 * STEP_ROWS
"""Records for each run of the filter, which fits its last window twice."""
_BEAT_S = 1.0


def sound_until(connection: Connection, spacecraft: ServedSpacecraft, reached: progress.Progress) -> int:
    """The stored checkpoints that depend on nothing later than this are what the present set-up would give."""
    if reached.fingerprint == spacecraft.setup.fingerprint:
        return ALWAYS
    provenance, limit = Provenance(spacecraft.setup), reached.sound_until

    def stands(checkpoint: Checkpoint) -> bool:
        until = checkpoint.progress.depends_until
        return until <= limit and provenance.stands(checkpoint.fingerprint, until)

    last = resumption.last_that(stands, connection, spacecraft.id)
    return last.progress.depends_until if last else -ALWAYS


def _earliest_deferred(connection: Connection, spacecraft_id: int) -> int:
    """The first epoch on which the deferred records, or the revisions that they replace, can bear."""
    since, positions = progress.deferred_since(connection, spacecraft_id)
    decided = {record.identity for record in journal.at(connection, spacecraft_id, positions)}
    revisions = [record for record in journal.decisions(connection, spacecraft_id) if record.identity in decided]
    earliest = min([since, *(record.span[0] for record in revisions)])
    return earliest if earliest == ALWAYS else max(earliest - max(SAMPLE_REACH, ManeuverPlan.LATITUDE), -ALWAYS)


class Reprocess:
    """`live_given` says how far the live solver has come. Without one, every window is stored as it comes."""

    def __init__(
        self,
        commits: SharedCommits,
        writer: ResultWriter,
        spacecraft: ServedSpacecraft,
        *,
        asked: int,
        since: int,
        live_given: Callable[[], int] | None,
    ) -> None:
        self.spacecraft, self.asked, self.since = spacecraft, asked, since
        self.outcome: Solver | Exception | None = None
        self.from_epoch: int | None = None
        """Of the checkpoint that it started from, if any stood."""
        self.live_from = ALWAYS
        """The live solver has stored windows from here on, meanwhile."""
        self.started_at = self._reported_at = time.monotonic()
        self._commits, self._writer, self._live_given = commits, writer, live_given
        self.stored_from = ALWAYS
        """No stored window starts before this."""
        self.deferred = writer.progress.deferred
        self._seam = ALWAYS

    def summary(self, solver: Solver) -> str:
        what = f"{solver.given} records" if self.from_epoch is None else f"from {format_utc(self.from_epoch)[:19]}"
        lost = f"; {solver.strangers} are of stations that the mission no longer has" if solver.strangers else ""
        return f"reprocessed {what} in {time.monotonic() - self.started_at:.1f} s{lost}"

    def run(self, then: Callable[[], None]) -> Steps:
        try:
            solver, bookmark = self._begin()
            yield from self._in_time_order(solver, bookmark)
            while self._live_given and solver.given < (goal := self._live_given()):
                yield from self._catch_up(solver, min(goal, solver.given + _SLICE))
            yield from self._store(solver, finished=True)
            solver.pack()
            self.outcome = solver
        except Exception as error:
            self.outcome = error
        then()

    def _begin(self) -> tuple[Solver, journal.Bookmark | None]:
        """From the last checkpoint that stands, with the records that it and those before it have seen."""
        spacecraft, setup = self.spacecraft, self.spacecraft.setup
        self.started_at = time.monotonic()
        with self._commits.database.read() as connection:
            self.stored_from = windows.first_start(connection, spacecraft.id)
            if self._live_given:
                self._seam = self._live_seam(connection)
            chain = self._standing_chain(connection)
            given = progress.read(connection, spacecraft.id).given
            given = given if chain else max(given, roster.entry(connection, spacecraft.id).journal_head)
            decisions, bodies, bookmark = journal.decisions(connection, spacecraft.id, given), [], None
            if chain:
                seen = max(chain[-1].progress.depends_until, chain[-1].progress.data_end)
                start, bookmark = chain[0].epoch - setup.margin, (seen, ALWAYS, ALWAYS)
                bodies = journal.given(connection, spacecraft.id, given, start, seen, deferred_too=True)
        records = [*decisions, *(record for record in journal.decode(bodies) if not isinstance(record, Decision))]
        solver = Solver(spacecraft, resumption.Stored(records, chain), given)
        self.from_epoch = chain[-1].epoch if chain else None
        solver.unstored.start = chain[-1].epoch if chain else -ALWAYS
        return solver, bookmark

    def _live_seam(self, connection: Connection) -> int:
        spacecraft = self.spacecraft
        newest = resumption.checkpoint_until(connection, spacecraft.id, ALWAYS)
        solved = newest.latest.epoch if newest and newest.latest else -ALWAYS
        first = resumption.first_needed(connection, spacecraft, solved - spacecraft.setup.history)
        oldest = resumption.checkpoint_until(connection, spacecraft.id, first - 1)
        return oldest.start if oldest and oldest.start is not None else -ALWAYS

    def _standing_chain(self, connection: Connection) -> list[Checkpoint]:
        """Empty where none stands, or where those that a rewind could need have been thinned."""
        spacecraft = self.spacecraft
        since = min(self.since, _earliest_deferred(connection, spacecraft.id))
        if since == -ALWAYS:
            return []
        last = resumption.last_that(lambda c: c.progress.depends_until <= since, connection, spacecraft.id)
        if last is None or last.latest is None:
            return []
        first = resumption.first_needed(connection, spacecraft, last.latest.epoch - spacecraft.setup.history)
        chain = [Checkpoint.decode(body) for body in progress.chain(connection, spacecraft.id, first, last.epoch)]
        guess = Journal.of(journal.decisions(connection, spacecraft.id)).guess
        return chain if chain[0].epoch < first or (guess and chain[0].start == guess.epoch) else []

    def _in_time_order(self, solver: Solver, bookmark: journal.Bookmark | None) -> Steps:
        for read in count(STEP_ROWS, STEP_ROWS):
            with self._commits.database.read() as connection:
                entries, bookmark = journal.in_time_order(
                    connection, self.spacecraft.id, solver.given, bookmark, STEP_ROWS
                )
            solver.take(entries)
            if bookmark is None:
                break
            if read % _SLICE:
                yield 0.0
            else:
                yield from self._solve(solver)
        yield from self._solve(solver)

    def _catch_up(self, solver: Solver, position: int) -> Steps:
        with self._commits.database.read() as connection:
            entries = journal.after(connection, self.spacecraft.id, solver.given, position - solver.given)
        solver.take(entries)
        solver.given = position
        yield from self._solve(solver)

    def _solve(self, solver: Solver) -> Steps:
        yield 0.0
        for _ in solver.run():
            yield from self._store(solver, finished=False)
            if time.monotonic() > self._reported_at + _BEAT_S:
                self._reported_at = time.monotonic()
                self._commits.report("reprocess_advanced")
            yield 0.0

    def _store(self, solver: Solver, *, finished: bool) -> Steps:
        """Replace the windows before the seam, a little at a time. The last one waits for the tracker."""
        unstored = solver.unstored
        if not unstored.windows and not finished:
            return
        self.stored_from = min([self.stored_from, *(window.start for window in unstored.windows[:1])])
        stop = min(self._seam, unstored.windows[-1].start if unstored.windows else self._writer.last_checkpoint or 0)
        while unstored.start is not None and unstored.start < stop and (finished or unstored.rows > _SLICE):
            yield from self._writer.store_span(
                unstored.take(stop, STEP_ROWS, self.stored_from), announce=self._live_given is None
            )
