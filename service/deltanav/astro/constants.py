"""Physical constants, and the bodies of DE440 (Park, Folkner, Williams and Boggs, 2021)."""

from typing import NamedTuple

C = 299_792_458.0
AU_M = 149_597_870_700.0
L_B = 1.550519768e-8
"""The rate of TDB against barycentric coordinate time. IERS Conventions 2010, table 1.1."""
L_C = 1.48082686741e-8
EARTH_ROTATION_RAD_S = 7.292115146706979e-5
JULIAN_YEAR_S = 31_557_600.0

BARYCENTER = "SOLAR SYSTEM BARYCENTER"


class Body(NamedTuple):
    naif_ids: tuple[int, ...]
    """The chain of DE440 segments from the solar system's barycentre. Past Earth, a body is its system."""
    gm_m3_s2: float
    radius_m: float
    j2: float = 0.0
    pole_deg: tuple[float, float] = (0.0, 90.0)
    """Right ascension and declination at J2000 (IAU working group on rotational elements)."""


LOVE_K2 = {"EARTH": 0.3, "MOON": 0.02412, "MERCURY": 0.46, "VENUS": 0.295, "MARS": 0.169}
"""The second-degree Love number of each rocky body's potential."""

BODIES = {
    "SUN": Body((10,), 1.32712440041279419e20, 695_700e3),
    "EARTH": Body((3, 399), 3.98600435507e14, 6_378_136.3, 1.0826267e-3),
    "MOON": Body((3, 301), 4.902800118e12, 1_738e3, 2.0321e-4, (269.9949, 66.5392)),
    "MERCURY": Body((1,), 2.2031868551e13, 2_440e3, 5.03e-5, (281.0103, 61.4155)),
    "VENUS": Body((2,), 3.24858592e14, 6_051e3, 4.4044e-6, (272.76, 67.16)),
    "MARS": Body((4,), 4.2828375816e13, 3_396e3, 1.9566e-3, (317.681, 52.887)),
    "JUPITER": Body((5,), 1.267127641e17, 71_492e3, 1.46965e-2, (268.056595, 64.495303)),
    "SATURN": Body((6,), 3.79405848418e16, 60_330e3, 1.629071e-2, (40.589, 83.537)),
    "URANUS": Body((7,), 5.7945564e15, 25_559e3, 3.5107e-3, (257.311, -15.175)),
    "NEPTUNE": Body((8,), 6.83652710058e15, 25_225e3, 3.4084e-3, (299.36, 43.46)),
}
