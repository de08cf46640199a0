"""The gravity of a planet's equatorial bulge: the zonal harmonic J2."""

import numpy as np

from deltanav.arrays import Array
from deltanav.astro import planets
from deltanav.astro.constants import BODIES
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled_inner

_POLES = np.array([planets.pole(name) for name in BODIES])
_STRENGTHS = np.array([body.gm_m3_s2 * body.j2 * body.radius_m**2 for body in BODIES.values()])


@compiled_inner
def pole_of(body: int) -> Vector:
    return _POLES[body, 0], _POLES[body, 1], _POLES[body, 2]


@compiled_inner
def add_oblateness(body: int, pole: Vector, r: Vector, acceleration: Array, gradient: Array) -> None:
    square = inner(r, r)
    z = inner(r, pole)
    scale, sin2 = -1.5 * _STRENGTHS[body] / square**2.5, z * z / square
    for i in range(3):
        acceleration[i] += scale * ((1 - 5 * sin2) * r[i] + 2 * z * pole[i])
        gradient[i, i] += scale * (1 - 5 * sin2)
        for j in range(3):
            radial = (35 * sin2 - 5) * r[i] * r[j] - 10 * z * (r[i] * pole[j] + pole[i] * r[j])
            gradient[i, j] += scale * (radial / square + 2 * pole[i] * pole[j])
