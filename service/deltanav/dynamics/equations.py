"""The equations of motion and their variations, with the longest step that follows them well.

The integrated array has six rows. Its first column is the state and the others are the state's partials.
"""

import math
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers, compiled, compiled_inner
from deltanav.astro import planets
from deltanav.astro.constants import BODIES
from deltanav.astro.sky import EARTH, GM, RADIUS, SUN, Sky, body_state, terrestrial_to_celestial
from deltanav.dynamics.frames import axes
from deltanav.dynamics.gravity import EGM96_GM, Vector, add_oblateness, add_point_mass, add_relativity, harmonics, inner
from deltanav.dynamics.radiation import discs, sunlit_fraction

_POLES = np.array([planets.pole(name) for name in BODIES])
_OBLATENESS = np.array([body.gm_m3_s2 * body.j2 * body.radius_m**2 for body in BODIES.values()])
_STEP_RAD = 0.02
"""The angle swept about the nearest body in one step. It leaves an error near 1e-14 of the radius."""
_LONGEST_STEP_S = 43_200.0
_STEPS_IN_PENUMBRA = 8

PUSH_FRAME, PUSH_COLUMN, PUSH_START, PUSH_LEVEL, PUSH_SLOPE, PUSH_DEPLETION, PUSH_VECTOR = range(7)
"""A push is `vector * (level + slope * dt) / (1 - depletion * dt)`, with `dt` counted from its start."""


class Field(NamedTuple):
    """The forces over a stretch in which nothing switches on or off. A column of 0 means no partials."""

    center: int
    others: Integers
    target: int
    coefficients: Array
    relativity: bool
    sunlight_m3_s2: float
    sunlight_scale: float
    sunlight_column: int
    pushes: Array


class Scratch(NamedTuple):
    acceleration: Array
    gradient: Array
    unused: Array
    rotation: Array
    center: Array
    body: Array
    harmonics: Array


@compiled
def new_scratch(field: Field) -> Scratch:
    size = field.coefficients.shape[1] + 1
    square = np.zeros((3, 3))
    return Scratch(
        np.zeros(3), square, square.copy(), square.copy(), np.zeros(6), np.zeros(6), np.zeros((2, size, size))
    )


@compiled_inner
def _center_from(sky: Sky, body: int, t: float, work: Scratch) -> tuple[Vector, Vector]:
    body_state(sky, body, t, work.body)
    c, b = work.center, work.body
    return (c[0] - b[0], c[1] - b[1], c[2] - b[2]), (c[3] - b[3], c[4] - b[4], c[5] - b[5])


@compiled_inner
def _plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled_inner
def _add_central_body(sky: Sky, field: Field, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    body, a, m = field.center, work.acceleration, work.rotation
    gm = EGM96_GM if body == EARTH else GM[body]
    add_point_mass(gm, r, a, work.gradient)
    if field.relativity:
        add_relativity(gm, r, v, 1.0, a)
    if body != EARTH:
        add_oblateness(_OBLATENESS[body], (_POLES[body, 0], _POLES[body, 1], _POLES[body, 2]), r, a, work.gradient)
    elif field.coefficients.shape[1] > 2:
        terrestrial_to_celestial(sky, t, m)
        x, y, z = (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])
        fixed = harmonics(field.coefficients, (inner(x, r), inner(y, r), inner(z, r)), work.harmonics)
        for i in range(3):
            a[i] += fixed[0] * x[i] + fixed[1] * y[i] + fixed[2] * z[i]
        # J2 is the only harmonic that is large enough to matter in the partials.
        add_oblateness(_OBLATENESS[EARTH], z, r, work.unused[0], work.gradient)


@compiled_inner
def _add_other_bodies(sky: Sky, field: Field, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    a = work.acceleration
    for body in field.others:
        center_r, center_v = _center_from(sky, body, t, work)
        apart = _plus(center_r, r)
        add_point_mass(GM[body], apart, a, work.gradient)
        add_point_mass(-GM[body], center_r, a, work.unused)
        if body == field.target:
            pole = (_POLES[body, 0], _POLES[body, 1], _POLES[body, 2])
            add_oblateness(_OBLATENESS[body], pole, apart, a, work.gradient)
        if body == SUN and field.relativity and sky.barycentric:
            add_relativity(GM[SUN], apart, _plus(center_v, v), 1.0, a)
            add_relativity(GM[SUN], center_r, center_v, -1.0, a)


@compiled_inner
def _add_sunlight(sky: Sky, field: Field, t: float, r: Vector, rates: Array, work: Scratch) -> None:
    from_sun = _plus(_center_from(sky, SUN, t, work)[0], r)
    size = field.sunlight_m3_s2 / inner(from_sun, from_sun) ** 1.5
    if field.center != SUN:
        sun, body, apart = discs(from_sun, r, RADIUS[field.center])
        size *= sunlit_fraction(sun, body, apart)
    for i in range(3):
        rates[3 + i, 0] += field.sunlight_scale * size * from_sun[i]
        if field.sunlight_column:
            rates[3 + i, field.sunlight_column] += size * from_sun[i]


@compiled_inner
def _add_pushes(field: Field, t: float, r: Vector, v: Vector, rates: Array) -> None:
    for push in field.pushes:
        dt, column = t - push[PUSH_START], int(push[PUSH_COLUMN])
        size = (push[PUSH_LEVEL] + push[PUSH_SLOPE] * dt) / (1 - push[PUSH_DEPLETION] * dt)
        directions = axes(int(push[PUSH_FRAME]), r, v)
        for axis in range(3):
            for i in range(3):
                rates[3 + i, 0] += size * push[PUSH_VECTOR + axis] * directions[axis][i]
                if column:
                    rates[3 + i, column + axis] += size * directions[axis][i]


@compiled_inner
def derivatives(sky: Sky, field: Field, t: float, y: Array, rates: Array, work: Scratch) -> None:
    r, v = (y[0, 0], y[1, 0], y[2, 0]), (y[3, 0], y[4, 0], y[5, 0])
    work.acceleration.fill(0.0)
    work.gradient.fill(0.0)
    body_state(sky, field.center, t, work.center)
    _add_central_body(sky, field, t, r, v, work)
    _add_other_bodies(sky, field, t, r, v, work)
    g = work.gradient
    for i in range(3):
        for j in range(y.shape[1]):
            rates[i, j] = y[3 + i, j]
            rates[3 + i, j] = g[i, 0] * y[0, j] + g[i, 1] * y[1, j] + g[i, 2] * y[2, j]
        rates[3 + i, 0] = work.acceleration[i]
    if field.sunlight_m3_s2 > 0:
        _add_sunlight(sky, field, t, r, rates, work)
    _add_pushes(field, t, r, v, rates)


@compiled_inner
def _time_scale(body: int, r: Vector, v: Vector) -> float:
    """The time in which the direction to a body turns by a radian. Zero well inside the body."""
    square = inner(r, r)
    if not square > (RADIUS[body] / 2) ** 2:
        return 0.0
    return math.sqrt(min(square**1.5 / float(GM[body]), square / inner(v, v)))


@compiled_inner
def step_length(sky: Sky, field: Field, t: float, y: Array, work: Scratch) -> float:
    """A smooth function of the state, so that nearby trajectories have the same errors. Zero after an impact."""
    r, v = (y[0, 0], y[1, 0], y[2, 0]), (y[3, 0], y[4, 0], y[5, 0])
    body_state(sky, field.center, t, work.center)
    turning_s = _time_scale(field.center, r, v)
    step = min(_STEP_RAD * turning_s, _LONGEST_STEP_S)
    for other in field.others:
        center_r, center_v = _center_from(sky, other, t, work)
        step = min(step, _STEP_RAD * _time_scale(other, _plus(center_r, r), _plus(center_v, v)))
    for push in field.pushes:
        size = math.sqrt(push[PUSH_VECTOR] ** 2 + push[PUSH_VECTOR + 1] ** 2 + push[PUSH_VECTOR + 2] ** 2)
        # Thrust turns the velocity, and grows as the mass falls.
        rate = push[PUSH_DEPLETION] + push[PUSH_LEVEL] * size / math.sqrt(inner(v, v))
        step = min(step, _STEP_RAD * (1 - push[PUSH_DEPLETION] * (t - push[PUSH_START])) / rate)
    if field.sunlight_m3_s2 > 0 and field.center != SUN:
        sun, body, apart = discs(_plus(_center_from(sky, SUN, t, work)[0], r), r, RADIUS[field.center])
        to_penumbra = abs(apart - body) - sun
        step = min(step, turning_s * max(to_penumbra / 2, 2 * sun / _STEPS_IN_PENUMBRA))
    return step
