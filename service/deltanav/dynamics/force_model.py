"""What the forces are told, and the arrays that they work in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris_tables import EphemerisTables, body_state
from deltanav.dynamics.vectors import Vector
from deltanav.kernels import compiled, compiled_inner

NO_PROFILE = np.zeros((0, 4))


class Drag(NamedTuple):
    profile: Array
    """The air along the way, in the columns of `forces.drag`. With no rows there is no drag."""
    area_m2_kg: float
    """With the drag coefficient."""
    scale: float
    columns: Integers
    """Of the parameters that add to the scale."""
    spin_rad_s: Vector


NO_DRAG = Drag(profile=NO_PROFILE, area_m2_kg=0.0, scale=0.0, columns=np.zeros(0, np.int64), spin_rad_s=(0.0, 0.0, 0.0))


class ForceModel(NamedTuple):
    """The forces over a stretch in which nothing switches on or off. A column of 0 means no partials."""

    center: int
    third_bodies: Integers
    target: int
    gm_m3_s2: float
    radius_m: float
    harmonics: Array
    """The central body's, as `forces.spherical_harmonics.harmonic_table` lays them out."""
    gravity_profile: Array
    """Their high degrees along a nearby path, if `gravity_profile` has tabulated them."""
    euler_angles: Array
    """Of its axes, for each row of the tables. The Earth's are in the tables themselves."""
    k2_r5: float
    """Its Love number times its radius to the fifth, or zero for no tides."""
    drag: Drag
    relativity: bool
    radiation_pressure_m3_s2: float
    """The nominal acceleration multiplied by the square of the distance from the Sun."""
    radiation_pressure_scale: float
    radiation_pressure_column: int
    thrusts: NDArray[np.void]
    """Finite burns and empirical accelerations, as records of `forces.thrust.THRUST`."""


class Scratch(NamedTuple):
    """Each force adds to the first three."""

    acceleration: Array
    gradient: Array
    """Of the acceleration with position."""
    partials: Array
    """Of the acceleration with each parameter, by column."""
    unused: Array
    rotation: Array
    center: Array
    body: Array
    harmonics: Array


@compiled
def new_scratch(columns: int, harmonics_size: int) -> Scratch:
    return Scratch(
        acceleration=np.zeros(3),
        gradient=np.zeros((3, 3)),
        partials=np.zeros((3, columns)),
        unused=np.zeros((3, 3)),
        rotation=np.zeros((3, 3)),
        center=np.zeros(6),
        body=np.zeros(6),
        harmonics=np.empty(harmonics_size),
    )


@compiled_inner
def center_from(tables: EphemerisTables, body: int, t: float, work: Scratch) -> tuple[Vector, Vector]:
    """The central body's position and velocity as seen from another body. `work.center` holds its state at `t`."""
    body_state(tables, body, t, work.body)
    c, b = work.center, work.body
    return (c[0] - b[0], c[1] - b[1], c[2] - b[2]), (c[3] - b[3], c[4] - b[4], c[5] - b[5])
