"""A body's gravity beyond the central term, by Pines's (1973) method with normalised functions.

It has no singularity at the poles. Each degree's functions follow from the two degrees before, for all orders at
once, so the inner loops run on the processor's vector units.
"""

import math
from functools import lru_cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.bodies.gravity_field import GravityField
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled_inner

_C, _S, _NEAR, _FAR, _SLOPE = range(5)
_DEEPEST = 1.006
"""The reference radius over the lowest ground. Further down the series diverges, so it is held."""


@lru_cache(maxsize=16)
def harmonic_table(field: GravityField, degree: int) -> Array:
    """By degree, then C, S and the three factors of the recursion, then order."""
    size = min(degree, field.degree) + 1
    n, m = np.tril_indices(size, -1)
    table = np.zeros((size, 5, size))
    table[:, _C], table[:, _S] = field.coefficients[:, :size, :size]
    table[n, _NEAR, m] = np.sqrt((4.0 * n * n - 1) / (n * n - m * m))
    table[n, _FAR, m] = np.sqrt((2.0 * n + 1) * ((n - 1) ** 2 - m * m) / (np.abs(2 * n - 3) * (n * n - m * m)))
    table[n, _SLOPE, m] = np.sqrt((n - m) * (n + m + 1) / (1.0 + (m == 0)))
    return table


@compiled_inner
def _next_degree(n: int, factors: Array, up: float, back: float, older: Array, old: Array, new: Array) -> None:
    near, far = factors[_NEAR], factors[_FAR]
    for m in range(n):
        new[m] = up * near[m] * old[m] - back * far[m] * older[m]


@compiled_inner
def _lump(
    n: int, coefficients: Array, slopes: Array, legendre: Array, plain: Array, weighted: Array, turned: Array
) -> None:
    """Add one degree to each order's sums: of the function, of it times n + 1, and of its derivative."""
    for m in range(n + 1):
        term = coefficients[m] * legendre[m]
        plain[m] += term
        weighted[m] += (n + 1) * term
    for m in range(n):
        turned[m] += coefficients[m] * slopes[m] * legendre[m + 1]


@compiled_inner
def harmonics(table: Array, degree: int, gm: float, radius_m: float, r: Vector, work: Array) -> Vector:
    """The acceleration of degrees 2 and up. `r` and the result are on the body's own axes.

    `work` has six rows for each order's sums, and three for the last degrees' functions.
    """
    distance = math.sqrt(inner(r, r))
    s, t, u, ratio = r[0] / distance, r[1] / distance, r[2] / distance, min(radius_m / distance, _DEEPEST)
    for row in range(len(work)):
        for m in range(degree + 2):
            work[row, m] = 0.0
    work[6, 0] = 1.0
    for n in range(1, degree + 1):
        older, old, legendre = work[6 + (n + 1) % 3], work[6 + (n + 2) % 3], work[6 + n % 3]
        _next_degree(n, table[n], u * ratio, ratio * ratio, older, old, legendre)
        legendre[n] = ratio * math.sqrt(3.0 if n == 1 else 1 + 0.5 / n) * old[n - 1]
        _lump(n, table[n, _C], table[n, _SLOPE], legendre, work[0], work[2], work[4])
        _lump(n, table[n, _S], table[n, _SLOPE], legendre, work[1], work[3], work[5])

    x = y = z = outward = 0.0
    before, power = 0j, 1 + 0j
    for m in range(degree + 1):
        x += m * (work[0, m] * before.real + work[1, m] * before.imag)
        y += m * (work[1, m] * before.real - work[0, m] * before.imag)
        z += work[4, m] * power.real + work[5, m] * power.imag
        outward -= (work[2, m] + m * work[0, m]) * power.real + (work[3, m] + m * work[1, m]) * power.imag
        before, power = power, power * complex(s, t)
    outward, scale = outward - u * z, gm / distance**2
    return scale * (x + s * outward), scale * (y + t * outward), scale * (z + u * outward)
