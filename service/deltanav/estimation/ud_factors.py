"""A covariance as U D Uᵀ, with U unit upper triangular.

Bierman, Factorization Methods for Discrete Sequential Estimation.
"""

import numpy as np

from deltanav.arrays import Array
from deltanav.kernels import compiled, compiled_inner


@compiled
def factorise(root: Array) -> tuple[Array, Array]:
    """U and D of `root @ root.T`, by modified Gram-Schmidt from the last row up."""
    rows, n = root.copy(), len(root)
    u, d = np.zeros((n, n)), np.zeros(n)
    for j in range(n - 1, -1, -1):
        u[j, j] = 1.0
        for k in range(rows.shape[1]):
            d[j] += rows[j, k] ** 2
        for i in range(j if d[j] > 0 else 0):
            for k in range(rows.shape[1]):
                u[i, j] += rows[i, k] * rows[j, k]
            u[i, j] /= d[j]
            for k in range(rows.shape[1]):
                rows[i, k] -= u[i, j] * rows[j, k]
    return u, d


@compiled_inner
def project(u: Array, d: Array, h: Array, f: Array) -> float:
    """Fill `f` with Uᵀh, and return the variance hᵀPh."""
    f.fill(0.0)
    for i in range(len(d)):
        if h[i] != 0:
            for j in range(i, len(d)):
                f[j] += h[i] * u[i, j]
    variance = 0.0
    for j in range(len(d)):
        variance += d[j] * f[j] ** 2
    return variance


@compiled_inner
def bierman_update(u: Array, d: Array, f: Array, noise_variance: float, gain: Array) -> None:
    """Bierman's scalar measurement update, with `f` from `project`. Fills the Kalman gain."""
    total = noise_variance
    for j in range(len(d)):
        weighted, before = d[j] * f[j], total
        total += weighted * f[j]
        d[j] *= before / total
        gain[j], pull = weighted, -f[j] / before
        for i in range(j):
            old = u[i, j]
            u[i, j] += gain[i] * pull
            gain[i] += old * weighted
    for j in range(len(d)):
        gain[j] /= total


@compiled_inner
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
