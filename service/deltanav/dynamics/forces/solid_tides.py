"""The pull of the tide that another body raises in the central one. IERS Conventions 2010, section 6.2, degree 2."""

import math

from deltanav.arrays import Array
from deltanav.dynamics.vectors import Vector, inner, unit
from deltanav.kernels import compiled_inner


@compiled_inner
def add_solid_tide(k2_r5: float, gm: float, raiser: Vector, r: Vector, acceleration: Array) -> None:
    """`k2_r5` is the Love number times the radius to the fifth. `raiser` may point to that body or from it."""
    towards, up = unit(raiser), unit(r)
    cos = inner(towards, up)
    size = 1.5 * k2_r5 * gm / (math.sqrt(inner(raiser, raiser)) ** 3 * inner(r, r) ** 2)
    for i in range(3):
        acceleration[i] += size * ((1 - 5 * cos * cos) * up[i] + 2 * cos * towards[i])
