"""Gravity: point masses, a planet's oblateness, the Earth's spherical harmonics and relativity.

Each function adds to an acceleration, and to its gradient with position where that matters to the partials.
"""

import math
from functools import cache

import numpy as np

from deltanav.arrays import Array, compiled_inner
from deltanav.astro.constants import C
from deltanav.astro.tables import table

EGM96_GM, EGM96_RADIUS_M = 3.986004415e14, 6_378_136.3

Vector = tuple[float, float, float]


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
def inner(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled_inner
def add_point_mass(gm: float, r: Vector, acceleration: Array, gradient: Array) -> None:
    square = inner(r, r)
    pull = gm / (square * math.sqrt(square))
    for i in range(3):
        acceleration[i] -= pull * r[i]
        gradient[i, i] -= pull
        for j in range(3):
            gradient[i, j] += 3 * pull * r[i] * r[j] / square


@compiled_inner
def add_oblateness(strength: float, pole: Vector, r: Vector, acceleration: Array, gradient: Array) -> None:
    """The J2 term, where `strength` is GM J2 R²."""
    square = inner(r, r)
    z = inner(r, pole)
    scale, sin2 = -1.5 * strength / square**2.5, z * z / square
    for i in range(3):
        acceleration[i] += scale * ((1 - 5 * sin2) * r[i] + 2 * z * pole[i])
        gradient[i, i] += scale * (1 - 5 * sin2)
        for j in range(3):
            radial = (35 * sin2 - 5) * r[i] * r[j] - 10 * z * (r[i] * pole[j] + pole[i] * r[j])
            gradient[i, j] += scale * (radial / square + 2 * pole[i] * pole[j])


@compiled_inner
def add_relativity(gm: float, r: Vector, v: Vector, sign: float, acceleration: Array) -> None:
    """The Schwarzschild term. IERS Conventions 2010, equation 10.12."""
    distance = math.sqrt(inner(r, r))
    scale = sign * gm / (C * C * distance**3)
    for i in range(3):
        acceleration[i] += scale * ((4 * gm / distance - inner(v, v)) * r[i] + 4 * inner(r, v) * v[i])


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
