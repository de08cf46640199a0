"""Places on the Earth, moved by their plates and by solid tides."""

import math
from dataclasses import dataclass
from functools import cached_property

import erfa
import numpy as np

from deltanav.arrays import Array
from deltanav.astro.constants import EARTH_ROTATION_RAD_S, JULIAN_YEAR_S
from deltanav.astro.ephemeris_tables import (
    EARTH,
    GM,
    MOON,
    RADIUS,
    SUN,
    EphemerisTables,
    body_state,
    terrestrial_to_celestial,
)
from deltanav.astro.time import SECOND
from deltanav.kernels import compiled_inline

_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847
_K1_RADIAL_M = -0.0120


@dataclass(frozen=True, eq=False)
class Place:
    name: str
    site: str
    """The name under which it shares calibrations and a clock; its own where it shares none."""
    position_m: Array
    """ITRS, at J2000."""
    velocity_m_s: Array

    def at(self, epoch: int) -> Array:
        return self.position_m + self.velocity_m_s * (epoch / SECOND)

    @cached_property
    def geodetic(self) -> tuple[float, float, float]:
        """Longitude and latitude in radians, and height in metres, on WGS 84."""
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, self.position_m)
        return float(longitude), float(latitude), float(height)

    @cached_property
    def east_north_up(self) -> Array:
        """The local axes, as rows in the ITRS."""
        longitude, latitude, _ = self.geodetic
        up = erfa.s2c(longitude, latitude)
        east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        return np.array([east, np.cross(up, east), up])

    @cached_property
    def spin_east_z(self) -> Array:
        """The DSN's cylindrical axes, as rows in the ITRS: away from the spin axis, east, and along the axis."""
        east = self.east_north_up[0]
        return np.array([[east[1], -east[0], 0.0], east, [0.0, 0.0, 1.0]])


def moving_place(name: str, site: str | None, position_m: Array, velocity_m_yr: Array, year: float) -> Place:
    return Place(name, site or name, position_m - velocity_m_yr * (year - 2000), velocity_m_yr / JULIAN_YEAR_S)


@compiled_inline
def _add_solid_tide(tables: EphemerisTables, t: float, state: Array, scratch: Array) -> None:
    """The degree 2 tide and the largest frequency correction, K1. IERS Conventions 2010, section 7.1.1."""
    radius = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
    up = (state[0] / radius, state[1] / radius, state[2] / radius)
    body_state(tables, EARTH, t, scratch)
    earth = (scratch[0], scratch[1], scratch[2])
    for body in (SUN, MOON):
        body_state(tables, body, t, scratch)
        to_body = (scratch[0] - earth[0], scratch[1] - earth[1], scratch[2] - earth[2])
        distance = math.sqrt(to_body[0] ** 2 + to_body[1] ** 2 + to_body[2] ** 2)
        cos = (to_body[0] * up[0] + to_body[1] * up[1] + to_body[2] * up[2]) / distance
        scale = GM[body] / GM[EARTH] * RADIUS[EARTH] ** 4 / distance**3
        for axis in range(3):
            radial = _LOVE_H2 * (1.5 * cos * cos - 0.5) * up[axis]
            state[axis] += scale * (radial + 3 * _SHIDA_L2 * cos * (to_body[axis] / distance - cos * up[axis]))
    for axis in range(3):
        state[axis] += _K1_RADIAL_M * 2 * up[2] * up[1] * up[axis]


@compiled_inline
def geocentric_state(
    tables: EphemerisTables, itrs_m: Array, tides: bool, t: float, state: Array, rotation: Array, scratch: Array
) -> None:
    """Fill `state` with a station's GCRS position and velocity, and `rotation` with the ITRS's axes."""
    terrestrial_to_celestial(tables, t, rotation)
    for axis in range(3):
        x_axis, y_axis, z_axis = rotation[axis, 0], rotation[axis, 1], rotation[axis, 2]
        state[axis] = x_axis * itrs_m[0] + y_axis * itrs_m[1] + z_axis * itrs_m[2]
        state[3 + axis] = EARTH_ROTATION_RAD_S * (y_axis * itrs_m[0] - x_axis * itrs_m[1])
    if tides:
        _add_solid_tide(tables, t, state, scratch)
