"""The solar wind: its mean delay, and the noise that it adds near the Sun."""

import numpy as np

from deltanav.arrays import Array, dot, norm
from deltanav.astro.constants import AU_M

_DENSITY_AT_1_AU_M3 = 7e6
_X_BAND_DOPPLER_M_S = 6.1e-5
"""Two-way, for a one-second count at a right angle to the Sun."""
_X_BAND_DISPERSION = 7.17e9**-4 + 8.42e9**-4
UNMODELLED_FRACTION = 0.5
"""The real column differs from the mean by about this much of it."""


def column_tecu(start_from_sun_m: Array, end_from_sun_m: Array) -> Array:
    """The electrons between two points, for a density that falls with the square of the distance from the Sun."""
    twice_area = norm(np.cross(start_from_sun_m, end_from_sun_m))
    angle = np.arctan2(twice_area, dot(start_from_sun_m, end_from_sun_m))
    closest_m = twice_area / norm(end_from_sun_m - start_from_sun_m)
    return np.asarray(_DENSITY_AT_1_AU_M3 * AU_M**2 * angle / closest_m / 1e16)


def doppler_noise_m_s(sun_angle_rad: Array, count_s: Array, frequencies_hz: tuple[float, ...]) -> Array:
    """Phase scintillation of a turbulent wind: it grows towards the Sun and falls slowly with the count's length."""
    bands = np.sqrt(sum(frequency**-4 for frequency in frequencies_hz) / _X_BAND_DISPERSION)
    return np.asarray(
        _X_BAND_DOPPLER_M_S * bands * count_s**-0.175 * np.sin(np.minimum(sun_angle_rad, np.pi / 2)) ** -1.225
    )
