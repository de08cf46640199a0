"""Newtonian gravity of a point mass."""

import math

from deltanav.arrays import Array
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled_inner


@compiled_inner
def add_point_mass(gm: float, r: Vector, acceleration: Array, gradient: Array) -> None:
    square = inner(r, r)
    pull = gm / (square * math.sqrt(square))
    for i in range(3):
        acceleration[i] -= pull * r[i]
        gradient[i, i] -= pull
        for j in range(3):
            gradient[i, j] += 3 * pull * r[i] * r[j] / square
