"""Axes that follow the orbit."""

import numpy as np

from deltanav.arrays import Array
from deltanav.dynamics.vectors import Vector, cross, unit
from deltanav.kernels import compiled_inner

ICRF, RTN, TNW = range(3)
FRAMES = {"ICRF": ICRF, "RTN": RTN, "TNW": TNW}


@compiled_inner
def axes(frame: int, r: Vector, v: Vector) -> tuple[Vector, Vector, Vector]:
    """RTN starts with the radius and TNW with the velocity. Both end with the orbit's normal."""
    if frame == ICRF:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    first, normal = unit(r if frame == RTN else v), unit(cross(r, v))
    return first, cross(normal, first), normal


def to_inertial(frame: str, state: Array) -> Array:
    """The matrix whose columns are the frame's axes at this state."""
    x, y, z, vx, vy, vz = state.tolist()
    return np.array(axes(FRAMES[frame], (x, y, z), (vx, vy, vz))).T
