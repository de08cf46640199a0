"""Finite burns and empirical accelerations: a vector that is fixed in a frame, scaled by a function of time."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.dynamics.force_model import ForceModel, Scratch
from deltanav.dynamics.frames import axes
from deltanav.dynamics.vectors import Vector
from deltanav.kernels import compiled_inner


class Thrust(NamedTuple):
    """The acceleration is `vector * (level + slope * dt) / (1 - depletion * dt)`, with `dt` counted from `start`."""

    vector: Array
    frame: int
    columns: tuple[int, ...]
    """Of the three partials with respect to `vector`."""
    start: float = 0.0
    level: float = 0.0
    slope: float = 0.0
    depletion: float = 0.0
    cos: float = 0.0
    sin: float = 0.0
    """With `cos`, the shares of `vector` that swing once an orbit, as the true longitude does."""


THRUST = np.dtype([*zip(Thrust._fields, ("3f8", "i8", "3i8", *6 * ["f8"]), strict=True)])
"""A `Thrust` as compiled code holds it."""


@compiled_inner
def _true_longitude(radial: Vector, normal: Vector) -> tuple[float, float]:
    """Its cosine and sine, on the equinoctial axes. They fail only for an exactly retrograde equatorial orbit."""
    lift = radial[2] / max(1 + normal[2], 1e-12)
    return radial[0] - lift * normal[0], radial[1] - lift * normal[1]


@compiled_inner
def add_thrusts(model: ForceModel, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    for thrust in model.thrusts:
        dt = t - thrust["start"]
        size = (thrust["level"] + thrust["slope"] * dt) / (1 - thrust["depletion"] * dt)
        directions = axes(thrust["frame"], r, v)
        if thrust["cos"] or thrust["sin"]:
            cos, sin = _true_longitude(directions[0], directions[2])
            size += thrust["cos"] * cos + thrust["sin"] * sin
        for axis in range(3):
            for i in range(3):
                work.acceleration[i] += size * thrust["vector"][axis] * directions[axis][i]
                if thrust["columns"][axis]:
                    work.partials[i, thrust["columns"][axis]] += size * directions[axis][i]
