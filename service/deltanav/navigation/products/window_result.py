"""What the pipeline hands on for each window. The costly parts are made when they are first read."""

from functools import cached_property

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import format_utc
from deltanav.measurements.context import Period
from deltanav.measurements.observables import registry
from deltanav.navigation.filtering.step import Step, Stepper
from deltanav.navigation.products.residuals import residuals_of, unprocessed
from deltanav.navigation.products.solution import solution_of
from deltanav.navigation.results import Concern, Residual, Solution
from deltanav.records.fields import ALWAYS


class WindowResult:
    """It replaces whatever came from windows that start at or after its own start."""

    def __init__(self, stepper: Stepper, step: Step) -> None:
        self.start, self.end = step.fit.window.start, step.fit.window.end
        self.checkpoint = step.checkpoint if step.checkpoint.closed else None
        """At the window's end. None while more data can still change what the window decided."""
        self._step, self._spacecraft = step, stepper.spacecraft(step.checkpoint)
        first, last = self.start == stepper.guess.epoch, self.end > step.checkpoint.progress.data_end
        self._early = _left_out(stepper, -ALWAYS, stepper.earliest, "before_first_guess") if first else []
        self._ahead = _left_out(stepper, self.end, ALWAYS, "too_far_ahead") if last else []

    @cached_property
    def residuals(self) -> list[Residual]:
        return [*self._early, *residuals_of(self._step.fit), *self._ahead]

    @cached_property
    def states(self) -> Ephemeris:
        return self._step.fit.states()

    @cached_property
    def solution(self) -> Solution | None:
        concerns = []
        if self._ahead:
            points = f"{len(self._ahead)} point(s) from {format_utc(self._ahead[0].epoch)} on"
            concerns.append(Concern("too_far_ahead", f"{points} are too far ahead of the rest to be trusted"))
        return solution_of(self._step.checkpoint, self._spacecraft, concerns)


def _left_out(stepper: Stepper, start: int, stop: int, status: str) -> list[Residual]:
    if next(stepper.journal.epochs(start), stop) >= stop:
        return []
    return unprocessed(registry.form(Period(stepper.setup.network, stepper.journal, start, stop)), status)
