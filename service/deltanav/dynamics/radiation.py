"""Sunlight on a sphere, and the shadow of the central body."""

import math

from deltanav.arrays import compiled_inner
from deltanav.astro.constants import AU_M
from deltanav.astro.sky import RADIUS, SUN
from deltanav.dynamics.gravity import Vector, inner

SOLAR_FORCE_N = 4.56e-6 * AU_M**2
"""The pressure of sunlight multiplied by the square of the distance from the Sun."""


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
