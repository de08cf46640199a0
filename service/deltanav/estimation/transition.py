"""Carrying an estimate through a linearised function of its parameters, as a state transition does."""

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.estimation.estimate import Estimate


def carried(
    estimate: Estimate, rows: Integers, reference: Array, value: Array, partials: Array, noise: Array
) -> Estimate:
    """With the function in place of the parameters at `rows`, which first get independent `noise` of these sigmas.

    The function has this `value` at `reference`. Its `partials` are for the estimated parameters, then for one sigma
    of each considered one. `noise` may be empty.
    """
    n, columns = estimate.root.shape
    mean, root, shifts = estimate.mean.copy(), np.zeros((n, columns + len(noise))), estimate.shifts.copy()
    root[:, :columns] = estimate.root
    for column, (row, sigma) in enumerate(zip(rows.tolist(), noise.tolist(), strict=False), columns):
        root[row, column] = sigma
    transition = partials[:, :n]
    mean[rows] = value + transition @ (mean - reference)
    root[rows], shifts[rows] = transition @ root, transition @ shifts - partials[:, n:]
    return estimate.with_values(mean, root, shifts)
