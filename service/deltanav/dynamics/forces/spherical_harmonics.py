"""A body's gravity beyond the central term, by Pines's (1973) method with normalised functions.

It has no singularity at the poles. Each degree's functions follow from the two degrees before, for all orders at
once, so the inner loops run on the processor's vector units.
"""

import math
from functools import lru_cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.bodies.gravity_field import MAX_DEGREE, GravityField
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled_inner

_C, _S, _NEAR, _FAR, _SLOPE = range(5)
_ROW = MAX_DEGREE + 8
_OLDER, _OLD, _PLAIN_C, _PLAIN_S, _WEIGHTED_C, _WEIGHTED_S, _TURNED_C, _TURNED_S, WORK_SIZE = range(0, 9 * _ROW, _ROW)
"""Where each row of the work array starts. At fixed distances, the compiler can tell that they do not overlap."""
_DEEPEST = 1.006
"""The reference radius over the lowest ground. Further down the series diverges, so it is held."""
_E_FOLDS = 40.0
"""Degrees that have faded by more than this are lost in rounding."""


@lru_cache(maxsize=16)
def harmonic_table(field: GravityField, degree: int) -> Array:
    """By degree, then C, S, the two factors of the recursion and that of the derivative, then order.

    C and S of order m stand at m + 1, since the derivative of one order takes the function of the next. The far factor
    of a sectorial function makes it from a power of the radius.
    """
    size = min(degree, field.degree) + 1
    n, m = np.tril_indices(size, -1)
    table, sectorial = np.zeros((size, 5, size + 2)), np.arange(1, size)
    table[:, _C, 1:-1], table[:, _S, 1:-1] = field.coefficients[:, :size, :size]
    table[n, _NEAR, m] = np.sqrt((4.0 * n * n - 1) / (n * n - m * m))
    table[n, _FAR, m] = np.sqrt((2.0 * n + 1) * ((n - 1) ** 2 - m * m) / (np.abs(2 * n - 3) * (n * n - m * m)))
    table[sectorial, _FAR, sectorial] = -np.sqrt(2 * np.cumprod(1 + 0.5 / sectorial))
    table[n, _SLOPE, m + 1] = np.sqrt((n - m) * (n + m + 1) / (1.0 + (m == 0)))
    return table


@compiled_inner
def _add_two_degrees(n: int, a: Array, b: Array, share: float, up: float, back: float, work: Array) -> None:
    """Add degree n, and a `share` of the next, to each order's sums. `a` and `b` are their parts of the table.

    The sums are of the function, of it times the degree plus one, and of its derivative.
    """
    for m in range(n + 2):
        first = up * a[_NEAR, m] * work[_OLD + m] - back * a[_FAR, m] * work[_OLDER + m]
        second = share * (up * b[_NEAR, m] * first - back * b[_FAR, m] * work[_OLD + m])
        work[_OLDER + m], work[_OLD + m] = first, second
        c_first, c_second = a[_C, m + 1] * first, b[_C, m + 1] * second
        s_first, s_second = a[_S, m + 1] * first, b[_S, m + 1] * second
        work[_PLAIN_C + m] += c_first + c_second
        work[_PLAIN_S + m] += s_first + s_second
        work[_WEIGHTED_C + m] += (n + 1) * c_first + (n + 2) * c_second
        work[_WEIGHTED_S + m] += (n + 1) * s_first + (n + 2) * s_second
        first, second = a[_SLOPE, m] * first, b[_SLOPE, m] * second
        work[_TURNED_C + m] += a[_C, m] * first + b[_C, m] * second
        work[_TURNED_S + m] += a[_S, m] * first + b[_S, m] * second


@compiled_inner
def harmonics(table: Array, degree: int, gm: float, radius_m: float, r: Vector, work: Array) -> Vector:
    """The acceleration of degrees 2 and up. `r` and the result are on the body's own axes."""
    distance = math.sqrt(inner(r, r))
    s, t, u, ratio = r[0] / distance, r[1] / distance, r[2] / distance, min(radius_m / distance, _DEEPEST)
    if degree * (1 - ratio) > _E_FOLDS:
        degree = int(_E_FOLDS / (1 - ratio))
    seed = 1 / (ratio * ratio)
    for m in range(degree + 2):
        work[_OLDER + m] = work[_OLD + m] = seed
        work[_PLAIN_C + m] = work[_PLAIN_S + m] = work[_WEIGHTED_C + m] = work[_WEIGHTED_S + m] = 0.0
        work[_TURNED_C + m] = work[_TURNED_S + m] = 0.0
        seed *= ratio
    work[_OLD] = 1.0
    for n in range(1, degree + 1, 2):
        paired = n < degree
        _add_two_degrees(n, table[n], table[n + paired], 1.0 * paired, u * ratio, ratio * ratio, work)

    x = y = z = outward = 0.0
    before, power = 0j, 1 + 0j
    for m in range(degree + 1):
        cosines, sines = m * work[_PLAIN_C + m], m * work[_PLAIN_S + m]
        x += cosines * before.real + sines * before.imag
        y += sines * before.real - cosines * before.imag
        z += work[_TURNED_C + m + 1] * power.real + work[_TURNED_S + m + 1] * power.imag
        outward -= (work[_WEIGHTED_C + m] + cosines) * power.real + (work[_WEIGHTED_S + m] + sines) * power.imag
        before, power = power, power * complex(s, t)
    outward, scale = outward - u * z, gm / distance**2
    return scale * (x + s * outward), scale * (y + t * outward), scale * (z + u * outward)
