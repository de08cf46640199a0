"""The longest step of the integrator that follows the forces well."""

import math

from deltanav.astro.ephemeris_tables import (
    GM,
    RADIUS,
    SUN,
    EphemerisTables,
    body_state,
)
from deltanav.dynamics.force_model import ForceModel, Scratch, center_from
from deltanav.dynamics.forces.radiation_pressure import discs
from deltanav.dynamics.vectors import Vector, inner, plus, times
from deltanav.kernels import compiled_inner

_CIRCLE_RAD, _STEP_RAD = 0.1, 0.05
"""The angle swept in one step: on a circle about the central body, and on any other path.

Between nodes the trajectory is then good to about 1e-12 of the radius.
"""
_SWING_RAD, _E_FOLDS = 6.0, 10.0
"""How far in one step the highest degree of gravity may swing, among those that have faded by less than this."""
_LONGEST_STEP_S = 43_200.0
_STEPS_IN_PENUMBRA = 4
_MARGIN = 1.02
"""A long step must end short of the penumbra, which only a rough path foresees."""


@compiled_inner
def _time_scale(body: int, r: Vector, v: Vector) -> float:
    """The time in which the direction to a body turns by a radian. Zero well inside the body."""
    square = inner(r, r)
    if not square > (RADIUS[body] / 2) ** 2:
        return 0.0
    return math.sqrt(min(square**1.5 / float(GM[body]), square / inner(v, v)))


@compiled_inner
def _eccentricity(gm: float, r: Vector, v: Vector) -> float:
    outward = inner(v, v) / gm - 1 / math.sqrt(inner(r, r))
    vector = plus(times(outward, r), times(-inner(r, v) / gm, v))
    return math.sqrt(inner(vector, vector))


@compiled_inner
def _past_penumbra(body: int, from_sun: Vector, r: Vector) -> tuple[float, float]:
    """The angle from the middle of the penumbra, positive towards the light, and half of its width."""
    sun, disc, apart = discs(from_sun, r, RADIUS[body])
    return apart - disc, sun


@compiled_inner
def _before_penumbra(body: int, sun_r: Vector, sun_v: Vector, r: Vector, v: Vector, step: float) -> float:
    """How much of a step, of either sign, stays clear of the penumbra. Its tangent or its chord errs safely."""
    angle, half_width = _past_penumbra(body, plus(sun_r, r), r)
    side, gap, share = math.copysign(1.0, angle), abs(angle) - half_width, 1.0
    if gap <= 0:
        return 0.0
    for part in (0.01, 1.0):
        dt = part * step
        later = plus(times(1 - GM[body] * dt * dt / (2 * inner(r, r) ** 1.5), r), times(dt, v))
        closing = side * (angle - _past_penumbra(body, plus(plus(sun_r, times(dt, sun_v)), later), later)[0]) / part
        closing *= _MARGIN
        if closing * share > gap:
            share = gap / closing
    return share


@compiled_inner
def step_length(
    tables: EphemerisTables, model: ForceModel, t: float, r: Vector, v: Vector, direction: float, work: Scratch
) -> float:
    """A function of the state alone, so that nearby trajectories have the same errors. Zero after an impact."""
    body_state(tables, model.center, t, work.center)
    turning_s = _time_scale(model.center, r, v)
    angle = max(_CIRCLE_RAD / (1 + _eccentricity(model.gm_m3_s2, r, v)), _STEP_RAD)
    step = min(angle * turning_s, _LONGEST_STEP_S)
    if len(model.harmonics) > _SWING_RAD / _CIRCLE_RAD:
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
        sun_r, sun_v = center_from(tables, SUN, t, work)
        in_penumbra = turning_s * 2 * RADIUS[SUN] / math.sqrt(inner(sun_r, sun_r)) / _STEPS_IN_PENUMBRA
        clear = step * _before_penumbra(model.center, sun_r, sun_v, r, v, direction * step)
        step = min(step, max(clear, in_penumbra))
    return step
