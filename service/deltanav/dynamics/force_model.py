"""What the forces are told, and the arrays that they work in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris_tables import EphemerisTables, body_state
from deltanav.dynamics.vectors import Vector
from deltanav.kernels import compiled, compiled_inner


class ForceModel(NamedTuple):
    """The forces over a stretch in which nothing switches on or off. A column of 0 means no partials."""

    center: int
    third_bodies: Integers
    target: int
    harmonics: Array
    """The central body's unnormalised C and S."""
    relativity: bool
    radiation_pressure_m3_s2: float
    """The nominal acceleration multiplied by the square of the distance from the Sun."""
    radiation_pressure_scale: float
    radiation_pressure_column: int
    thrusts: NDArray[np.void]
    """Finite burns and empirical accelerations, as records of `forces.thrust.THRUST`."""


class Scratch(NamedTuple):
    acceleration: Array
    gradient: Array
    """Of the acceleration with position."""
    unused: Array
    rotation: Array
    center: Array
    body: Array
    harmonics: Array


@compiled
def new_scratch(model: ForceModel) -> Scratch:
    size = model.harmonics.shape[1] + 1
    return Scratch(
        acceleration=np.zeros(3),
        gradient=np.zeros((3, 3)),
        unused=np.zeros((3, 3)),
        rotation=np.zeros((3, 3)),
        center=np.zeros(6),
        body=np.zeros(6),
        harmonics=np.zeros((2, size, size)),
    )


@compiled_inner
def center_from(tables: EphemerisTables, body: int, t: float, work: Scratch) -> tuple[Vector, Vector]:
    """The central body's position and velocity as seen from another body. `work.center` holds its state at `t`."""
    body_state(tables, body, t, work.body)
    c, b = work.center, work.body
    return (c[0] - b[0], c[1] - b[1], c[2] - b[2]), (c[3] - b[3], c[4] - b[4], c[5] - b[5])
