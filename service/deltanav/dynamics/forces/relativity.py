"""The relativistic correction to a point mass's gravity."""

import math

from deltanav.arrays import Array
from deltanav.astro.constants import C
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled_inner


@compiled_inner
def add_relativity(gm: float, r: Vector, v: Vector, sign: float, acceleration: Array) -> None:
    """The Schwarzschild term. IERS Conventions 2010, equation 10.12."""
    distance = math.sqrt(inner(r, r))
    scale = sign * gm / (C * C * distance**3)
    for i in range(3):
        acceleration[i] += scale * ((4 * gm / distance - inner(v, v)) * r[i] + 4 * inner(r, v) * v[i])
