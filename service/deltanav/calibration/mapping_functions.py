"""The delay along a line of sight for a unit at the zenith, as compiled functions of one elevation."""

import math
from functools import lru_cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.constants import JULIAN_YEAR_S
from deltanav.kernels import compiled, compiled_inline

# Niell, Global Mapping Functions for the Atmosphere Delay at Radio Wavelengths: a, b and c at these latitudes.
_LATITUDES_DEG = (15, 30, 45, 60, 75)
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_SWING = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM = (2.53e-5, 5.49e-3, 1.14e-3)
_WINTER_S = 26.5 * 86400
"""Day 28 of the year, counted from J2000."""
_LOWEST_SINE = math.sin(math.radians(1.0))
_SHELL = 6371 / (6371 + 350)


@lru_cache(maxsize=256)
def niell_coefficients(latitude_rad: float) -> Array:
    """Rows of a, b and c: the dry mean, its seasonal swing, and the wet."""
    latitude_deg = abs(math.degrees(latitude_rad))
    rows = np.array(
        [[np.interp(latitude_deg, _LATITUDES_DEG, row) for row in part] for part in (_DRY_MEAN, _DRY_SWING, _WET)]
    )
    rows[1] *= math.copysign(1.0, latitude_rad)
    return rows


@compiled_inline
def _continued_fraction(sine: float, a: float, b: float, c: float) -> float:
    """Marini's form, (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c))), with one division."""
    at_zenith, at_sine = 1 + c + b, sine * (sine + c) + b
    return (at_zenith + a * (1 + c)) * at_sine / (at_zenith * (sine * at_sine + a * (sine + c)))


@compiled_inline
def niell(sin_elevation: float, t_j2000: float, rows: Array, height_km: float) -> tuple[float, float]:
    """The troposphere's dry and wet mapping."""
    sine, season = max(sin_elevation, _LOWEST_SINE), math.cos(math.tau * (t_j2000 - _WINTER_S) / JULIAN_YEAR_S)
    a, b, c = rows[0, 0] - season * rows[1, 0], rows[0, 1] - season * rows[1, 1], rows[0, 2] - season * rows[1, 2]
    by_height = 1 / sine - _continued_fraction(sine, _PER_KM[0], _PER_KM[1], _PER_KM[2])
    dry = _continued_fraction(sine, a, b, c) + height_km * by_height
    return dry, _continued_fraction(sine, rows[2, 0], rows[2, 1], rows[2, 2])


@compiled
def niell_for_each(sines: Array, t_j2000: Array, rows: Array, height_km: float) -> tuple[Array, Array]:
    dry, wet = np.empty(len(sines)), np.empty(len(sines))
    for i in range(len(sines)):
        dry[i], wet[i] = niell(sines[i], t_j2000[i], rows, height_km)
    return dry, wet


@compiled_inline
def thin_shell(sin_elevation: float) -> float:
    """The ionosphere's mapping, for a shell 350 km up."""
    return 1 / math.sqrt(1 - _SHELL**2 * (1 - sin_elevation**2))


@compiled
def thin_shell_for_each(sines: Array) -> Array:
    factors = np.empty(len(sines))
    for i in range(len(sines)):
        factors[i] = thin_shell(sines[i])
    return factors
