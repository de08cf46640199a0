"""Stores one spacecraft's windows, solutions and events. Writes are fenced, and announced only once committed."""

import math
import time
from collections.abc import Collection, Sequence

import msgspec
from sqlalchemy import Connection

from deltanav.astro.time import Epoch, from_unix, nanoseconds
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving import events
from deltanav.daemon.solving.messages import Outcome
from deltanav.daemon.solving.run_queue import Steps
from deltanav.daemon.solving.shared_commits import SharedCommits
from deltanav.navigation.results import Concern, Solution
from deltanav.records.codec import from_json, to_json
from deltanav.store import history, progress, windows
from deltanav.store.history import Event, EventKind, ManeuverEstimate, Published

_SERVICE_CONCERNS = ("waiting", "stale", "ahead_of_clock")
_RESIDUALS_RECALLED = 2000


class ResultWriter:
    """Changes gather until `commit`. If that fails, what is stored is unknown: make a new writer."""

    def __init__(self, commits: SharedCommits, spacecraft: ServedSpacecraft, fence: int) -> None:
        self._commits, self._spacecraft, self._fence = commits, spacecraft, fence
        with commits.database.write(derived=True) as connection:
            self.progress = progress.claim(connection, spacecraft.id, fence)
        with commits.database.read() as connection:
            published = history.solution(connection, spacecraft.id)
            self._estimates = {row.maneuver.name: row for row in history.estimates(connection, spacecraft.id)}
            self.last_checkpoint = progress.last_checkpoint(connection, spacecraft.id)
            recalled = windows.newest_residuals(connection, spacecraft.id, _RESIDUALS_RECALLED)
        self._published = from_json(published.body, Solution) if published else None
        body = published.body.encode() if published else None
        commits.report([Outcome(spacecraft.name, solution=body, residuals=recalled, recalled=True)])
        self._newest: list[windows.Window] = []
        self._start_transaction()

    def _start_transaction(self) -> None:
        self._edits: list[windows.Edit] = []
        self._events: list[Event] = []
        self._deferred: list[int] = []
        self._clear_deferred = False
        self._solution: tuple[int, Published, list[ManeuverEstimate]] | None = None

    @property
    def solution_epoch(self) -> int | None:
        return self._published.epoch if self._published else None

    def forget_deferred(self) -> None:
        self._clear_deferred, self._deferred = True, []
        self.progress = self.progress._replace(deferred=0)

    def defer(self, positions: Sequence[int]) -> None:
        self._deferred += positions
        self.progress = self.progress._replace(deferred=self.progress.deferred + len(positions))

    def add_event(self, kind: EventKind, message: str, epoch: int | None = None) -> None:
        at = None if epoch is None else Epoch(epoch)
        self._events.append(
            Event(time=from_unix(time.time()), spacecraft=self._spacecraft.name, kind=kind, message=message, epoch=at)
        )

    def add_windows(self, revision: windows.Revision, rows_from: int | None = None) -> None:
        """Where `rows_from` is given, the residuals and states before it have been stored already."""
        if revision.start is None:
            return
        span = revision.take_all()
        if rows_from is None:
            self._edits.append(windows.tail_edit(self._spacecraft.id, span, self._newest))
            self._newest = windows.newest_after(self._newest, span)
        else:
            self._edits.append(windows.span_edit(self._spacecraft.id, span, windows.CHECKPOINTS))
            self._edits.append(windows.span_edit(self._spacecraft.id, span.since(rows_from), windows.ROWS))
            self._newest = []
        if closed := [window.checkpoint[0] for window in span.windows if window.checkpoint]:
            self.last_checkpoint = closed[-1]
        elif self.last_checkpoint is not None:
            self.last_checkpoint = min(self.last_checkpoint, span.start)

    def store_span(self, span: windows.Span, *, announce: bool, checkpoints: bool = True) -> Steps:
        """A reprocess's windows, apart from what gathers for `commit`."""
        spacecraft = self._spacecraft
        edit = windows.span_edit(spacecraft.id, span, windows.ROWS + windows.CHECKPOINTS * checkpoints)
        if not checkpoints:
            self._newest = []

        def write(connection: Connection) -> Outcome:
            progress.hold(connection, spacecraft.id, self._fence)
            edit.apply(connection)
            return Outcome(spacecraft.name, residuals=edit.residuals if announce else ())

        yield from self._commits.store(spacecraft.id, write)

    def publish(self, own: Solution | None, further: Sequence[Concern] = ()) -> None:
        """Make the filter's solution the current one, if it differs. Failing one, the last is marked as stale."""
        solution = own or self._published
        if solution is None or (solution := self._with_concerns(solution, further)) == self._published:
            return
        self.progress = self.progress._replace(solution_number=self.progress.solution_number + 1)
        now, refine = time.time(), nanoseconds(self._spacecraft.mission.maneuvers.refine_s)
        revised = list(events.revised_estimates(self._estimates, solution, refine, from_unix(now)))
        self._estimates.update((estimate.maneuver.name, estimate) for estimate in revised)
        for kind, message, epoch in events.events_between(self._published, solution, refine):
            self.add_event(kind, message, epoch)
        self._published = solution
        self._solution = (
            solution.epoch,
            Published(self.progress.solution_number, now, to_json(solution).decode()),
            revised,
        )

    def _with_concerns(self, solution: Solution, further: Sequence[Concern]) -> Solution:
        if not math.isfinite(sum(solution.position_m) + solution.position_sigma_m + solution.velocity_sigma_m_s):
            raise ArithmeticError("the filter's state or covariance is no longer finite")
        concerns = [*(concern for concern in solution.concerns if concern.code not in _SERVICE_CONCERNS), *further]
        if count := self.progress.deferred:
            concerns.append(Concern("waiting", f"{count} record(s) past the rewind horizon wait for a reprocess"))
        if cause := self.progress.failure or self.progress.unsolved:
            concerns.append(Concern("stale", f"this is the last solution that could be computed: {cause}"))
            solution = msgspec.structs.replace(solution, status="degraded")
        return msgspec.structs.replace(solution, concerns=concerns)

    def commit(self, received_at: Collection[float] = ()) -> Steps:
        """`received_at` tells when the records came that the solution includes for the first time."""
        yield from self._commits.store(self._spacecraft.id, lambda connection: self._write(connection, received_at))
        self._start_transaction()

    def _write(self, connection: Connection, received_at: Collection[float]) -> Outcome:
        own, body = self._spacecraft.id, None
        progress.save(connection, own, self._fence, self.progress)
        if self._clear_deferred:
            progress.forget_deferred(connection, own)
        progress.defer(connection, own, self._deferred)
        for edit in self._edits:
            edit.apply(connection)
        if self._solution:
            epoch, published, revised = self._solution
            history.add_solution(connection, own, epoch, published)
            history.add_estimates(connection, own, published.number, revised)
            body = published.body.encode()
        history.add_events(connection, own, self._events)
        now = time.time()
        return Outcome(
            self._spacecraft.name,
            solution=body,
            events=self._events,
            residuals=[row for edit in self._edits for row in edit.residuals],
            waits_s=[max(now - then, 0.0) for then in received_at],
        )
