"""Solar radiation pressure on a sphere, in the central body's umbra and penumbra."""

import math

from deltanav.astro.constants import AU_M
from deltanav.astro.ephemeris_tables import (
    RADIUS,
    SUN,
    EphemerisTables,
)
from deltanav.dynamics.force_model import ForceModel, Scratch, center_from
from deltanav.dynamics.vectors import Vector, inner, plus
from deltanav.kernels import compiled_inner

SOLAR_FORCE_N = 4.56e-6 * AU_M**2
"""The solar radiation pressure multiplied by the square of the distance from the Sun."""


@compiled_inner
def add_radiation_pressure(tables: EphemerisTables, model: ForceModel, t: float, r: Vector, work: Scratch) -> None:
    from_sun = plus(center_from(tables, SUN, t, work)[0], r)
    size = model.radiation_pressure_m3_s2 / inner(from_sun, from_sun) ** 1.5
    if model.center != SUN:
        sun, body, apart = discs(from_sun, r, RADIUS[model.center])
        size *= sunlit_fraction(sun, body, apart)
    for i in range(3):
        work.acceleration[i] += model.radiation_pressure_scale * size * from_sun[i]
        if model.radiation_pressure_column:
            work.partials[i, model.radiation_pressure_column] += size * from_sun[i]


@compiled_inner
def discs(from_sun: Vector, from_body: Vector, body_radius_m: float) -> Vector:
    """The angular radii of the Sun and the body, and the angle between their centres."""
    sun_distance, body_distance = math.sqrt(inner(from_sun, from_sun)), math.sqrt(inner(from_body, from_body))
    cos = inner(from_sun, from_body) / (sun_distance * body_distance)
    body = math.asin(min(body_radius_m / body_distance, 1.0))
    return math.asin(RADIUS[SUN] / sun_distance), body, math.acos(min(max(cos, -1.0), 1.0))


@compiled_inner
def sunlit_fraction(sun: float, body: float, apart: float) -> float:
    """How much of the Sun's disc the body's leaves uncovered."""
    if apart >= sun + body:
        return 1.0
    if apart <= abs(body - sun):
        return max(1 - (body / sun) ** 2, 0.0)
    chord = (apart * apart + sun * sun - body * body) / (2 * apart)
    sectors = sun**2 * math.acos(max(min(chord / sun, 1.0), -1.0)) + body**2 * math.acos(
        min((apart - chord) / body, 1.0)
    )
    return 1 - (sectors - apart * math.sqrt(max(sun * sun - chord * chord, 0.0))) / (math.pi * sun * sun)
