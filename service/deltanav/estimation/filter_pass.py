"""One pass of the filter over a linear problem, with phase jumps and ambiguities settled on the way."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deltanav.arrays import Array, Mask, dot, filled
from deltanav.estimation import cycle_slips
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.linear_problem import (
    AMBIGUOUS,
    NEW_BIAS,
    NONE,
    OUTLIER,
    RESOLVING_SIGMAS,
    SLIP,
    USED,
    Factors,
    Log,
    ProcessModel,
    Rows,
    Snapshots,
)
from deltanav.estimation.sequential import WORK_ROWS, run
from deltanav.estimation.time_update import moments_at
from deltanav.estimation.ud_factors import factorise


@dataclass(frozen=True)
class Problem:
    prior: Estimate
    reference: Array
    """The parameter values at which the rows were computed."""
    process: ProcessModel
    rows: Rows
    t: float
    """The prior's time."""

    def with_rows(self, rows: Rows) -> "Problem":
        return replace(self, rows=rows)


@dataclass(frozen=True)
class FilterPass:
    problem: Problem
    state: Factors
    log: Log
    repairs: dict[int, float]
    """The rows at which a slip was repaired, and by how much."""

    @property
    def correction(self) -> Array:
        return np.asarray(self.state.x[0])

    @property
    def used(self) -> Mask:
        return np.asarray((self.log.outcome == USED) | (self.log.outcome == NEW_BIAS))

    @cached_property
    def normalised(self) -> Array:
        return np.asarray(self.log.innovations[:, 0] / np.sqrt(self.log.whole_variance))

    @property
    def rejected(self) -> Mask:
        return np.asarray((self.log.outcome == OUTLIER) | (self.log.outcome == SLIP))

    def estimate(self, t: float | None = None) -> Estimate:
        """After the last row, with the parameters that change with time brought to `t` if it is given."""
        problem, prior = self.problem, self.problem.prior
        moments = moments_at(
            self.state, problem.process, -np.inf if t is None else t, problem.reference, len(prior.considered)
        )
        return prior.with_values(*moments)

    def hindsight(self) -> tuple[Array, Array]:
        """Each row's residual against the final estimate, and the variance of that prediction."""
        rows, process = self.problem.rows, self.problem.process
        left = (
            np.column_stack([rows.residuals, rows.consider_partials])
            - rows.design @ self.state.x[: 1 + len(self.problem.prior.considered)].T
        )
        spread, varying = rows.design @ (self.state.u * np.sqrt(self.state.d)), process.owner != NONE
        variance, squares = dot(spread, spread) + dot(left[:, 1:], left[:, 1:]), rows.design[:, varying] ** 2
        variance += squares @ (2 * process.sigma**2 * np.isfinite(process.tau_s))[varying]
        variance += squares @ process.walk[varying] ** 2 * (rows.t[-1] - rows.t)
        variance[squares[:, process.rate[varying] != NONE].any(axis=1)] = np.inf
        return left[:, 0], variance


def filter_pass(problem: Problem, gate: float, shots: Snapshots | None = None) -> FilterPass:
    """Filter the rows. Ambiguous ones that the final estimate can resolve are taken up in a second pass."""
    result = _once(problem, gate, shots)
    held = result.log.outcome == AMBIGUOUS
    if np.count_nonzero(held):
        rows, (residuals, variance) = problem.rows, result.hindsight()
        resolved = held & (RESOLVING_SIGMAS**2 * variance < rows.modulus**2)
        if resolved.any():
            unwrapped = rows.residuals.copy()
            unwrapped[resolved] -= rows.modulus[resolved] * np.rint(residuals[resolved] / rows.modulus[resolved])
            rows = rows._replace(residuals=unwrapped, modulus=np.where(resolved, np.inf, rows.modulus))
            return _once(replace(problem, rows=rows), gate, shots)
    return result


def first_factors(problem: Problem) -> Factors:
    prior = problem.prior
    x = np.zeros((1 + len(prior.considered) + problem.rows.signatures.shape[1], len(prior.names)))
    x[0], x[1 : 1 + len(prior.considered)] = prior.mean - problem.reference, prior.shifts.T
    u, d = factorise(prior.root)
    return Factors(u=u, d=d, x=x, t=filled(len(d), problem.t))


def empty_log(count: int, state: Factors) -> Log:
    return Log(np.zeros(count, np.int64), np.zeros((count, len(state.x))), np.zeros(count), np.zeros(count))


def _once(problem: Problem, gate: float, shots: Snapshots | None) -> FilterPass:
    rows, state, count = problem.rows, first_factors(problem), len(problem.rows.t)
    x, log, work = state.x, empty_log(count, state), np.empty((WORK_ROWS, len(state.d)))
    if shots is None:
        shots = Snapshots(np.full(count + 1, NONE), *np.zeros((3, 0, 6, 6)))

    row, repairs, jumps = 0, dict[int, float](), {}
    while (row := run(state, problem.process, rows, float(gate), row, count, log, shots, work)) < count:
        jump = (
            None
            if row in repairs or row in jumps
            else cycle_slips.diagnose(rows, row, x[0], np.sqrt(log.whole_variance[row]), gate)
        )
        if jump is None:
            row += 1
        elif jump.cycles is None:
            rows = rows._replace(restarts=rows.restarts.copy())
            rows.restarts[row, jump.side], jumps[row] = True, log.innovations[row, 0]
        else:
            bias, repairs[row] = rows.biases[row, jump.side], jump.cycles * rows.wavelength[row]
            x[0, bias] += repairs[row] / rows.design[row, bias]
    for row, size in jumps.items():
        log.outcome[row], log.innovations[row, 0] = SLIP, size
    return FilterPass(problem=problem, state=state, log=log, repairs=repairs)
