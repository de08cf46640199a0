"""Marginal likelihoods: of a filter pass, and of many suspected causes of a misfit at once.

The second is Willsky and Jones's generalised likelihood ratio, with a prior on each cause's size. A cause's effect on
the measurements goes through the filter beside the data, and comes out as its effect on the innovations. Every cost
and gain is minus twice a log likelihood, so it reads like a chi-square.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers, Mask
from deltanav.estimation.filter_pass import FilterPass, Problem, filter_pass
from deltanav.estimation.linear_problem import OUTLIER, SLIP, USED, Log, Rows

_LONGEST_BLUNDER = 3
_GROSS = 10.0
"""In gates."""
_NO_GATE = 1e30


class Normal(NamedTuple):
    """The normal equations of some unknowns, with all that the filter estimates or considers marginalised out."""

    information: Array
    evidence: Array
    chi_square: float
    """With no cause at all."""

    def blocks(self, size: int) -> "Normal":
        """A system for each run of `size` unknowns, alone."""
        index = np.arange(len(self.evidence)).reshape(-1, size)
        return Normal(self.information[index[:, :, None], index[:, None, :]], self.evidence[index], self.chi_square)

    def marginalised(self, unknowns: Integers, sigmas: Array) -> "Normal":
        """Less what some of the unknowns, with priors of these sigmas about zero, can explain."""
        information, evidence, chi_square = self
        covariance = np.linalg.inv(information[np.ix_(unknowns, unknowns)] + np.diag(sigmas**-2.0))
        gain, taken = information[:, unknowns] @ covariance, float(evidence[unknowns] @ covariance @ evidence[unknowns])
        return Normal(
            information - gain @ information[unknowns], evidence - gain @ evidence[unknowns], chi_square - taken
        )

    def mapped(self, maps: Array) -> "Normal":
        """A system for each matrix, whose columns give new unknowns' effects in terms of the old."""
        return Normal(np.swapaxes(maps, -1, -2) @ self.information @ maps, self.evidence @ maps, self.chi_square)


class Causes(NamedTuple):
    """For each cause, at the prior sigma that suits it best."""

    gains: Array
    sigmas: Array
    sizes: Array
    costs: Array
    """What is left. Unlike gains, these can be compared from one linearisation to another."""

    @property
    def best(self) -> int:
        return int(np.argmax(self.gains))


def normal_equations(problem: Problem, signatures: Array, shifts: Array | None = None) -> Normal:
    """Of the unknowns whose effects on the rows are the columns of `signatures`. No row is gated.

    `shifts` are the errors that they have already put into the prior, as a consider parameter's are.
    """
    prior, rows, considered = problem.prior, problem.rows, len(problem.prior.considered)
    if shifts is None:
        rows = rows._replace(signatures=np.ascontiguousarray(signatures))
    else:
        names = (*prior.considered, *map(str, range(shifts.shape[1])))
        problem = replace(problem, prior=replace(prior, considered=names, shifts=np.hstack([prior.shifts, shifts])))
        rows = rows._replace(consider_partials=np.hstack([rows.consider_partials, signatures]))
    whitened = _without_considered(_whitened(filter_pass(replace(problem, rows=rows), _NO_GATE).log), considered)
    effects = whitened[:, 1 + considered :]
    return Normal(effects.T @ effects, whitened[:, 0] @ effects, float(whitened[:, 0] @ whitened[:, 0]))


def innovation_products(result: FilterPass) -> Array:
    """Over the rows that were used, the sums of the products of each two right-hand sides' whitened innovations."""
    whitened = _whitened(result.log)
    return whitened.T @ whitened


def _whitened(log: Log) -> Array:
    used = log.outcome == USED
    whitened = log.innovations.compress(used, axis=0)
    whitened /= np.sqrt(log.variance[used])[:, None]
    return whitened


def weigh(systems: Normal, sigmas: Array) -> Causes:
    """The gain is the chi-square removed, less the Occam factor: the log of how far the data narrow the prior."""
    values, vectors = np.linalg.eigh(systems.information)
    values = np.maximum(values, 1e-14 * values[:, -1:])
    evidence = np.einsum("cij,ci->cj", vectors, systems.evidence)
    sizes = evidence / (values + sigmas[:, None, None] ** -2.0)
    gains = np.sum(evidence * sizes - np.log1p(values * sigmas[:, None, None] ** 2), axis=2)
    best, each = np.argmax(gains, axis=0), np.arange(len(values))
    gains, sizes = gains[best, each], np.einsum("cij,cj->ci", vectors, sizes[best, each])
    return Causes(gains=gains, sigmas=sigmas[best], sizes=sizes, costs=systems.chi_square - gains)


def row_costs(result: FilterPass, gate: float, typical_variance: Array) -> Array:
    """Against a variance that is typical of each row. One that was rejected counts as if it lay on the gate."""
    log = result.log
    spread = np.log(log.variance / typical_variance)
    costs = np.where(log.outcome == USED, result.normalised**2 + spread, np.nan)
    costs[log.outcome == OUTLIER] = gate**2 + np.maximum(spread[log.outcome == OUTLIER], 0.0)
    costs[log.outcome == SLIP] = gate**2
    costs[[*result.repairs]] += gate**2
    return costs


def consider_cost(result: FilterPass) -> float:
    """What `row_costs` lacks, since it takes the consider parameters' errors as independent from row to row."""
    log, count = result.log, len(result.problem.prior.considered)
    used, whitened = log.outcome == USED, _whitened(log)[:, : 1 + count]
    effects, left = whitened[:, 1:], _without_considered(whitened, count)[:, 0]
    narrowing = np.linalg.slogdet(np.eye(count) + effects.T @ effects)[1]
    return float(left @ left + narrowing - np.sum(result.normalised[used] ** 2))


def cleaned(rows: Rows, gated: FilterPass, gate: float) -> Rows:
    """The rows without their passing outliers, and with a new bias at each phase jump. Lasting misfits stay.

    A misfit that may have wrapped round its modulus is of no use to a linear search either.
    """
    usable, restarts = rows.usable.copy(), rows.restarts.copy()
    for channel in np.unique(rows.channel):
        own = np.flatnonzero((rows.channel == channel) & rows.usable)
        usable[
            own[
                _passing(
                    gated.log.outcome[own] == OUTLIER,
                    gated.log.innovations[own, 0],
                    gate * np.sqrt(gated.log.whole_variance[own]),
                )
            ]
        ] = False
    usable &= ~((gated.log.outcome == OUTLIER) & (np.abs(gated.log.innovations[:, 0]) > rows.modulus / 20))
    for row in [*np.flatnonzero(gated.log.outcome == SLIP), *gated.repairs]:
        restarts[row, 1] = True
        restarts[(rows.t == rows.t[row]) & (rows.biases[:, 0] == rows.biases[row, 0]), 1] = True
    return rows._replace(usable=usable, restarts=restarts)


def _passing(rejected: Mask, innovations: Array, limits: Array) -> Mask:
    """Short runs of rejections, bursts that begin and end far outside the gate, and spikes within a longer run."""
    passing = np.zeros(len(rejected), bool)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], rejected, [0]])))
    for start, stop in edges.reshape(-1, 2):
        gross = np.abs(innovations[[start, stop - 1]]) > _GROSS * limits[[start, stop - 1]]
        burst = stop + _LONGEST_BLUNDER <= len(rejected) and gross.all()
        passing[start:stop] = burst or stop - start <= (_LONGEST_BLUNDER if stop < len(rejected) else 1)
    before, here, after = innovations[:-2], innovations[1:-1], innovations[2:]
    passing[1:-1] |= rejected[1:-1] & (np.abs(here - (before + after) / 2) > limits[1:-1] + np.abs(after - before))
    return passing


def _without_considered(whitened: Array, count: int) -> Array:
    """Take out what the consider parameters could explain within their priors, or a burn would be blamed for it."""
    whitened = np.concatenate((whitened, np.eye(count, whitened.shape[1], 1)))
    basis = np.linalg.qr(whitened[:, 1 : 1 + count])[0]
    whitened -= basis @ (basis.T @ whitened)
    return whitened
