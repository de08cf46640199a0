"""Tidal terms of Earth rotation."""

import erfa
import numpy as np

from deltanav.arrays import Array
from deltanav.astro.time import J2000_JD

# Multiples of l, l', F, D and Ω, and the sine coefficient in 1e-4 s. These are the terms over 10 µs with
# periods under 35 days of Yoder, Williams and Parke, Tidal Variations of Earth Rotation.
_ZONAL = np.array([
    [2, 0, 2, 0, 2, -0.10], [0, 0, 2, 2, 2, -0.12], [1, 0, 2, 0, 1, -0.41], [1, 0, 2, 0, 2, -0.99],
    [-1, 0, 2, 2, 2, -0.20], [0, 0, 2, 0, 0, -0.30], [0, 0, 2, 0, 1, -3.21], [0, 0, 2, 0, 2, -7.76],
    [2, 0, 0, 0, 0, -0.34], [0, 0, 0, 2, 0, -0.73], [-1, 0, 2, 0, 1, 0.18], [-1, 0, 2, 0, 2, 0.44],
    [1, 0, 0, 0, -1, 0.54], [1, 0, 0, 0, 0, -8.26], [1, 0, 0, 0, 1, 0.54], [-1, 0, 0, 2, -1, 0.12],
    [-1, 0, 0, 2, 0, -1.82], [-1, 0, 0, 2, 1, 0.13],
])  # fmt: skip

# Multiples of l, l', F, D, Ω and GMST + π; a phase in quarter turns; then sine and cosine coefficients of the
# pole's x and y in mas and of UT1 in 1e-4 s. Ray's ocean tide model, IERS Conventions 1996, chapter 8.
_SUBDAILY = np.array([
    [-1, 0, -2, 0, -2, 1, -1, -0.026, 0.006, -0.006, -0.026, 0.0245, 0.0503],  # Q1
    [0, 0, -2, 0, -2, 1, -1, -0.133, 0.049, -0.049, -0.133, 0.1210, 0.1605],  # O1
    [0, 0, -2, 2, -2, 1, -1, -0.050, 0.025, -0.025, -0.050, 0.0286, 0.0516],  # P1
    [0, 0, 0, 0, 0, 1, 1, -0.152, 0.078, -0.078, -0.152, 0.0864, 0.1771],  # K1
    [-1, 0, -2, 0, -2, 2, 0, -0.057, -0.013, 0.011, 0.033, -0.0380, -0.0154],  # N2
    [0, 0, -2, 0, -2, 2, 0, -0.330, -0.028, 0.037, 0.196, -0.1617, -0.0720],  # M2
    [0, 0, -2, 2, -2, 2, 0, -0.145, 0.064, 0.059, 0.087, -0.0759, -0.0004],  # S2
    [0, 0, 0, 0, 0, 2, 0, -0.036, 0.017, 0.018, 0.022, -0.0196, -0.0038],  # K2
])  # fmt: skip


def _delaunay_arguments(tt_days: Array) -> Array:
    series = (erfa.fal03, erfa.falp03, erfa.faf03, erfa.fad03, erfa.faom03)
    return np.column_stack([argument(tt_days / 36525) for argument in series])


def zonal_ut1_s(tt_days: Array) -> Array:
    """The part of UT1 that zonal tides of under 35 days cause. Daily IERS values already hold it."""
    return np.asarray(np.sin(_delaunay_arguments(tt_days) @ _ZONAL[:, :5].T) @ _ZONAL[:, 5] * 1e-4)


def subdaily_terms(tt_days: Array, ut1_days: Array) -> Array:
    """What ocean tides add to the pole's x and y (rad) and to UT1 (s), a row an epoch. IERS values omit it."""
    sidereal = erfa.gmst06(J2000_JD, ut1_days, J2000_JD, tt_days) + np.pi
    arguments = np.column_stack([_delaunay_arguments(tt_days), sidereal, np.full_like(tt_days, np.pi / 2)])
    phase = arguments @ _SUBDAILY[:, :7].T
    terms = np.sin(phase) @ _SUBDAILY[:, 7::2] + np.cos(phase) @ _SUBDAILY[:, 8::2]
    return np.asarray(terms * [erfa.DMAS2R, erfa.DMAS2R, 1e-4])
