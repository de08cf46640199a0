"""Finite burns and empirical accelerations: a vector that is fixed in a frame, scaled by a function of time."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.dynamics.force_model import ForceModel
from deltanav.dynamics.frames import axes
from deltanav.dynamics.vectors import Vector
from deltanav.kernels import compiled_inner


class Thrust(NamedTuple):
    """The acceleration is `vector * (level + slope * dt) / (1 - depletion * dt)`, with `dt` counted from `start`."""

    vector: Array
    frame: int
    column: int
    """Where the three partials with respect to `vector` start."""
    start: float = 0.0
    level: float = 0.0
    slope: float = 0.0
    depletion: float = 0.0


THRUST = np.dtype([*zip(Thrust._fields, ("3f8", "i8", "i8", "f8", "f8", "f8", "f8"), strict=True)])
"""A `Thrust` as compiled code holds it."""


@compiled_inner
def add_thrusts(model: ForceModel, t: float, r: Vector, v: Vector, rates: Array) -> None:
    for thrust in model.thrusts:
        dt, column = t - thrust["start"], thrust["column"]
        size = (thrust["level"] + thrust["slope"] * dt) / (1 - thrust["depletion"] * dt)
        directions = axes(thrust["frame"], r, v)
        for axis in range(3):
            for i in range(3):
                rates[3 + i, 0] += size * thrust["vector"][axis] * directions[axis][i]
                if column:
                    rates[3 + i, column + axis] += size * directions[axis][i]
