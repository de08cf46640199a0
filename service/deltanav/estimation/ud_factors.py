"""A covariance as U D Uᵀ, with U unit upper triangular.

Bierman, Factorization Methods for Discrete Sequential Estimation.
"""

import numpy as np

from deltanav.arrays import Array
from deltanav.kernels import compiled_inline, compiled_sums


@compiled_sums
def _orthogonalise(rows: Array, columns: Array, d: Array) -> None:
    for j in range(len(rows) - 1, -1, -1):
        square = 0.0
        for k in range(rows.shape[1]):
            square += rows[j, k] ** 2
        columns[j, j], d[j] = 1.0, square
        for i in range(j if square > 0 else 0):
            product = 0.0
            for k in range(rows.shape[1]):
                product += rows[i, k] * rows[j, k]
            columns[j, i] = share = product / square
            for k in range(rows.shape[1]):
                rows[i, k] -= share * rows[j, k]


def factorise(root: Array) -> tuple[Array, Array]:
    """U and D of `root @ root.T`, by modified Gram-Schmidt from the last row up. U is stored column by column."""
    u, d = np.zeros((len(root), len(root)), order="F"), np.empty(len(root))
    _orthogonalise(np.array(root, order="C"), u.T, d)
    return u, d


@compiled_sums
def project(u: Array, d: Array, h: Array, f: Array) -> float:
    """Fill `f` with Uᵀh, and return the variance hᵀPh."""
    variance = 0.0
    for j in range(len(d)):
        total = 0.0
        for i in range(j + 1):
            total += h[i] * u[i, j]
        f[j] = total
        variance += d[j] * total**2
    return variance


@compiled_sums
def bierman_update(u: Array, d: Array, f: Array, noise_variance: float, gain: Array) -> None:
    """Bierman's scalar measurement update, with `f` from `project`. Fills the Kalman gain."""
    total = noise_variance
    for j in range(len(d)):
        weighted, before = d[j] * f[j], total
        total += weighted * f[j]
        d[j] *= before / total
        gain[j], pull = weighted, -f[j] / before
        for i in range(j if pull else 0):
            old = u[i, j]
            u[i, j] = old + gain[i] * pull
            gain[i] += old * weighted
    inverse = 1 / total
    for j in range(len(d)):
        gain[j] *= inverse


@compiled_inline
def add_process_noise(u: Array, d: Array, j: int, factor: float, noise_variance: float, scratch: Array) -> None:
    """Multiply parameter `j` by `factor` and add white process noise. The work grows with the square of `j`."""
    for k in range(j + 1, len(d)):
        u[j, k] *= factor
    old, d[j] = d[j], factor * factor * d[j] + noise_variance
    if d[j] == 0:
        return
    for i in range(j):
        scratch[i] = u[i, j]
        u[i, j] *= factor * old / d[j]
    # What the parameters above have lost in common with this one returns to them as a rank-one update.
    weight = old * noise_variance / d[j]
    for k in range(j - 1, -1, -1):
        grown = d[k] + weight * scratch[k] ** 2
        if grown > 0:
            pull = weight * scratch[k] / grown
            weight *= d[k] / grown
            d[k] = grown
            for i in range(k):
                scratch[i] -= scratch[k] * u[i, k]
                u[i, k] += pull * scratch[i]
