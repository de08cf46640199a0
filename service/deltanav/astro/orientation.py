"""Earth orientation parameters, from the IERS's daily `finals2000A` table."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE

from deltanav.arrays import Array
from deltanav.astro.constants import EARTH_ROTATION_RAD_S
from deltanav.astro.rotation_tides import zonal_ut1_s
from deltanav.astro.time import DAY, SECOND, Epoch, format_utc, utc_midnight
from deltanav.errors import InputError
from deltanav.text import read_text

_MJD_2000 = 51544
# The columns of x, y, UT1 − UTC, dX and dY: Bulletin B's final values, and Bulletin A's rapid ones.
_FINAL = (slice(134, 144), slice(144, 154), slice(154, 165), slice(165, 175), slice(175, 185))
_RAPID = (slice(18, 27), slice(37, 46), slice(58, 68), slice(97, 106), slice(116, 125))
_SIGMAS = (slice(46, 55), slice(27, 36), slice(68, 78))
"""The columns of the sigmas of y, x and UT1, which are turns about the terrestrial x, y and z axes."""


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """A table's rows, left as text until an epoch needs them."""

    source: str
    lines: list[str]
    first_day: int
    measured_until: Epoch
    predicted_until: Epoch
    digest: str
    leap_dispute: tuple[int, str] | None = None
    """From when the table and the installed list of leap seconds disagree, and how."""

    @property
    def first_epoch(self) -> int:
        return utc_midnight(self.first_day)

    def row(self, index: int) -> list[float]:
        """TT days since J2000, the pole's x and y (rad), UT1 − TT (s), and the celestial pole's dX, dY (rad)."""
        line = self.lines[index]
        try:
            columns = _FINAL if line[_FINAL[2]].strip() else _RAPID
            x, y, ut1_utc, dx, dy = (float(line[column].strip() or 0) for column in columns)
        except ValueError:
            x = y = ut1_utc = dx = dy = math.nan
        if not (abs(x) < 2 and abs(y) < 2 and abs(ut1_utc) < 2 and abs(dx) + abs(dy) < 100):
            raise InputError(f"{self.source} line {index + 1}: this is not a row of an IERS finals2000A table")
        day = self.first_day + index
        midnight = utc_midnight(day)
        ut1_tt = ut1_utc - (midnight - day * DAY + DAY // 2) / SECOND
        return [midnight / DAY, x * erfa.DAS2R, y * erfa.DAS2R, ut1_tt, dx * erfa.DMAS2R, dy * erfa.DMAS2R]

    @cached_property
    def _predicted_sigmas(self) -> tuple[Array, Array]:
        first = max(round(self.measured_until / DAY + 0.5) - self.first_day, 0)
        cells = [[_sigma(line[column]) for column in _SIGMAS] for line in self.lines[first:]]
        midnights = np.array([utc_midnight(self.first_day + i) for i in range(first, len(self.lines))], dtype=float)
        return midnights, np.array(cells) * [erfa.DAS2R, erfa.DAS2R, EARTH_ROTATION_RAD_S]

    def prediction_sigmas_rad(self, epochs: Array) -> Array:
        """Shape (3, n): the table's own sigma of a turn about each terrestrial axis. Zero where it is measured."""
        midnights, sigmas = self._predicted_sigmas
        return np.where(epochs > self.measured_until, [np.interp(epochs, midnights, each) for each in sigmas.T], 0.0)

    def at(self, tt_days: Array, zonal_tides: bool = True) -> Array:
        """Rows of x, y, UT1 − TT, dX and dY. Beyond either end of the table its last row holds.

        Zonal tides are taken out of the daily values, so that what is interpolated is smooth, and put back once.
        """
        last = len(self.lines) - 1
        starts = np.clip(np.floor(tt_days + 0.5).astype(int) - self.first_day - 1, 0, last - 3)
        rows = np.array([self.row(index) for index in range(starts.min(), starts.max() + 4)])
        rows[:, 3] -= zonal_ut1_s(rows[:, 0])
        near = rows[(starts - starts.min())[:, None] + np.arange(4)]
        held = np.clip(tt_days, near[:, 0, 0], near[:, 3, 0])
        values = np.zeros((len(tt_days), 5))
        for i in range(4):
            factors = [(held - near[:, j, 0]) / (near[:, i, 0] - near[:, j, 0]) for j in range(4) if j != i]
            values += np.prod(factors, axis=0)[:, None] * near[:, i, 1:]
        if zonal_tides:
            values[:, 2] += zonal_ut1_s(tt_days)
        return values


def _sigma(cell: str) -> float:
    """A table that gives none claims none."""
    try:
        return value if 0 <= (value := float(cell)) < 2 else 0.0
    except ValueError:
        return 0.0


def parse_orientation(text: str, source: str, accepted: bool = False) -> EarthOrientation:
    """Read and check every row of a table. One that was `accepted` before may disagree about a leap second."""
    orientation, rows = _index(text, source), []
    for index, line in enumerate(orientation.lines):
        if line[7:15].strip() != f"{orientation.first_day + _MJD_2000 + index}.00":
            raise InputError(f"{source} line {index + 1}: the table must have one row for each day, in order")
        rows.append(orientation.row(index))
    # UT1 − TT is smooth, unless the table and the installed list of leap seconds disagree.
    for index in np.flatnonzero(np.abs(np.diff([row[3] for row in rows])) > 0.5)[:1].tolist():
        day = orientation.first_day + index + 1
        date = format_utc(midnight := utc_midnight(day))[:10]
        dispute = (
            f"has a leap second before {date} that the installed list lacks: upgrade the package astropy-iers-data"
            if midnight - utc_midnight(day - 1) == DAY
            else f"lacks the leap second before {date}: use a newer table"
        )
        if not accepted:
            raise InputError(f"{source} line {index + 2}: the table {dispute}")
        orientation = replace(orientation, leap_dispute=(midnight, dispute))
    return orientation


def _index(text: str, source: str) -> EarthOrientation:
    lines = [line.rstrip() for line in text.splitlines() if line[57:58] in ("I", "P")]
    if len(lines) < 4 or not lines[0][7:12].isdecimal():
        raise InputError(f"{source}: this is not an IERS finals2000A table of at least four days")
    first_day = int(lines[0][7:12]) - _MJD_2000
    measured = sum(line[57] == "I" for line in lines)
    return EarthOrientation(
        source,
        lines,
        first_day,
        measured_until=Epoch(utc_midnight(first_day + measured - 1)),
        predicted_until=Epoch(utc_midnight(first_day + len(lines) - 1)),
        digest=hashlib.sha256("\n".join(lines).encode()).hexdigest(),
    )


@cache
def _bundled() -> EarthOrientation:
    return _index(Path(IERS_A_FILE).read_text(encoding="ascii"), "finals2000A.all")


def load_orientation(path: Path | None = None) -> EarthOrientation:
    """The table at `path`, or the one that astropy-iers-data installed."""
    return _bundled() if path is None else parse_orientation(read_text(path), str(path))
