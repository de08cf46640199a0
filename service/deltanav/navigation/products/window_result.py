"""What the pipeline hands on for each window. The costly parts are made when they are first read."""

from collections.abc import Iterator
from functools import cached_property

from deltanav.astro.ephemeris import Ephemeris
from deltanav.navigation.filtering.step import Step, Stepper
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.products import left_out
from deltanav.navigation.products.origin import ephemeris_about, solution_about
from deltanav.navigation.products.residuals import residuals_of
from deltanav.navigation.products.solution import solution_of
from deltanav.navigation.residual_columns import ResidualColumns
from deltanav.navigation.results import Concern, Residual, Solution
from deltanav.records.fields import ALWAYS


class WindowResult:
    """It replaces whatever came from windows that start at or after its own start."""

    def __init__(self, stepper: Stepper, step: Step, name: str) -> None:
        self.start, self.end = step.fit.window.start, step.fit.window.end
        self.checkpoint = step.checkpoint if step.checkpoint.closed else None
        """At the window's end. None while more data can still change what the window decided."""
        self._step, self._spacecraft = step, stepper.spacecraft(step.checkpoint)
        first, last = self.start == stepper.guess.epoch, self.end > step.checkpoint.progress.data_end
        self._early = left_out.residuals(stepper, -ALWAYS, stepper.earliest, "before_first_guess") if first else []
        self._ahead = left_out.residuals(stepper, self.end, ALWAYS, "too_far_ahead") if last else []
        self._origin = (stepper.setup.given or stepper.guess).center
        self._concerns = [*too_far_ahead(stepper, self.end, name)] if self._ahead else []

    @property
    def fit(self) -> Fit:
        return self._step.fit

    @cached_property
    def residual_columns(self) -> ResidualColumns:
        early, ahead = ([ResidualColumns.of(rows)] if rows else [] for rows in (self._early, self._ahead))
        return ResidualColumns.joined([*early, residuals_of(self._step.fit), *ahead])

    @cached_property
    def residuals(self) -> list[Residual]:
        return self.residual_columns.rows()

    @cached_property
    def states(self) -> Ephemeris:
        return ephemeris_about(self._origin, self._step.fit.states())

    @cached_property
    def solution(self) -> Solution | None:
        solution = solution_of(self._step.checkpoint, self._spacecraft, self._concerns)
        return solution and solution_about(self._origin, solution)


def too_far_ahead(stepper: Stepper, start: int, name: str) -> Iterator[Concern]:
    reason = "too far ahead of the rest to be trusted"
    return left_out.ahead("too_far_ahead", reason, name, stepper.setup.network, stepper.journal, start)
