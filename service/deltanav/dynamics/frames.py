"""Axes that follow the orbit."""

import math

import numpy as np

from deltanav.arrays import Array, compiled_inner
from deltanav.dynamics.gravity import Vector, inner

ICRF, RTN, TNW = range(3)
FRAMES = {"ICRF": ICRF, "RTN": RTN, "TNW": TNW}


@compiled_inner
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled_inner
def _unit(a: Vector) -> Vector:
    length = math.sqrt(inner(a, a))
    return a[0] / length, a[1] / length, a[2] / length


@compiled_inner
def axes(frame: int, r: Vector, v: Vector) -> tuple[Vector, Vector, Vector]:
    """RTN starts with the radius and TNW with the velocity. Both end with the orbit's normal."""
    if frame == ICRF:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    first, normal = _unit(r if frame == RTN else v), _unit(_cross(r, v))
    return first, _cross(normal, first), normal


def to_inertial(frame: str, state: Array) -> Array:
    """The matrix whose columns are the frame's axes at this state."""
    x, y, z, vx, vy, vz = state.tolist()
    return np.array(axes(FRAMES[frame], (x, y, z), (vx, vy, vz))).T
