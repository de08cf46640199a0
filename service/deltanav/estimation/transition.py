"""Carrying an estimate's mean, root and consider shifts through a linear function of its parameters."""

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.kernels import compiled, compiled_sums


@compiled_sums
def _add_combination(weights: Array, matrix: Array, out: Array) -> None:
    """`out += weights @ matrix`, as far as the matrix reaches. Most weights are zero."""
    for i in range(len(matrix)):
        for j in range(matrix.shape[1] if weights[i] else 0):
            out[j] += weights[i] * matrix[i, j]


@compiled
def _padded(matrix: Array, rows: int, columns: int) -> Array:
    padded = np.zeros((len(matrix) + rows, matrix.shape[1] + columns))
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            padded[i, j] = matrix[i, j]
    return padded


@compiled
def augmented(
    mean: Array, root: Array, shifts: Array, offset: Array, gain: Array, noise_root: Array
) -> tuple[Array, Array, Array]:
    """With further parameters: `offset`, plus `gain` times the present ones, plus independent noise."""
    n, count, width = len(mean), len(offset), root.shape[1]
    means, roots, shifted = np.empty(n + count), _padded(root, count, noise_root.shape[1]), _padded(shifts, count, 0)
    for i in range(n):
        means[i] = mean[i]
    for k in range(count):
        means[n + k] = offset[k]
        for i in range(n):
            means[n + k] += gain[k, i] * mean[i]
        _add_combination(gain[k], root, roots[n + k])
        _add_combination(gain[k], shifts, shifted[n + k])
        for j in range(noise_root.shape[1]):
            roots[n + k, width + j] = noise_root[k, j]
    return means, roots, shifted


@compiled
def transformed(
    mean: Array,
    root: Array,
    shifts: Array,
    rows: Integers,
    reference: Array,
    value: Array,
    partials: Array,
    noise: Array,
) -> tuple[Array, Array, Array]:
    """With a linearised function, such as a state transition, in place of some rows. See `Estimate.carried`."""
    n, width = len(mean), root.shape[1]
    means, roots, shifted = mean.copy(), _padded(root, 0, len(noise)), _padded(shifts, 0, 0)
    for k, row in enumerate(rows):
        change = 0.0
        for i in range(n):
            change += partials[k, i] * (mean[i] - reference[i])
        means[row] = value[k] + change
        for j in range(width):
            roots[row, j] = 0.0
        _add_combination(partials[k], root, roots[row])
        for j in range(len(noise)):
            roots[row, width + j] = partials[k, rows[j]] * noise[j]
        for j in range(shifts.shape[1]):
            shifted[row, j] = -partials[k, n + j]
        _add_combination(partials[k], shifts, shifted[row])
    return means, roots, shifted
