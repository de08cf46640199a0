"""The Earth's gravity field beyond the central term: EGM96 in spherical harmonics."""

import math
from functools import cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.catalogues import table
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled_inner

EGM96_GM, EGM96_RADIUS_M = 3.986004415e14, 6_378_136.3


@cache
def egm96(degree: int) -> Array:
    """Unnormalised C and S, indexed by degree and order, without the central term."""
    coefficients = np.zeros((2, degree + 1, degree + 1))
    for row in table("egm96"):
        n, m = int(row["degree"]), int(row["order"])
        if n <= degree:
            scale = math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
            coefficients[:, n, m] = scale * float(row["c"]), scale * float(row["s"])
    return coefficients


@compiled_inner
def _solid_harmonics(r: Vector, top: int, v: Array, w: Array) -> None:
    """Cunningham's recursion for the exterior solid harmonics, up to degree `top`."""
    scale = EGM96_RADIUS_M / inner(r, r)
    x, y, z, ratio = r[0] * scale, r[1] * scale, r[2] * scale, EGM96_RADIUS_M * scale
    v[0, 0], w[0, 0] = math.sqrt(ratio), 0.0
    for m in range(top + 1):
        if m > 0:
            v[m, m] = (2 * m - 1) * (x * v[m - 1, m - 1] - y * w[m - 1, m - 1])
            w[m, m] = (2 * m - 1) * (x * w[m - 1, m - 1] + y * v[m - 1, m - 1])
        if m < top:
            v[m + 1, m], w[m + 1, m] = (2 * m + 1) * z * v[m, m], (2 * m + 1) * z * w[m, m]
        for n in range(m + 2, top + 1):
            near, far = (2 * n - 1) * z / (n - m), (n + m - 1) * ratio / (n - m)
            v[n, m], w[n, m] = near * v[n - 1, m] - far * v[n - 2, m], near * w[n - 1, m] - far * w[n - 2, m]


@compiled_inner
def harmonics(coefficients: Array, r: Vector, scratch: Array) -> Vector:
    """The acceleration of degrees 2 and up, with `r` and the result on the Earth's own axes."""
    degree = coefficients.shape[1] - 1
    v, w = scratch[0], scratch[1]
    _solid_harmonics(r, degree + 1, v, w)
    x = y = z = 0.0
    for n in range(2, degree + 1):
        x -= coefficients[0, n, 0] * v[n + 1, 1]
        y -= coefficients[0, n, 0] * w[n + 1, 1]
        z -= (n + 1) * coefficients[0, n, 0] * v[n + 1, 0]
        for m in range(1, n + 1):
            c, s, lower = coefficients[0, n, m], coefficients[1, n, m], (n - m + 2) * (n - m + 1)
            x += (lower * (c * v[n + 1, m - 1] + s * w[n + 1, m - 1]) - c * v[n + 1, m + 1] - s * w[n + 1, m + 1]) / 2
            y += (lower * (s * v[n + 1, m - 1] - c * w[n + 1, m - 1]) - c * w[n + 1, m + 1] + s * v[n + 1, m + 1]) / 2
            z -= (n - m + 1) * (c * v[n + 1, m] + s * w[n + 1, m])
    scale = EGM96_GM / EGM96_RADIUS_M**2
    return scale * x, scale * y, scale * z
