"""Stores one spacecraft's windows, solutions and events. Writes are fenced, and announced only once committed."""

import math
import time

import msgspec
from sqlalchemy import Connection

from deltanav.astro.time import Epoch, from_unix, nanoseconds
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.solving import events
from deltanav.daemon.telemetry.innovations import Innovations
from deltanav.navigation import WindowResult
from deltanav.navigation.results import Concern, Solution
from deltanav.records.codec import from_json, to_json
from deltanav.store import history, progress, reports, windows
from deltanav.store.history import Event, EventKind, Published

_SERVICE_CONCERNS = ("waiting", "stale", "ahead_of_clock")
_RESIDUALS_RECALLED = 2000


class ResultWriter:
    """Changes gather until `commit`. If that fails, what is stored is unknown: make a new writer."""

    def __init__(self, context: ServiceContext, spacecraft: ServedSpacecraft, fence: int) -> None:
        self._context, self._spacecraft, self._fence = context, spacecraft, fence
        with context.database.write(derived=True) as connection:
            self.progress = progress.claim(connection, spacecraft.id, fence)
        with context.database.read() as connection:
            published = history.solution(connection, spacecraft.id)
            self._estimates = {row.maneuver.name: row for row in history.estimates(connection, spacecraft.id)}
            self.last_checkpoint = progress.last_checkpoint(connection, spacecraft.id)
            recalled = reports.residuals(connection, spacecraft.id, None, None, _RESIDUALS_RECALLED, {})
        self._innovations = context.innovations[spacecraft.name] = Innovations(
            spacecraft.name, context.metrics, recalled
        )
        self._published = from_json(published.body, Solution) if published else None
        self._last_result: WindowResult | None = None
        if published:
            context.announcer.solution(spacecraft.name, published.body.encode())
        self.ahead_of_clock: list[Concern] = []
        self._newest: list[windows.Window] = []
        self._start_transaction()

    def _start_transaction(self) -> None:
        self._windows: list[windows.Window] = []
        self._events: list[Event] = []
        self._deferred: list[int] = []
        self._clear_windows = self._clear_deferred = False

    def start_over(self, *, deferred_too: bool) -> None:
        """Drop the stored windows, which a new first guess would not all replace."""
        self._clear_windows, self._last_result, self._newest, self.last_checkpoint = True, None, [], None
        if deferred_too:
            self._clear_deferred = True
            self.progress = self.progress._replace(deferred=0)

    def defer(self, positions: list[int]) -> None:
        self._deferred += positions
        self.progress = self.progress._replace(deferred=self.progress.deferred + len(positions))

    def add_event(self, kind: EventKind, message: str, epoch: int | None = None) -> None:
        at = None if epoch is None else Epoch(epoch)
        self._events.append(
            Event(time=from_unix(time.time()), spacecraft=self._spacecraft.name, kind=kind, message=message, epoch=at)
        )

    def add(self, result: WindowResult) -> None:
        checkpoint = (int(result.checkpoint.epoch), result.checkpoint.encode()) if result.checkpoint else None
        self._windows = [window for window in self._windows if window.start < result.start]
        self._windows.append(
            windows.Window(
                start=int(result.start),
                residuals=result.residuals,
                states=windows.state_rows(result.states),
                checkpoint=checkpoint,
            )
        )
        self._last_result = result
        if checkpoint:
            self.last_checkpoint = result.end
        elif self.last_checkpoint is not None:
            self.last_checkpoint = min(self.last_checkpoint, result.start)

    @property
    def solution(self) -> Solution | None:
        """The filter's own, as of the last window added."""
        return self._last_result.solution if self._last_result else None

    def commit(self, *, publish: bool) -> None:
        """With `publish`, the last window's solution becomes the current one, if it differs."""
        spacecraft, context = self._spacecraft, self._context
        solution = self._with_service_concerns() if publish else None
        if solution == self._published:
            solution = None
        if solution:
            self.progress = self.progress._replace(solution_number=self.progress.solution_number + 1)
        with context.database.write(derived=True) as connection:
            progress.save(connection, spacecraft.id, self._fence, self.progress)
            if self._clear_windows:
                windows.clear(connection, spacecraft.id)
            if self._clear_deferred:
                progress.forget_deferred(connection, spacecraft.id)
            progress.defer(connection, spacecraft.id, self._deferred)
            written = []
            if self._windows:
                written = windows.replace(connection, spacecraft.id, self._windows, self._newest)
                self._newest = windows.newest_after(self._newest, self._windows)
            body = self._publish(connection, solution) if solution else None
            history.add_events(connection, spacecraft.id, self._events)
        self._innovations.add(written)
        if body:
            context.announcer.solution(spacecraft.name, body)
        context.announce(self._events)
        self._start_transaction()

    def _with_service_concerns(self) -> Solution | None:
        """The filter's solution with the service's own concerns. Failing one, the last, marked as stale."""
        solution = self.solution or self._published
        if solution is None:
            return None
        if not math.isfinite(sum(solution.position_m) + solution.position_sigma_m + solution.velocity_sigma_m_s):
            raise ArithmeticError("the filter's state or covariance is no longer finite")
        concerns = [concern for concern in solution.concerns if concern.code not in _SERVICE_CONCERNS]
        concerns += self.ahead_of_clock
        if count := self.progress.deferred:
            concerns.append(Concern("waiting", f"{count} record(s) past the rewind horizon wait for a reprocess"))
        if cause := self.progress.failure or self.progress.unsolved:
            concerns.append(Concern("stale", f"this is the last solution that could be computed: {cause}"))
            solution = msgspec.structs.replace(solution, status="degraded")
        return msgspec.structs.replace(solution, concerns=concerns)

    def _publish(self, connection: Connection, solution: Solution) -> bytes:
        spacecraft, number, now = self._spacecraft, self.progress.solution_number, time.time()
        body, refine = to_json(solution), nanoseconds(spacecraft.mission.maneuvers.refine_s)
        history.add_solution(connection, spacecraft.id, solution.epoch, Published(number, now, body.decode()))
        revised = list(events.revised_estimates(self._estimates, solution, refine, from_unix(now)))
        history.add_estimates(connection, spacecraft.id, number, revised)
        self._estimates.update((estimate.maneuver.name, estimate) for estimate in revised)
        for kind, message, epoch in events.events_between(self._published, solution, refine):
            self.add_event(kind, message, epoch)
        self._published = solution
        return body
