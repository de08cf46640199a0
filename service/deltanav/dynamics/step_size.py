"""The longest step of the integrator that follows the forces well."""

import math

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import (
    GM,
    RADIUS,
    SUN,
    EphemerisTables,
    body_state,
)
from deltanav.dynamics.force_model import ForceModel, Scratch, center_from
from deltanav.dynamics.forces.radiation_pressure import discs
from deltanav.dynamics.vectors import Vector, inner, plus
from deltanav.kernels import compiled_inner

_STEP_RAD = 0.02
"""The angle swept about the nearest body in one step. It leaves an error near 1e-14 of the radius."""
_SWING_RAD, _E_FOLDS = 3.0, 10.0
"""How far in one step the highest degree of gravity may swing, among those that have faded by less than this."""
_LONGEST_STEP_S = 43_200.0
_STEPS_IN_PENUMBRA = 8


@compiled_inner
def _time_scale(body: int, r: Vector, v: Vector) -> float:
    """The time in which the direction to a body turns by a radian. Zero well inside the body."""
    square = inner(r, r)
    if not square > (RADIUS[body] / 2) ** 2:
        return 0.0
    return math.sqrt(min(square**1.5 / float(GM[body]), square / inner(v, v)))


@compiled_inner
def step_length(tables: EphemerisTables, model: ForceModel, t: float, y: Array, work: Scratch) -> float:
    """A smooth function of the state, so that nearby trajectories have the same errors. Zero after an impact."""
    r, v = (y[0, 0], y[1, 0], y[2, 0]), (y[3, 0], y[4, 0], y[5, 0])
    body_state(tables, model.center, t, work.center)
    turning_s = _time_scale(model.center, r, v)
    step = min(_STEP_RAD * turning_s, _LONGEST_STEP_S)
    if len(model.harmonics) > _SWING_RAD / _STEP_RAD:
        # Degree n swings n times a radian, and fades by a factor of e for each 1 / n of the radius in height.
        height = max(math.sqrt(inner(r, r)) / model.radius_m - 1, 1e-6)
        step = min(step, turning_s * _SWING_RAD / min(len(model.harmonics), _E_FOLDS / height))
    for other in model.third_bodies:
        center_r, center_v = center_from(tables, other, t, work)
        step = min(step, _STEP_RAD * _time_scale(other, plus(center_r, r), plus(center_v, v)))
    for thrust in model.thrusts:
        vector = thrust["vector"]
        size = math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)
        # Thrust turns the velocity, and grows as the mass falls.
        rate = thrust["depletion"] + thrust["level"] * size / math.sqrt(inner(v, v))
        step = min(step, _STEP_RAD * (1 - thrust["depletion"] * (t - thrust["start"])) / rate)
    if model.radiation_pressure_m3_s2 > 0 and model.center != SUN:
        sun, body, apart = discs(plus(center_from(tables, SUN, t, work)[0], r), r, RADIUS[model.center])
        to_penumbra = abs(apart - body) - sun
        step = min(step, turning_s * max(to_penumbra / 2, 2 * sun / _STEPS_IN_PENUMBRA))
    return step
