"""The solution as a function of the journal. Checkpoints only make it cheap."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import format_utc, nanoseconds
from deltanav.errors import InputError, NoSolutionError
from deltanav.measurements.exclusion import standing
from deltanav.navigation.filtering import schedule
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.orbit.start import starting_point
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.forward import run_forward
from deltanav.navigation.products import ephemerides, left_out, relay_solution
from deltanav.navigation.products.consistency import Consistency, filter_smoother_test
from deltanav.navigation.products.forecast import Forecast
from deltanav.navigation.products.origin import ephemeris_about, solution_about
from deltanav.navigation.products.solution import concerns_of, solution_of
from deltanav.navigation.products.window_result import WindowResult
from deltanav.navigation.results import Concern, Solution
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess, Record, RelayOrbit
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal


class Navigator:
    """One spacecraft's pipeline. Any order, batching and repetition of the same records ends in the same solution.

    To resume, give the stored checkpoints, oldest first, and the records from which they were computed. `name` is
    the spacecraft's, for the commands that concerns suggest.
    """

    def __init__(
        self, setup: Setup, records: Iterable[Record] = (), checkpoints: Iterable[Checkpoint] = (), name: str = "NAME"
    ) -> None:
        self.setup, self.name = setup, name
        self._stepper: Stepper | None = None
        self.journal = Journal.of(records)
        self._chain = list(checkpoints)
        """After an update, it ends with the checkpoints of any windows that are still open."""
        self._changed_from: int | None = ALWAYS
        if any(checkpoint.fingerprint != setup.fingerprint for checkpoint in self._chain):
            raise InputError("the checkpoints are from another mission file, Earth orientation table or release")

    def add(self, records: Iterable[Record]) -> list[Record]:
        """Take records. Returns those too late to fold in, which need a new navigator and the whole journal."""
        horizon, deferred = self._horizon(), []
        for record in records:
            effect = self.journal.earliest_effect(record)
            if effect is None:
                continue
            if effect < horizon:
                deferred.append(record)
                continue
            self.journal.add(record)
            if self._stepper is not None:
                self._stepper.open_window.note(record, effect)
            if self._changed_from is None or effect < self._changed_from:
                self._changed_from = effect
        return deferred

    def _settled_epoch(self) -> int:
        """The epoch of the last solution that more data cannot move back."""
        latest = next((checkpoint.latest for checkpoint in reversed(self._chain) if checkpoint.closed), None)
        return latest.epoch if latest else -ALWAYS

    def _horizon(self) -> int:
        horizon = self._settled_epoch() - nanoseconds(self.setup.mission.filter.rewind_s)
        return horizon if self.journal.guess is not None and horizon > self.journal.guess.epoch else -ALWAYS

    def update(self) -> Iterator[WindowResult]:
        """Go back to the last checkpoint that the new records cannot affect, and run forward."""
        if self._changed_from is None or self.journal.guess is None:
            return
        stepper = self._stepper_from(self.journal.guess)
        chain, reached = self._chain, self._chain[-1].progress.data_end if self._chain else ALWAYS
        while chain and not (chain[-1].closed and chain[-1].progress.depends_until <= self._changed_from):
            chain.pop()
        only_later = chain and reached <= self._changed_from and not self.journal.edits
        known = reached if only_later else self._known_end(chain)
        if not chain or chain[0].start == stepper.guess.epoch:
            chain.insert(0, left_out.beginning(stepper))
        self._changed_from = ALWAYS
        data_end = schedule.data_end(self.setup.network, self.journal, stepper.earliest, known)
        if data_end is not None:
            while len(chain) > 1 and not chain[-1].with_progress(data_end=data_end).closed:
                chain.pop()
            yield from (WindowResult(stepper, step, self.name) for step in run_forward(stepper, chain, data_end))
        self._changed_from = None

    def _stepper_from(self, given: FirstGuess) -> Stepper:
        if self._stepper is None or self._stepper.setup.given is not given:
            setup, guess = starting_point(self.setup, given)
            self._stepper = Stepper(setup, self.journal, guess)
        return self._stepper

    def _known_end(self, chain: list[Checkpoint]) -> int | None:
        """How far the data surely reach. An edit may have excluded the last that the checkpoints knew of."""
        if not chain or not self.journal.edits:
            return chain[-1].progress.data_end if chain else None
        for epoch in (
            checkpoint.latest.epoch for checkpoint in reversed(chain) if checkpoint.latest and checkpoint.closed
        ):
            if next(standing(self.setup.network, self.journal, epoch, epoch + 1), None):
                return epoch
        forgotten = self.journal.guess is not None and chain[0].start not in (None, self.journal.guess.epoch)
        return chain[0].epoch if forgotten else None

    def ahead_of_clock(self, now: int) -> list[Concern]:
        """For a caller that has a clock. A flight that is rehearsed in the future raises none."""
        if self.journal.guess is None or self.journal.guess.epoch > now:
            return []
        reason = "tagged ahead of the clock"
        return [*left_out.ahead("ahead_of_clock", reason, self.name, self.setup.network, self.journal, now)]

    def forget(self) -> None:
        """Drop the records and checkpoints that nothing can go back to."""
        oldest = bisect_right(self._chain, self._settled_epoch() - self.setup.history, key=lambda c: c.epoch) - 1
        if oldest > 0:
            needed = self._chain[oldest].needs_since(self.setup.lookback)
            oldest = bisect_right(self._chain, needed, key=lambda c: c.epoch) - 1
        if oldest > 0 and self.journal.guess is not None and self._chain[oldest].start != self.journal.guess.epoch:
            del self._chain[:oldest]
            self.journal.forget(self._chain[0].epoch - self.setup.margin)

    def pack(self, before: int) -> None:
        """Make the checkpoints before an epoch smaller, and a little slower to go back to."""
        for index in reversed(range(bisect_right(self._chain, before, key=lambda c: c.epoch))):
            if self._chain[index].is_packed:
                break
            self._chain[index] = self._chain[index].packed()

    @property
    def span(self) -> int:
        """Of the checkpoints that are held. Across a gap in the data it can be longer than the setup's history."""
        return self._chain[-1].epoch - self._chain[0].epoch if self._chain else 0

    def _solved(self) -> tuple[Stepper, Checkpoint, int]:
        for _ in self.update():
            pass
        if self.journal.guess is None:
            raise NoSolutionError("there is no solution yet: it takes a first guess")
        if self._chain[-1].start is None:
            epochs = [*self.journal.epochs(-ALWAYS)]
            data = f"run from {format_utc(epochs[0])} to {format_utc(epochs[-1])}" if epochs else "have not come"
            guess = format_utc(self.journal.guess.epoch)
            raise NoSolutionError(
                f"there is no solution yet: the first guess is of {guess}, and the tracking data {data}"
            )
        stepper, last = self._stepper_from(self.journal.guess), self._chain[-1]
        if last.latest is None:
            reasons = "; ".join(concern.message for concern in concerns_of(last, stepper.spacecraft(last)))
            raise NoSolutionError(f"no measurement could be used: {reasons or 'see the status of each residual'}")
        return stepper, last, last.latest.epoch

    def solution(self) -> Solution:
        """From all that has been added. Raises `NoSolutionError`, with the reason, where there is none."""
        stepper, last, _ = self._solved()
        solution = solution_of(last, stepper.spacecraft(last), [])
        assert solution is not None
        return solution_about(self._origin, solution)

    @property
    def _origin(self) -> str:
        assert self.journal.guess is not None
        return self.journal.guess.center

    def definitive(self, start: int | None = None, stop: int | None = None, step_s: float = 300.0) -> list[Ephemeris]:
        """Smoothed states, from the oldest checkpoint held to the last measurement or any part of that."""
        stepper, _, measured_until = self._solved()
        start = max(-ALWAYS if start is None else start, self._chain[0].epoch)
        stop = min(ALWAYS if stop is None else stop, measured_until)
        tables = ephemerides.definitive(stepper, self._chain, int(start), int(stop), step_s)
        return [ephemeris_about(self._origin, table) for table in tables]

    def relay_orbit(self) -> list[RelayOrbit]:
        """This spacecraft's orbit under its `name`, as the service gives it to those that are tracked through it."""
        stepper, _, _ = self._solved()
        closed = [checkpoint for checkpoint in reversed(self._chain) if checkpoint.closed]
        parts = relay_solution.newest_first(self.name, stepper, closed, self.solution())
        return [segment for _, segments in reversed([*parts]) for segment in segments]

    def consistency(self, windows: int | None = None, results: Iterable[WindowResult] = ()) -> Consistency:
        """The filter-smoother test over the checkpoints held, or over so many of the last windows.

        It is quicker given the `results` that stand for those windows.
        """
        stepper, _, _ = self._solved()
        return filter_smoother_test(
            stepper, self._chain[-1 - windows if windows else 0 :], (each.fit for each in results)
        )

    def forecast(self) -> Forecast:
        """All that a prediction needs, apart from the journal."""
        _, last, _ = self._solved()
        assert self.journal.guess is not None
        return Forecast(self.setup, self.journal.guess, [*self.journal.plans.values()], last)

    def predict(self, stop: int, step_s: float = 300.0) -> list[Ephemeris]:
        """From the last measurement to `stop`, through the planned burns and their execution errors."""
        stepper, last, _ = self._solved()
        tables = ephemerides.predicted(stepper.spacecraft(last), last, int(stop), step_s)
        return [ephemeris_about(self._origin, table) for table in tables]
