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


def sun_angle_rad(station_from_sun_m: Array, spacecraft_from_sun_m: Array) -> Array:
    """The angle from the Sun of an endless ray that comes as near to it as this one does.

    That is the Sun-Earth-probe angle for a spacecraft beyond the Sun, and far more for one in front of it.
    """
    ray = spacecraft_from_sun_m - station_from_sun_m
    way = np.clip(-dot(station_from_sun_m, ray) / dot(ray, ray), 0.0, 1.0)
    nearest_m = norm(station_from_sun_m + way[:, None] * ray)
    return np.asarray(np.arcsin(np.minimum(nearest_m / norm(station_from_sun_m), 1.0)))


def doppler_noise_m_s(angle_rad: Array, count_s: Array, frequencies_hz: tuple[float, ...]) -> Array:
    """Phase scintillation of a turbulent wind: it grows towards the Sun and falls slowly with the count's length."""
    bands = np.sqrt(sum(frequency**-4 for frequency in frequencies_hz) / _X_BAND_DISPERSION)
    return np.asarray(
        _X_BAND_DOPPLER_M_S * bands * count_s**-0.175 * np.sin(np.minimum(angle_rad, np.pi / 2)) ** -1.225
    )
