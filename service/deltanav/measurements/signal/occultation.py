"""Whether a signal passes through the spacecraft's central body, or through the dense part of its atmosphere."""

import numpy as np

from deltanav.arrays import Mask, dot, norm
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import BODY_INDEX, EARTH, RADIUS, SUN, EphemerisTables, body_states
from deltanav.dynamics.trajectory import NO_BODY
from deltanav.measurements.signal.light_time import Rays

_ATMOSPHERE_M = {BODY_INDEX["VENUS"]: 100e3, BODY_INDEX["MARS"]: 30e3}
"""Below this height the neutral gas bends a ray by enough to spoil its doppler."""


def occulted(tables: EphemerisTables, center: int, rays: Rays) -> Mask | bool:
    """The body is a sphere of its equatorial radius. The Earth has the elevation mask, and the Sun its plasma."""
    if center in (NO_BODY, EARTH, SUN):
        return False
    hidden, radius_m = np.zeros(len(rays.times), bool), RADIUS[center] + _ATMOSPHERE_M.get(center, 0.0)
    for leg in range(rays.sights.shape[1]):
        spacecraft, station = leg | 1, (leg + 1) // 2 * 2
        body = body_states(tables, center, rays.times[:, spacecraft].copy())
        ray = rays.positions_m[:, station] - rays.positions_m[:, spacecraft]
        # The body moves on while the signal passes it: after the spacecraft on a downlink, and before it on an uplink.
        ray -= (-1 if leg % 2 else 1) * body[:, 3:] * norm(ray)[:, None] / C
        to_body = body[:, :3] - rays.positions_m[:, spacecraft]
        hidden |= (dot(to_body, ray) > 0) & (norm(np.cross(to_body, ray)) < radius_m * norm(ray))
    return hidden
