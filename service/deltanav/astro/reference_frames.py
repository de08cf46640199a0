"""Frames that turn slowly with the Earth's axis, or daily with the Earth, and the way from each to ICRF axes.

Precession and nutation are IAU 2006/2000A. IERS Conventions 2010, chapter 5.
"""

import erfa
import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.constants import EARTH_ROTATION_RAD_S
from deltanav.astro.orientation import EarthOrientation, load_orientation
from deltanav.astro.time import DAY, J2000_JD

OF_DATE = ("MOD", "TOD", "TEME")


def rotations(frame: str, epochs: Integers, orientation: EarthOrientation | None = None) -> Array:
    """Shape (n, 3, 3): to ICRF from `ICRF`, `EME2000`, `ITRF` or a frame `OF_DATE`."""
    return transforms(frame, epochs, orientation)[:, :3, :3]


def transforms(frame: str, epochs: Integers, orientation: EarthOrientation | None = None) -> Array:
    """Shape (n, 6, 6): the same for states. A frame of date counts as inertial, as is the custom."""
    days, rest = np.divmod(epochs, DAY)
    tt, rate = (J2000_JD + days, rest / DAY), np.zeros((len(epochs), 3, 3))
    if frame == "ITRF":
        pole_x, pole_y, ut1_minus_tt, dx, dy = (orientation or load_orientation()).at(epochs / DAY).T
        x, y = erfa.xy06(*tt)
        from_icrf = erfa.c2txy(*tt, tt[0], tt[1] + ut1_minus_tt / 86400, x + dx, y + dy, pole_x, pole_y)
        spin = EARTH_ROTATION_RAD_S * np.column_stack([x, y, np.sqrt(1 - x**2 - y**2)])
        rate = np.cross(spin[:, None], from_icrf)
    elif frame == "TEME":
        from_icrf = erfa.rz(erfa.ee06a(*tt), erfa.pnm06a(*tt))
    elif frame in OF_DATE:
        from_icrf = erfa.pnm06a(*tt) if frame == "TOD" else erfa.pmat06(*tt)
    else:
        from_icrf = {"ICRF": np.eye(3), "EME2000": erfa.bp06(J2000_JD, 0.0)[0]}[frame] + rate
    return np.block([[from_icrf, rate], [np.zeros_like(rate), from_icrf]]).transpose(0, 2, 1)
