"""A span of data under suspicion, and how likely each set of findings makes it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Mask
from deltanav.astro.time import SECOND
from deltanav.dynamics.propagation import ImpactError
from deltanav.estimation import likelihood_ratio
from deltanav.estimation.filter_pass import Problem, filter_pass
from deltanav.estimation.linear_problem import AMBIGUOUS, USED, Rows
from deltanav.measurements.modelled import HIDDEN, Flaw
from deltanav.missions.parameters import PROCESS_NOISE
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.monitoring import innovation_tests
from deltanav.navigation.filtering.orbit.flown import Flown
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.reference_arc import Values
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.filtering.window import Fit, Linearised, Window
from deltanav.navigation.findings import Finding, Findings

GAP = 1800 * SECOND
"""A longer silence of all the stations ends a pass."""
_LEFT_OUT = 1.5
"""The cost of a row that is left out, where one that fits has a mean of 1. So a model of the data beats their loss."""
_UNCONVERGED = 50.0
_HOPELESS = 5.0
"""A chi-square for each row."""
_SMOOTH_ROWS = 6
LOUDEST = 10.0
"""Innovations that scatter by more sigmas than this are not noise, and stay rejected."""
MEDIAN_SQUARE = 0.455
"""Of a standard normal variable."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    findings: Findings
    fit: Fit
    row_costs: Array
    cost: float
    """Minus twice the log of the marginal likelihood times the prior."""

    @property
    def rows(self) -> Rows:
        return self.fit.linear.problem.rows

    @cached_property
    def alarms(self) -> frozenset[str]:
        return innovation_tests.watch({}, self.fit)[1]

    def rejected_since(self, epoch: int) -> float:
        """The share of the rows from an epoch on that were rejected, or left out as stray."""
        lost = self.fit.filter_pass.rejected | (self.fit.flaws == Flaw.STRAY.value)
        later = self.fit.window.layout.epochs >= epoch
        return float(np.mean(lost[later])) if later.any() else 0.0

    @property
    def excess(self) -> float:
        """How much of the rows' cost is from those that were rejected."""
        return float(np.sum(self.row_costs[self.fit.filter_pass.rejected]))


class Case:
    """The data from `origin` to `end` as one window. `origin.findings` are those that stand so far.

    The `ignored` channels are known to be bad, and nothing is looked for in them. `start` is a better state to
    linearise about than the origin's.
    """

    def __init__(
        self, stepper: Stepper, origin: Checkpoint, end: int, ignored: Collection[str], start: Values | None = None
    ) -> None:
        self.stepper, self.origin, self.mission = stepper, origin, stepper.setup.mission
        self.data = stepper.data(origin, end)
        self.epochs = self.data.layout.epochs
        self._ignored = frozenset(ignored)
        self._weighed: dict[Findings, Hypothesis | None] = {}
        self._flown = Flown()
        self._standing = self.window(origin.findings).fit(start)
        self._flown.stay_near(self._standing.window.arc, self._standing.linear.values, self._standing.linear.trajectory)

    def window(self, findings: Findings, like: Linearised | None = None, surveys: bool = False) -> Window:
        spacecraft = self.stepper.spacecraft(replace(self.origin, findings=findings))
        estimate, epoch = self.origin.estimate, self.origin.epoch
        return Window(spacecraft, self.data, estimate, epoch, self._flown, like=like, surveys=surveys)

    def weigh(self, *findings: Finding) -> Hypothesis | None:
        """None for findings that send the spacecraft into a planet."""
        if findings not in self._weighed:
            self._weighed[findings] = self.weigh_apart(*findings)
        return self._weighed[findings]

    def weigh_apart(self, *findings: Finding) -> Hypothesis | None:
        """For a hypothesis that is only a step to another, and must not count as the best."""
        try:
            fit = self._standing
            fit = fit if findings == self.origin.findings else self.window(findings, fit.linear).fit(self._start)
        except ImpactError:
            return None
        return self._hypothesis(findings, fit)

    @cached_property
    def _start(self) -> Values:
        """A first guess is far from any fit, so the other fits start where the standing one ended.

        Their process noise starts at the same values, so that they can share its trajectory.
        """
        standing = self._standing
        start = {name: v for name, v in standing.window.arc.starting_values().items() if name.startswith(PROCESS_NOISE)}
        if standing.converged and not self.origin.latest:
            return start | {name: standing.linear.values[name] for name in STATE}
        return start

    def is_misfit(self, hypothesis: Hypothesis) -> bool:
        return bool(hypothesis.alarms - self._ignored)

    def is_hopeless(self, chi_square: float) -> bool:
        """Whether a proposal that leaves so much is not worth a fit, since another already explains everything."""
        return chi_square > _HOPELESS * (len(self.epochs) + 100) and not self.is_misfit(self.best)

    @property
    def best(self) -> Hypothesis:
        """Of those weighed so far."""
        return min(filter(None, self._weighed.values()), key=lambda hypothesis: hypothesis.cost)

    def _hypothesis(self, findings: Findings, fit: Fit) -> Hypothesis:
        result, gate, flaws = fit.filter_pass, fit.window.gate, fit.flaws
        costs = likelihood_ratio.row_costs(result, gate, self.typical_variance)
        # An orbit must not win by putting data out of sight, nor blunders by being left out.
        costs[(flaws & HIDDEN.value != 0) & (self._standing.flaws & ~Flaw.STRAY.value == 0)] = gate**2
        for left_out, most in (
            (flaws == Flaw.STRAY.value, np.log(LOUDEST**2)),
            (result.log.outcome == AMBIGUOUS, gate**2),
        ):
            costs[left_out] = _LEFT_OUT + np.minimum(self._roughness(fit, left_out)[left_out], most)
        first = np.flatnonzero(result.log.outcome == AMBIGUOUS)[:1]
        costs[first] = np.log(fit.linear.problem.rows.modulus[first] ** 2 / (2 * np.pi * self.typical_variance[first]))
        costs[np.isnan(costs)] = _LEFT_OUT
        cost = costs.sum() + likelihood_ratio.consider_cost(result) + sum(finding.prior_cost for finding in findings)
        return Hypothesis(findings, fit, costs, float(cost + _UNCONVERGED * (not fit.converged)))

    @cached_property
    def typical_variance(self) -> Array:
        """Of an innovation in each row's channel, had every row been used."""
        problem = self._standing.linear.problem
        rows = problem.rows._replace(usable=self._standing.flaws & ~Flaw.STRAY.value == 0)
        rows = rows._replace(restarts=rows.restarts & problem.rows.usable[:, None])
        standing = self._standing.filter_pass
        as_it_was = standing.problem is problem and standing.used[rows.usable].all() and not standing.repairs
        as_it_was = as_it_was and np.array_equal(rows.restarts, problem.rows.restarts)
        log = (standing if as_it_was else filter_pass(problem.with_rows(rows), np.inf)).log
        typical = rows.variance.copy()
        for channel in np.unique(rows.channel):
            if (own := (rows.channel == channel) & (log.outcome == USED)).any():
                typical[rows.channel == channel] *= np.median(log.variance[own] / rows.variance[own])
        return typical

    def _roughness(self, fit: Fit, among: Mask) -> Array:
        """The cost of the white noise in these rows, where it is more than is typical. Third differences show it.

        A few rows are as bad as their neighbours.
        """
        rows, costs = fit.linear.problem.rows, np.zeros(len(among))
        for channel in np.unique(rows.channel[among]):
            every = np.flatnonzero((rows.channel == channel) & (rows.usable | among))
            own = every[among[every]]
            if len(own) > _SMOOTH_ROWS:
                variance = np.median(np.diff(rows.residuals[own], 3) ** 2) / (20 * MEDIAN_SQUARE)
                costs[own] = np.log(np.maximum(variance / self.typical_variance[own], 1.0))
            elif fit.filter_pass.rejected[[*every[every < own[0]][-1:], *every[every > own[-1]][:1]]].any():
                costs[own] = np.inf
        return costs

    @cached_property
    def gaps(self) -> list[tuple[int, int]]:
        """The last measurement before each gap, and the first after it."""
        latest = self.origin.latest
        before = (
            [] if latest is None else [self.origin.epoch if self.origin.epoch > latest.epoch + GAP else latest.epoch]
        )
        epochs = np.concatenate([np.array(before, np.int64), self.epochs])
        return [(int(epochs[i]), int(epochs[i + 1])) for i in np.flatnonzero(np.diff(epochs) > GAP)]

    def first_after(self, epoch: int) -> int:
        return int(self.epochs[min(int(np.searchsorted(self.epochs, epoch)), len(self.epochs) - 1)])

    def searchable(self, linear: Linearised) -> Problem:
        """The problem for a search that has no gate: without the passing outliers that the standing findings leave."""
        rows = likelihood_ratio.cleaned(linear.problem.rows, self._standing.filter_pass, linear.window.gate)
        bad = np.isin(rows.channel, [i for i, name in enumerate(self.data.layout.channels) if name in self._ignored])
        return linear.problem.with_rows(rows._replace(usable=rows.usable & ~bad))
