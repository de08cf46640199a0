"""Atmospheric drag on a sphere, in air that turns with the body.

The density is tabulated along a path close to the trajectory, and carried to the trajectory by its scale height.
"""

import math

from deltanav.arrays import Array
from deltanav.dynamics.force_model import Drag, Scratch
from deltanav.dynamics.vectors import Vector, cross, inner
from deltanav.kernels import compiled_inner

TIME, RADIUS, LOG_DENSITY, LOG_SLOPE = range(4)
"""The columns of `Drag.profile`."""
_DENSEST = math.log(1e-6)
"""Denser air, which only an entry meets, would make the equations stiff."""


@compiled_inner
def _air(profile: Array, t: float, radius_m: float) -> tuple[float, float]:
    """The density, and the slope of its logarithm with height."""
    low, high = 0, len(profile) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if profile[middle, TIME] <= t else (low, middle)
    before, after = profile[low], profile[high]
    u = (t - before[TIME]) / (after[TIME] - before[TIME])
    from_before = before[LOG_DENSITY] + before[LOG_SLOPE] * (radius_m - before[RADIUS]) / 2
    from_after = after[LOG_DENSITY] + after[LOG_SLOPE] * (radius_m - after[RADIUS]) / 2
    slope = (1 - u) * before[LOG_SLOPE] + u * after[LOG_SLOPE]
    rise_m = radius_m - (1 - u) * before[RADIUS] - u * after[RADIUS]
    return math.exp(min((1 - u) * from_before + u * from_after + slope * rise_m / 2, _DENSEST)), slope


@compiled_inner
def add_drag(drag: Drag, t: float, r: Vector, v: Vector, work: Scratch) -> None:
    radius_m, wind = math.sqrt(inner(r, r)), cross(drag.spin_rad_s, r)
    density, slope = _air(drag.profile, t, radius_m)
    airspeed = (v[0] - wind[0], v[1] - wind[1], v[2] - wind[2])
    size = -0.5 * density * drag.area_m2_kg * math.sqrt(inner(airspeed, airspeed))
    for i in range(3):
        nominal = size * airspeed[i]
        work.acceleration[i] += drag.scale * nominal
        for column in drag.columns:
            work.partials[i, column] += nominal
        for j in range(3):
            work.gradient[i, j] += drag.scale * nominal * slope * r[j] / radius_m
