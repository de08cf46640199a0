"""Which of many suspected causes explains the innovations best: a generalised likelihood ratio.

Willsky and Jones's method. Each cause's effect on the measurements goes through the filter beside the data, and
comes out as its effect on the innovations.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Mask
from deltanav.estimation.filter_pass import FilterPass, Problem, filter_pass
from deltanav.estimation.linear_problem import OUTLIER, SLIP, USED, Rows

_LONGEST_BLUNDER = 3
_NO_GATE = 1e30


class Explanations(NamedTuple):
    chi_square: float
    """With no cause at all."""
    remaining: Array
    """The chi-square that each cause leaves."""
    sizes: Array


def cleaned(rows: Rows, gated: FilterPass, gate: float) -> Rows:
    """The rows without their passing outliers, and with a new bias at each phase jump. Lasting misfits stay."""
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
    for row in [*np.flatnonzero(gated.log.outcome == SLIP), *gated.repairs]:
        restarts[row, 1] = True
        restarts[(rows.t == rows.t[row]) & (rows.biases[:, 0] == rows.biases[row, 0]), 1] = True
    return rows._replace(usable=usable, restarts=restarts)


def _passing(rejected: Mask, innovations: Array, limits: Array) -> Mask:
    """Short runs of rejections, and spikes within a longer run."""
    passing = np.zeros(len(rejected), bool)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], rejected, [0]])))
    for start, stop in edges.reshape(-1, 2):
        passing[start:stop] = stop - start <= (_LONGEST_BLUNDER if stop < len(rejected) else 1)
    before, here, after = innovations[:-2], innovations[1:-1], innovations[2:]
    passing[1:-1] |= rejected[1:-1] & (np.abs(here - (before + after) / 2) > limits[1:-1] + np.abs(after - before))
    return passing


def explain(problem: Problem, *causes: tuple[Array, float]) -> list[Explanations]:
    """Each set of causes has signatures of shape (rows, causes, unknowns), and the prior sigma of its unknowns."""
    rows = problem.rows
    every = np.hstack([signatures.reshape(len(rows.t), -1) for signatures, _ in causes])
    log = filter_pass(replace(problem, rows=rows._replace(signatures=every)), _NO_GATE).log
    whitened = (log.innovations / np.sqrt(log.variance)[:, None])[log.outcome == USED]
    whitened = _without_considered(whitened, len(problem.prior.considered))
    data, column, results = whitened[:, 0], 1 + len(problem.prior.considered), []
    chi_square = float(data @ data)
    for signatures, sigma in causes:
        _, count, unknowns = signatures.shape
        effects = whitened[:, column : column + count * unknowns].reshape(-1, count, unknowns).transpose(1, 2, 0)
        column += count * unknowns
        evidence = effects @ data
        sizes = np.linalg.solve(
            effects @ effects.transpose(0, 2, 1) + np.eye(unknowns) / sigma**2, evidence[..., None]
        )[..., 0]
        results.append(Explanations(chi_square, chi_square - np.sum(evidence * sizes, axis=1), sizes.astype(float)))
    return results


def _without_considered(whitened: Array, count: int) -> Array:
    """Take out what the consider parameters could explain within their priors, or a burn would be blamed for it."""
    whitened = np.vstack([whitened, np.eye(count, whitened.shape[1], 1)])
    basis = np.linalg.qr(whitened[:, 1 : 1 + count])[0]
    return np.asarray(whitened - basis @ (basis.T @ whitened))
