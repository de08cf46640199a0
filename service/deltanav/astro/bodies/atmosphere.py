"""The density of the upper air: NRLMSISE-00 at the Earth, and a mean profile at Mars and Venus."""

from typing import NamedTuple

import erfa
import numpy as np

from deltanav.arrays import Array
from deltanav.astro.bodies.space_weather import SpaceWeather, moderate


class Atmosphere(NamedTuple):
    equator_m: float
    flattening: float
    ceiling_m: float
    """Above this height drag is left out."""
    entry_m: float
    """No spacecraft stays in orbit below this height."""
    layers: tuple[tuple[float, float, float], ...] = ()
    """A height, the density there and the scale height, for carbon dioxide, oxygen and the light gases."""


ATMOSPHERES = {
    "EARTH": Atmosphere(6_378_137.0, 1 / 298.257223563, 2000e3, 90e3),
    # Round figures for a thermosphere at 200 K. Season, dust and the solar cycle move them threefold.
    "MARS": Atmosphere(
        3_396_190.0, 0.005886, 800e3, 80e3, ((150e3, 1.3e-10, 9e3), (200e3, 6e-13, 31e3), (400e3, 1e-15, 130e3))
    ),
    # From 150 to 200 km these follow Venus-GRAM's reference profile. The day side is three times as dense.
    "VENUS": Atmosphere(
        6_051_800.0, 0.0, 600e3, 120e3, ((150e3, 1.3e-10, 4.3e3), (200e3, 9.9e-13, 14e3), (200e3, 1.5e-14, 58e3))
    ),
}
_STEP_M = 1000.0


def air(body: str, unix_s: Array, fixed_m: Array, weather: SpaceWeather | None) -> tuple[Array, Array]:
    """The logarithm of the density, and its slope with height, at positions on the body's own axes."""
    atmosphere = ATMOSPHERES[body]
    longitude, latitude, height_m = erfa.gc2gde(atmosphere.equator_m, atmosphere.flattening, fixed_m)
    heights_m = np.maximum(height_m, atmosphere.entry_m) + np.array([[-_STEP_M], [_STEP_M]])
    if atmosphere.layers:
        below, above = np.log(sum(rho * np.exp((at - heights_m) / scale) for at, rho, scale in atmosphere.layers))
    else:
        places = (np.tile(each, 2) for each in (unix_s, longitude, latitude))
        below, above = np.log(_nrlmsise_00(heights_m.ravel(), weather, *places)).reshape(2, -1)
    return (below + above) / 2, (above - below) / (2 * _STEP_M)


def _nrlmsise_00(
    height_m: Array, weather: SpaceWeather | None, unix_s: Array, longitude_rad: Array, latitude_rad: Array
) -> Array:
    """Picone, Hedin, Drob and Aikin (2002). It is in the public domain, where MSIS 2 bars commercial use."""
    import pymsis  # Only a low Earth orbit needs its Fortran libraries.

    indices = moderate(len(unix_s)) if weather is None else weather.at(unix_s)
    place = np.degrees(longitude_rad), np.degrees(latitude_rad), height_m / 1e3
    values = pymsis.calculate(unix_s.astype("datetime64[s]"), *place, *indices, version=0, geomagnetic_activity=-1)
    return np.asarray(values[:, pymsis.Variable.MASS_DENSITY], float)
