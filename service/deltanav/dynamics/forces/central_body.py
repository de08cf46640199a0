"""The gravity of the body at the origin."""

import math

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import EARTH, EphemerisTables, hourly, terrestrial_to_celestial
from deltanav.dynamics.force_model import ForceModel, Scratch
from deltanav.dynamics.forces.oblateness import add_oblateness, pole_of
from deltanav.dynamics.forces.point_mass import add_point_mass
from deltanav.dynamics.forces.relativity import add_relativity
from deltanav.dynamics.forces.spherical_harmonics import harmonics
from deltanav.dynamics.vectors import Vector, inner, plus
from deltanav.kernels import compiled_inner

_PARTIALS_DEGREE = 12
_J2_ALONE = 8
"""An orbit for which this degree of the Earth's field is enough feels only J2 in its partials."""
_STEP_M = 1.0


@compiled_inner
def body_to_celestial(tables: EphemerisTables, model: ForceModel, t: float, matrix: Array) -> None:
    """Fill `matrix`, whose columns are then the central body's axes."""
    if model.center == EARTH:
        terrestrial_to_celestial(tables, t, matrix)
        return
    angles = model.euler_angles
    node, tilt, spin = hourly(tables, angles, 0, t), hourly(tables, angles, 1, t), hourly(tables, angles, 2, t)
    line = (math.cos(node), math.sin(node), 0.0)
    ahead = (-line[1] * math.cos(tilt), line[0] * math.cos(tilt), math.sin(tilt))
    pole, cos, sin = (line[1] * ahead[2], -line[0] * ahead[2], math.cos(tilt)), math.cos(spin), math.sin(spin)
    for i in range(3):
        matrix[i, 0], matrix[i, 1] = cos * line[i] + sin * ahead[i], cos * ahead[i] - sin * line[i]
        matrix[i, 2] = pole[i]


@compiled_inner
def _field(model: ForceModel, degree: int, r: Vector, work: Scratch) -> Vector:
    """The harmonics' acceleration on celestial axes."""
    m = work.rotation
    x, y, z = (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])
    fixed = (inner(x, r), inner(y, r), inner(z, r))
    a = harmonics(model.harmonics, degree, model.gm_m3_s2, model.radius_m, fixed, work.harmonics)
    return inner((x[0], y[0], z[0]), a), inner((x[1], y[1], z[1]), a), inner((x[2], y[2], z[2]), a)


@compiled_inner
def add_central_body(tables: EphemerisTables, model: ForceModel, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    body, a, m, degree = model.center, work.acceleration, work.rotation, len(model.harmonics) - 1
    add_point_mass(model.gm_m3_s2, r, a, work.gradient)
    if model.relativity:
        add_relativity(model.gm_m3_s2, r, v, 1.0, a)
    if degree < 2:
        if body != EARTH:
            add_oblateness(body, pole_of(body), r, a, work.gradient)
        return
    body_to_celestial(tables, model, t, m)
    pull = _field(model, degree, r, work)
    for i in range(3):
        a[i] += pull[i]
    if body == EARTH and degree <= _J2_ALONE:
        add_oblateness(EARTH, (m[0, 2], m[1, 2], m[2, 2]), r, work.unused[0], work.gradient)
        return
    # Higher degrees swing too quickly to add up in the partials.
    low = min(degree, _PARTIALS_DEGREE)
    here = _field(model, low, r, work)
    for j in range(3):
        there = _field(model, low, plus(r, (_STEP_M * (j == 0), _STEP_M * (j == 1), _STEP_M * (j == 2))), work)
        for i in range(3):
            work.gradient[i, j] += (there[i] - here[i]) / _STEP_M
