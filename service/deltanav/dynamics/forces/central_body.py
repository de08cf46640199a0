"""The gravity of the body at the origin, beyond that of a point mass."""

import math

from deltanav.arrays import Array
from deltanav.astro.bodies.gravity_field import LEAST_DEGREE
from deltanav.astro.ephemeris_tables import EARTH, EphemerisTables, hourly, terrestrial_to_celestial
from deltanav.dynamics.force_model import ForceModel, Scratch
from deltanav.dynamics.forces.oblateness import add_oblateness, pole_of
from deltanav.dynamics.forces.relativity import add_relativity
from deltanav.dynamics.forces.spherical_harmonics import harmonics
from deltanav.dynamics.vectors import Vector, inner, plus
from deltanav.kernels import compiled_inner

LOW_DEGREE = 12
"""Higher degrees swing too quickly to add up in the partials."""
_POINTS = 8
_BESIDE_RAD = 0.03
"""A profile serves while the highest degree's phase is off by less than this."""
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
def field_acceleration(model: ForceModel, degree: int, r: Vector, work: Scratch) -> Vector:
    """The harmonics' acceleration on celestial axes. `work.rotation` holds the body's."""
    m = work.rotation
    x, y, z = (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])
    fixed = (inner(x, r), inner(y, r), inner(z, r))
    a = harmonics(model.harmonics, degree, model.gm_m3_s2, model.radius_m, fixed, work.harmonics)
    return inner((x[0], y[0], z[0]), a), inner((x[1], y[1], z[1]), a), inner((x[2], y[2], z[2]), a)


@compiled_inner
def _tabulated(model: ForceModel, t: float, r: Vector, row: Array) -> bool:
    """Fill `row` from the model's profile by Lagrange's formula. False if there is none near this point."""
    profile = model.gravity_profile
    if not len(profile) or not profile[0, 0] <= t <= profile[-1, 0]:
        return False
    position = (t - profile[0, 0]) / (profile[-1, 0] - profile[0, 0]) * (len(profile) - 1)
    first = min(max(int(position) - _POINTS // 2 + 1, 0), len(profile) - _POINTS)
    row.fill(0.0)
    for k in range(_POINTS):
        above = below = 1.0
        for j in range(_POINTS):
            if j != k:
                above, below = above * (position - first - j), below * (k - j)
        for i in range(6):
            row[i] += above / below * profile[first + k, 1 + i]
    apart = (r[0] - row[0], r[1] - row[1], r[2] - row[2])
    return bool(inner(apart, apart) < (_BESIDE_RAD * model.radius_m / len(model.harmonics)) ** 2)


@compiled_inner
def add_central_body(tables: EphemerisTables, model: ForceModel, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    body, a, m, degree = model.center, work.acceleration, work.rotation, len(model.harmonics) - 1
    if model.relativity:
        add_relativity(model.gm_m3_s2, r, v, 1.0, a)
    if degree < 2:
        if body != EARTH:
            add_oblateness(body, pole_of(body), r, a, work.gradient)
        return
    body_to_celestial(tables, model, t, m)
    if _tabulated(model, t, r, work.body):
        pull = plus(field_acceleration(model, LOW_DEGREE, r, work), (work.body[3], work.body[4], work.body[5]))
    else:
        pull = field_acceleration(model, degree, r, work)
    for i in range(3):
        a[i] += pull[i]
    if body == EARTH and degree <= LEAST_DEGREE:
        # An orbit for which so few degrees are enough feels only J2 in its partials.
        add_oblateness(EARTH, (m[0, 2], m[1, 2], m[2, 2]), r, work.unused[0], work.gradient)
    else:
        _add_low_gradient(model, min(degree, LOW_DEGREE), r, work)


@compiled_inner
def _add_low_gradient(model: ForceModel, degree: int, r: Vector, work: Scratch) -> None:
    """Two columns by differences. The third follows, since the gradient is symmetric and has no trace."""
    here = field_acceleration(model, degree, r, work)
    for j in range(2):
        there = field_acceleration(model, degree, plus(r, (_STEP_M * (1 - j), _STEP_M * j, 0.0)), work)
        for i in range(3):
            work.gradient[i, j] += (there[i] - here[i]) / _STEP_M
        work.gradient[j, 2] += (there[2] - here[2]) / _STEP_M
        work.gradient[2, 2] -= (there[j] - here[j]) / _STEP_M
