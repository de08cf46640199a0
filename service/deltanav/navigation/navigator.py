"""The solution as a function of the journal. Checkpoints only make it cheap."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

from msgspec.structs import replace

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import format_utc, nanoseconds
from deltanav.errors import InputError, NoSolutionError
from deltanav.measurements import observables
from deltanav.measurements.scene import Period
from deltanav.navigation import ephemerides, review, schedule
from deltanav.navigation.checkpoint import Checkpoint
from deltanav.navigation.residuals import residuals_of, unprocessed
from deltanav.navigation.results import Concern, Residual, Solution
from deltanav.navigation.setup import Setup
from deltanav.navigation.solution import concerns_of, solution_of
from deltanav.navigation.step import Step, Stepper
from deltanav.records import Record
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal


class WindowResult:
    """It replaces whatever came from windows that start at or after its own start."""

    def __init__(
        self,
        step: Step,
        closed: bool,
        left_out: tuple[list[Residual], list[Residual]],
        solve: Callable[[], Solution | None],
    ) -> None:
        self.start, self.end = step.fit.window.start, step.fit.window.end
        self.checkpoint = step.checkpoint if closed else None
        """At the window's end. None while more data can still change what the window decided."""
        self._fit, self._left_out, self._solve = step.fit, left_out, solve

    @cached_property
    def residuals(self) -> list[Residual]:
        return [*self._left_out[0], *residuals_of(self._fit), *self._left_out[1]]

    @cached_property
    def states(self) -> Ephemeris:
        return self._fit.states()

    @cached_property
    def solution(self) -> Solution | None:
        return self._solve()


class Navigator:
    """One spacecraft's pipeline. Any order, batching and repetition of the same records ends in the same solution.

    To resume, give the stored checkpoints, oldest first, and the records from which they were computed.
    """

    def __init__(self, setup: Setup, records: Iterable[Record] = (), checkpoints: Iterable[Checkpoint] = ()) -> None:
        self.setup = setup
        self.journal = Journal()
        self._chain: list[Checkpoint] = []
        self._latest: list[Checkpoint] = []
        """The chain, and the provisional checkpoints after it."""
        self._changed_from: int | None = ALWAYS
        self.add(records)
        self._chain, self._changed_from = list(checkpoints), ALWAYS
        if any(checkpoint.fingerprint != setup.fingerprint for checkpoint in self._chain):
            raise InputError("the checkpoints are from another mission file, Earth orientation table or release")

    def add(self, records: Iterable[Record]) -> list[Record]:
        """Take records. Returns those that are too late to fold in, which need a new navigator and the whole journal."""
        horizon, deferred = self._horizon(), []
        for record in records:
            effect = self.journal.earliest_effect(record)
            if effect is None:
                continue
            if effect < horizon:
                deferred.append(record)
                continue
            self.journal.add(record)
            if self._changed_from is None or effect < self._changed_from:
                self._changed_from = effect
        return deferred

    def _horizon(self) -> int:
        if not self._chain or self.journal.guess is None:
            return -ALWAYS
        last = self._chain[-1]
        horizon = (last.fix_epoch or -ALWAYS) - nanoseconds(self.setup.mission.filter.rewind_s)
        return horizon if horizon > self.journal.guess.epoch else -ALWAYS

    def update(self) -> Iterator[WindowResult]:
        """Go back to the last checkpoint that the new records cannot affect, and run forward."""
        if self._changed_from is None or self.journal.guess is None:
            return
        stepper = Stepper(self.setup, self.journal, self.journal.guess)
        self._chain = [checkpoint for checkpoint in self._chain if checkpoint.depends_until <= self._changed_from]
        self._changed_from, self._latest = ALWAYS, []
        origin = self._chain[-1] if self._chain else stepper.beginning()
        data_end = schedule.data_end(self.journal, origin.data_end, self.setup.mission.filter, bool(self._chain))
        if data_end is not None:
            yield from self._run(stepper, data_end)
        self._changed_from = None

    def _run(self, stepper: Stepper, data_end: int) -> Iterator[WindowResult]:
        from_start = not self._chain or self._chain[0].opened in (None, self._chain[0].epoch)
        chain = [stepper.beginning(), *self._chain] if from_start else [*self._chain]
        origin = chain[-1]
        while True:
            first_data = (
                next(self.journal.epochs(stepper.earliest))
                if origin.opened is None and origin.epoch <= data_end
                else None
            )
            if first_data is not None and first_data < origin.epoch and origin.epoch > stepper.guess.epoch:
                first_data = origin.epoch
            end = schedule.window_end(origin.epoch, stepper.guess.epoch, first_data, self.setup.mission.filter)
            if first_data is not None:
                origin = replace(origin, depends_until=max(origin.depends_until, first_data + 1))
            step = stepper.step(replace(origin, data_end=data_end), end)
            if origin.settled_until is None or end > origin.settled_until:
                outcome = review.look_for_burns(stepper, chain, step, closed=end <= data_end)
                if isinstance(outcome, review.Rewind):
                    chain, origin = chain[: outcome.index + 1], outcome.origin
                    continue
                index, step = review.take_up_held(stepper, chain, review.recover(stepper, origin, outcome))
                del chain[index + 1 :]
            origin = replace(step.checkpoint, data_end=data_end)
            closed = max(end, origin.settled_until or end) <= data_end
            self._chain = [c for c in chain[from_start:] if max(c.epoch, c.settled_until or c.epoch) <= data_end] + [
                origin
            ] * closed
            chain.append(origin)
            self._latest = chain
            yield self._result(stepper, Step(step.fit, origin, step.alarm), closed, end > data_end)
            if end > data_end:
                return

    def _result(self, stepper: Stepper, step: Step, closed: bool, last: bool) -> WindowResult:
        window, network = step.fit.window, self.setup.network
        early, ahead, concerns = [], [], []
        if window.start == stepper.guess.epoch and next(self.journal.epochs(-ALWAYS)) < stepper.earliest:
            early = unprocessed(
                observables.form(Period(network, self.journal, -ALWAYS, stepper.earliest)),
                "before_first_guess",
            )
        if last and next(self.journal.epochs(window.end), None) is not None:
            ahead = unprocessed(observables.form(Period(network, self.journal, window.end, ALWAYS)), "too_far_ahead")
        if ahead:
            message = (
                f"{len(ahead)} points from {format_utc(ahead[0].epoch)} on are too far ahead of the rest to be trusted"
            )
            concerns.append(Concern("too_far_ahead", message))
        flight = stepper.flight(step.checkpoint)
        return WindowResult(step, closed, (early, ahead), lambda: solution_of(step.checkpoint, flight, concerns))

    def forget(self) -> None:
        """Drop the records and checkpoints that nothing can go back to."""
        if not self._chain:
            return
        keep = [
            i
            for i, c in enumerate(self._chain)
            if c.epoch <= (self._chain[-1].fix_epoch or -ALWAYS) - self.setup.history
        ]
        if keep and keep[-1] and self._chain[keep[-1]].opened not in (None, self._chain[keep[-1]].epoch):
            self._chain = self._chain[keep[-1] :]
            self._latest = [checkpoint for checkpoint in self._latest if checkpoint.epoch >= self._chain[0].epoch]
            self.journal.forget(self._chain[0].epoch - self.setup.margin)

    def _solved(self) -> tuple[Stepper, Checkpoint, int]:
        if self._changed_from is not None:
            for _ in self.update():
                pass
        if not self._latest or self.journal.guess is None:
            raise NoSolutionError("there is no solution yet: it takes a first guess, and tracking data near its epoch")
        stepper, last = Stepper(self.setup, self.journal, self.journal.guess), self._latest[-1]
        if last.fix_epoch is None:
            reasons = "; ".join(concern.message for concern in concerns_of(last, stepper.flight(last)))
            raise NoSolutionError(f"no measurement could be used: {reasons or 'see the status of each residual'}")
        return stepper, last, last.fix_epoch

    def solution(self) -> Solution:
        """The solution from all that has been added. Raises `NoSolutionError`, with the reason, where there is none."""
        stepper, last, _ = self._solved()
        solution = solution_of(last, stepper.flight(last), [])
        assert solution is not None
        return solution

    def definitive(self, start: int | None = None, stop: int | None = None, step_s: float = 300.0) -> list[Ephemeris]:
        """Smoothed states, from the oldest checkpoint held to the last measurement or any part of that."""
        stepper, _, fix_epoch = self._solved()
        first = self._latest[0].epoch
        start, stop = (
            first if start is None else max(start, first),
            fix_epoch if stop is None else min(stop, fix_epoch),
        )
        return ephemerides.definitive(stepper, self._latest, int(start), int(stop), step_s)

    def predict(self, stop: int, step_s: float = 300.0) -> list[Ephemeris]:
        """From the last measurement to `stop`, through the planned burns and their execution errors."""
        stepper, last, _ = self._solved()
        return ephemerides.predicted(stepper.flight(last), last, int(stop), step_s)
