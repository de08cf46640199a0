"""How each body but the Earth is turned: by the IAU's models, and for the Moon by DE440's principal axes.

The IAU's figures are those of its working group's report for 2015 (Archinal and others, 2018), as NAIF's pck00011
gives them. Jupiter's pole has periodic terms of under 0.003 degrees, which are left out.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from deltanav.arrays import Array
from deltanav.astro.catalogues import array
from deltanav.astro.constants import EARTH_ROTATION_RAD_S
from deltanav.errors import NoSolutionError

_DAY_S, _CENTURY_DAYS = 86_400.0, 36_525.0
_MOON_FIRST_S, _MOON_SPAN_S = -1_357_560_000.0, 8 * _DAY_S
_SPINS_RAD_S = {"EARTH": EARTH_ROTATION_RAD_S, "MOON": 2.6617e-6}
"""Of the bodies that no IAU model turns here."""

Terms = tuple[tuple[float, float, float], ...]
"""Each an amplitude, a phase at J2000 and its rate a century, in degrees."""


class _Model(NamedTuple):
    right_ascension: tuple[float, float]
    declination: tuple[float, float]
    """Of the pole, in degrees at J2000 and a century."""
    meridian: tuple[float, float]
    """In degrees at J2000 and a day."""
    right_ascension_sines: Terms = ()
    declination_cosines: Terms = ()
    meridian_sines: Terms = ()


_MERCURY_LIBRATION = (0.01067257, -0.00112309, -0.00011040, -0.00002539, -0.00000571)
_MODELS = {
    "SUN": _Model((286.13, 0.0), (63.87, 0.0), (84.176, 14.1844)),
    "MERCURY": _Model(
        (281.0103, -0.0328),
        (61.4155, -0.0049),
        (329.5988, 6.1385108),
        meridian_sines=tuple(
            (size, k * 174.7910857, k * 149472.535875) for k, size in enumerate(_MERCURY_LIBRATION, 1)
        ),
    ),
    "VENUS": _Model((272.76, 0.0), (67.16, 0.0), (160.20, -1.4813688)),
    "MARS": _Model(
        (317.269202, -0.10927547),
        (54.432516, -0.05827105),
        (176.049863, 350.891982443297),
        right_ascension_sines=(
            (0.000068, 198.991226, 19139.4819985),
            (0.000238, 226.292679, 38280.8511281),
            (0.000052, 249.663391, 57420.7251593),
            (0.000009, 266.183510, 76560.6367950),
            (0.419057, 79.398797, 0.5042615),
        ),
        declination_cosines=(
            (0.000051, 122.433576, 19139.9407476),
            (0.000141, 43.058401, 38280.8753272),
            (0.000031, 57.663379, 57420.7517205),
            (0.000005, 79.476401, 76560.6495004),
            (1.591274, 166.325722, 0.5042615),
        ),
        meridian_sines=(
            (0.000145, 129.071773, 19140.0328244),
            (0.000157, 36.352167, 38281.0473591),
            (0.000040, 56.668646, 57420.9295360),
            (0.000001, 67.364003, 76560.2552215),
            (0.000001, 104.792680, 95700.4387578),
            (0.584542, 95.391654, 0.5042615),
        ),
    ),
    "JUPITER": _Model((268.056595, -0.006499), (64.495303, 0.002413), (284.95, 870.536)),
    "SATURN": _Model((40.589, -0.036), (83.537, -0.004), (38.90, 810.7939024)),
    "URANUS": _Model((257.311, 0.0), (-15.175, 0.0), (203.81, -501.1600928)),
    "NEPTUNE": _Model(
        (299.36, 0.0),
        (43.46, 0.0),
        (249.978, 541.1397757),
        right_ascension_sines=((0.70, 357.85, 52.316),),
        declination_cosines=((-0.51, 357.85, 52.316),),
        meridian_sines=((-0.48, 357.85, 52.316),),
    ),
}


def euler_angles_rad(body: str, tdb_s: Array) -> Array:
    """Rows of the 3-1-3 angles from the ICRF to the body's axes, at seconds since J2000. None of them wraps."""
    if body == "MOON":
        return _lunar_librations(tdb_s)
    model, days = _MODELS[body], tdb_s / _DAY_S
    centuries = days / _CENTURY_DAYS

    def periodic(terms: Terms, wave: np.ufunc) -> Array | float:
        return sum((size * wave(np.radians(phase + rate * centuries)) for size, phase, rate in terms), 0.0)

    node = 90 + model.right_ascension[0] + model.right_ascension[1] * centuries
    tilt = 90 - model.declination[0] - model.declination[1] * centuries
    angles = (
        node + periodic(model.right_ascension_sines, np.sin),
        tilt - periodic(model.declination_cosines, np.cos),
        model.meridian[0] + model.meridian[1] * days + periodic(model.meridian_sines, np.sin),
    )
    return np.radians(np.column_stack(angles))


def spin_rad_s(body: str) -> float:
    """The mean rate of any body, the Earth too. It is negative where the body turns backwards."""
    return _SPINS_RAD_S.get(body) or float(np.radians(_MODELS[body].meridian[1])) / _DAY_S


def _lunar_librations(tdb_s: Array) -> Array:
    series = array("lunar_librations")
    index, into_s = np.divmod(tdb_s - _MOON_FIRST_S, _MOON_SPAN_S)
    if index.min() < 0 or index.max() >= len(series):
        raise NoSolutionError("the Moon's rotation is tabulated from 1957 to 2100, and this orbit lies outside that")
    polynomials = chebyshev.chebvander(2 * into_s / _MOON_SPAN_S - 1, series.shape[2] - 1)
    return np.asarray(np.vecdot(series[index.astype(int)], polynomials[:, None]))
