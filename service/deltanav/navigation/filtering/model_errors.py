"""The acceleration that the force models leave out, which is the default process noise."""

import math

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.constants import BODIES
from deltanav.astro.ephemeris_tables import BODY_INDEX, SUN, EphemerisTables, body_states, seconds
from deltanav.astro.time import SECOND
from deltanav.dynamics.forces.radiation_pressure import SOLAR_FORCE_N
from deltanav.navigation.filtering.spacecraft import SpacecraftModel

_RADIATION_PRESSURE_SHARE = 0.0075
"""A real shape departs from a sphere, on all three axes."""
_FLOOR_M_S2 = 1e-10
"""Outgassing, and the thrust of antennas and radiators."""
_KAULA = 1e-5
"""The Earth's normalised coefficients of degree n are about this over n²."""
_DEGREES_SUMMED = 60


def model_error_m_s2(spacecraft: SpacecraftModel, tables: EphemerisTables, epoch: int, state: Array) -> float:
    """One sigma on each axis, of the mean over a batch."""
    t = seconds(tables, np.array([epoch]))
    center = body_states(tables, BODY_INDEX[spacecraft.guess.center], t) - body_states(tables, SUN, t)
    force_n = SOLAR_FORCE_N * spacecraft.reflecting_area_m2 / float(norm(center[0, :3] + state[:3])) ** 2
    gravity = 0.0
    if spacecraft.guess.center == "EARTH":
        gravity = omitted_gravity_m_s2(
            spacecraft.setup.mission.forces.gravity_degree or 8, state, spacecraft.batch / SECOND
        )
    return math.hypot(_RADIATION_PRESSURE_SHARE * force_n / spacecraft.mass_kg(epoch), gravity, _FLOOR_M_S2)


def omitted_gravity_m_s2(degree: int, state: Array, batch_s: float) -> float:
    """The Earth's field past a degree, by Kaula's rule, at the lowest point that a batch can reach.

    Degree n swings n times in a revolution, so little of it is left in a batch's mean.
    """
    earth, radius_m, momentum = BODIES["EARTH"], float(norm(state[:3])), float(norm(np.cross(state[:3], state[3:])))
    energy = float(state[3:] @ state[3:]) / 2 - earth.gm_m3_s2 / radius_m
    eccentricity = math.sqrt(max(1 + 2 * energy * (momentum / earth.gm_m3_s2) ** 2, 0.0))
    periapsis_m = momentum**2 / earth.gm_m3_s2 / (1 + eccentricity)
    descent_m = max(-float(state[:3] @ state[3:]) / radius_m, 0.0) * 2 * batch_s
    lowest_m = max(periapsis_m, radius_m - descent_m, earth.radius_m)
    n = np.arange(max(degree, 1) + 1.0, degree + _DEGREES_SUMMED)
    whole = (
        earth.gm_m3_s2 / lowest_m**2 * (earth.radius_m / lowest_m) ** n * _KAULA / n**2 * (2 * n + 1) * np.sqrt(n + 1)
    )
    swept_rad = n * momentum / lowest_m**2 * batch_s
    return float(np.sqrt(np.sum(whole**2 / (1 + swept_rad**2 / 2)) / 3))
