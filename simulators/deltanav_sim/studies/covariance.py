"""What the filter would know from a set of tracking data, whatever values were measured.

The service's own windows are linearised about the nominal trajectory, which is the first guess with its planned
burns, and every residual is taken as zero. Only the records' kinds, stations and epochs matter.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from deltanav.astro.time import format_utc, nanoseconds
from deltanav.errors import InputError
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.filter_pass import filter_pass
from deltanav.estimation.linear_problem import NEW_BIAS, USED
from deltanav.navigation import Setup
from deltanav.navigation.filtering.orbit.parameters import STATE, first_estimate
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.orbit.start import starting_point
from deltanav.navigation.filtering.window import Fit, Window, WindowData
from deltanav.navigation.products.encounters import coast
from deltanav.records import Record
from deltanav.records.journal import Journal

_HELD = tuple(f"@{name}" for name in STATE)
"""A copy of the state that stays at its epoch while the filter goes on."""


class Analysis:
    """`records` hold a first guess, any maneuver plans, and observations from the first guess's epoch on."""

    def __init__(self, setup: Setup, records: Iterable[Record]) -> None:
        self.journal = Journal.of(records)
        if self.journal.guess is None:
            raise InputError("a covariance analysis needs a first guess")
        guess = self.journal.guess
        if setup.mission.filter.adapt:
            setup, guess = starting_point(setup, guess)
        self.spacecraft = SpacecraftModel(setup, guess, [*self.journal.plans.values()])
        self.start = int(self.journal.guess.epoch)
        self.end = max(self.journal.epochs(self.start), default=self.start)
        """The epoch of the last observation."""
        self.used: dict[str, int] = {}
        """How many observables of each type the latest call took up."""

    def history(self, cutoffs: Sequence[int]) -> Iterator[Estimate]:
        """At each of these increasing epochs, the estimate from the data up to and including it."""
        estimate, epoch = first_estimate(self.spacecraft.setup, self.spacecraft.guess), self.start
        self.used = {}
        for cutoff in cutoffs:
            if cutoff < epoch:
                raise InputError(f"{format_utc(cutoff)} is before {format_utc(epoch)}, where the arc starts")
            estimate, epoch = self._filtered(estimate, epoch, cutoff), cutoff
            yield estimate

    def state_at(self, epoch: int, cutoff: int | None = None) -> Estimate:
        """The state at any epoch from the data up to `cutoff`, or from all: smoothed before it, predicted after."""
        cutoff = self.end if cutoff is None else cutoff
        (estimate,) = self.history([min(epoch, cutoff)])
        if epoch >= cutoff:
            return self.predicted(estimate, cutoff, epoch).select(STATE)
        rows = np.eye(len(estimate.names))[[estimate.index[name] for name in STATE]]
        joint = estimate.extend(_HELD, np.zeros(6), np.zeros((6, 0)), rows)
        return replace(self._filtered(joint, epoch, cutoff).select(_HELD), names=STATE)

    def predicted(self, estimate: Estimate, epoch: int, later: int) -> Estimate:
        """An estimate at `epoch`, carried on with no further data."""
        for arc, trajectory in coast(self.spacecraft, estimate, epoch, later):
            estimate = arc.moved(arc.prior, arc.values(arc.prior), trajectory, arc.last)
        return estimate

    def _filtered(self, estimate: Estimate, epoch: int, stop: int) -> Estimate:
        length = nanoseconds(self.spacecraft.setup.mission.filter.window_s)
        while epoch < stop:
            end = min(epoch + length - (epoch - self.start) % length, stop)
            since = epoch if epoch == self.start else epoch + 1
            window = Window(
                self.spacecraft, WindowData(self.spacecraft.setup, self.journal, since, end + 1), estimate, epoch
            )
            estimate, epoch = self._nominal_fit(window).estimate_at(end), end
        return estimate

    def _nominal_fit(self, window: Window) -> Fit:
        linear = window.linearise(window.arc.starting_values())
        problem = linear.problem
        problem.rows.residuals[:] = problem.rows.design @ (problem.prior.mean - problem.reference)
        result = filter_pass(problem, gate=np.inf)
        used = np.isin(result.log.outcome, (USED, NEW_BIAS))
        for group, place in zip(window.layout.groups, window.layout.places, strict=True):
            self.used[group.type] = self.used.get(group.type, 0) + int(used[place].sum())
        return Fit(linear, result)
