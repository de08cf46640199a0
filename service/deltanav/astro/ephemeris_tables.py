"""Earth orientation and the planets, tabulated each hour for the compiled kernels to interpolate.

A time `t` is in seconds since the tables' origin: of TT in geocentric tables, and of TDB in barycentric ones.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import erfa
import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro import planets
from deltanav.astro.constants import BARYCENTER, BODIES, EARTH_ROTATION_RAD_S
from deltanav.astro.orientation import EarthOrientation
from deltanav.astro.rotation_tides import subdaily_terms
from deltanav.astro.time import HOUR, J2000_JD, SECOND
from deltanav.kernels import compiled, compiled_inline, compiled_inner

BODY_INDEX = {name: index for index, name in enumerate(BODIES)}
SUN, EARTH, MOON = BODY_INDEX["SUN"], BODY_INDEX["EARTH"], BODY_INDEX["MOON"]
GM = np.array([body.gm_m3_s2 for body in BODIES.values()])
RADIUS = np.array([body.radius_m for body in BODIES.values()])

_STEP_S = 3600.0
_BLOCK_DAYS = 4
_BLOCK_HOURS = 24 * _BLOCK_DAYS
_CIP_X, _CIP_Y, _POLE_X, _POLE_Y, _SPIN, _TDB_MINUS_TT = range(6)


class EphemerisTables(NamedTuple):
    origin: int
    barycentric: bool
    first_t: float
    earth: Array
    """A row an hour: the celestial pole, polar motion, the spin angle less its steady part, and TDB − TT."""
    bodies: Array
    """Shape (hours, bodies, 6), from the Earth or the barycentre."""


@dataclass(frozen=True)
class Almanac:
    """The source of tables. Its grid is anchored to J2000, so that a value never depends on who asked for it."""

    orientation: EarthOrientation
    barycentric: bool
    zonal_tides: bool = True
    subdaily_tides: bool = False

    def tables(self, origin: int, start: int, stop: int) -> EphemerisTables:
        """Tables that cover the epochs from `start` to `stop`."""
        first_hour, last_hour = start // HOUR - 2, stop // HOUR + 3
        first_block, last_block = first_hour // _BLOCK_HOURS, last_hour // _BLOCK_HOURS
        blocks = [_block(self, index) for index in range(first_block, last_block + 1)]
        rows = slice(first_hour - first_block * _BLOCK_HOURS, last_hour - first_block * _BLOCK_HOURS + 1)
        earth, bodies = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
        earth, bodies = earth[rows].copy(), bodies[rows]
        first_t = (first_hour * HOUR - origin) / SECOND
        _remove_steady_spin(earth, first_t)
        return EphemerisTables(int(origin), self.barycentric, first_t, earth, bodies)

    def places_near(self, epoch: int) -> Array:
        """Every body's position at the nearest hour, for a rough purpose."""
        index, row = divmod((epoch + HOUR // 2) // HOUR, _BLOCK_HOURS)
        return _block(self, index)[1][row, :, :3]


@compiled_inner
def _remove_steady_spin(earth: Array, first_t: float) -> None:
    first = earth[0, _SPIN] - EARTH_ROTATION_RAD_S * first_t
    for row in range(len(earth)):
        slow = earth[row, _SPIN] - EARTH_ROTATION_RAD_S * (first_t + _STEP_S * row)
        earth[row, _SPIN] = slow - math.tau * np.rint((slow - first) / math.tau + math.floor(first / math.tau))


@lru_cache(maxsize=512)
def _block(almanac: Almanac, index: int) -> tuple[Array, Array]:
    hours = np.arange(_BLOCK_HOURS)
    days, fraction = (index * _BLOCK_DAYS + hours // 24).astype(float), hours % 24 / 24
    tdb_minus_tt = erfa.dtdb(J2000_JD + days, fraction, 0.0, 0.0, 0.0, 0.0)
    tt_fraction = fraction - almanac.barycentric * tdb_minus_tt / 86400
    tt_days = days + tt_fraction
    eop = almanac.orientation.at(tt_days, almanac.zonal_tides)
    if almanac.subdaily_tides:
        eop[:, :3] += subdaily_terms(tt_days, tt_days + eop[:, 2] / 86400)
    x, y, s = erfa.xys06a(J2000_JD + days, tt_fraction)
    spin = erfa.era00(J2000_JD + days, tt_fraction + eop[:, 2] / 86400) - s + erfa.sp00(J2000_JD, tt_days)
    earth = np.column_stack([x + eop[:, 3], y + eop[:, 4], eop[:, :2], spin, almanac.barycentric * tdb_minus_tt])
    center = BARYCENTER if almanac.barycentric else "EARTH"
    tdb_fraction = tt_fraction + tdb_minus_tt / 86400 if not almanac.barycentric else fraction
    return earth, np.stack([planets.states(body, center, days, tdb_fraction) for body in BODIES], axis=1)


@compiled_inline
def hourly(tables: EphemerisTables, rows: Array, column: int, t: float) -> float:
    """Cubic Lagrange interpolation in an array that has a row for each of the tables'."""
    position = (t - tables.first_t) / _STEP_S
    i = min(max(int(position), 1), len(rows) - 3)
    u = position - i
    before, at, after, beyond = rows[i - 1, column], rows[i, column], rows[i + 1, column], rows[i + 2, column]
    slope = u * (u + 1) * ((u - 1) * (beyond - at) / 3 - (u - 2) * (after - at)) / 2
    return float(at + slope - u * (u - 1) * (u - 2) * (before - at) / 6)


def row_times_s(tables: EphemerisTables) -> Array:
    """Since J2000, in the tables' time."""
    return _STEP_S * (round((tables.origin / SECOND + tables.first_t) / _STEP_S) + np.arange(float(len(tables.earth))))


@compiled_inline
def _earth_column(tables: EphemerisTables, column: int, t: float) -> float:
    return hourly(tables, tables.earth, column, t)


@compiled
def _with_tdb(tables: EphemerisTables, tt: Array) -> Array:
    for i in range(len(tt)):
        tt[i] += _earth_column(tables, _TDB_MINUS_TT, tt[i])
    return tt


def seconds(tables: EphemerisTables, epochs: Integers, offsets_s: Array | float = 0.0) -> Array:
    """The tables' time at the Earth's centre, `offsets_s` of TT after each epoch."""
    return in_tables_time(tables, (epochs - tables.origin) / SECOND + offsets_s)


def in_tables_time(tables: EphemerisTables, tt: Array) -> Array:
    """From seconds of TT since the origin, which it may overwrite."""
    return _with_tdb(tables, tt) if tables.barycentric else tt


def second(tables: EphemerisTables, epoch: int) -> float:
    return float(seconds(tables, np.array([epoch]))[0])


def epoch_at(tables: EphemerisTables, t: float) -> int:
    """The inverse of `second`."""
    return tables.origin + round((t - tdb_minus_tt(tables, t)) * SECOND)


@compiled_inline
def tdb_minus_tt(tables: EphemerisTables, t: float) -> float:
    """At the Earth's centre. Zero in geocentric tables, which run on TT."""
    return _earth_column(tables, _TDB_MINUS_TT, t)


@compiled_inline
def terrestrial_to_celestial(tables: EphemerisTables, t: float, matrix: Array) -> None:
    """Fill `matrix` with the rotation from the ITRS to the GCRS. IERS Conventions 2010, equations 5.1 to 5.10."""
    x, y = _earth_column(tables, _CIP_X, t), _earth_column(tables, _CIP_Y, t)
    pole_x, pole_y = _earth_column(tables, _POLE_X, t), _earth_column(tables, _POLE_Y, t)
    spin = _earth_column(tables, _SPIN, t) + EARTH_ROTATION_RAD_S * t
    cos, sin = math.cos(spin), math.sin(spin)
    a = 1 / (1 + math.sqrt(1 - x * x - y * y))
    wobble = ((1.0, 0.0, pole_x), (0.0, 1.0, -pole_y), (-pole_x, pole_y, 1.0))
    for column in range(3):
        u, v, w = wobble[column]
        u, v = cos * u - sin * v, sin * u + cos * v
        matrix[0, column] = (1 - a * x * x) * u - a * x * y * v + x * w
        matrix[1, column] = -a * x * y * u + (1 - a * y * y) * v + y * w
        matrix[2, column] = -x * u - y * v + (1 - a * (x * x + y * y)) * w


@compiled_inline
def body_offset(tables: EphemerisTables, body: int, t: float, state: Array) -> int:
    """Fill `state` with a body's way since a row of the table, and its velocity. Returns that row.

    Cubic Hermite interpolation. The offset is small enough to keep the digits that the whole position cannot.
    """
    position = (t - tables.first_t) / _STEP_S
    row = min(max(int(position), 0), len(tables.bodies) - 2)
    u = (t - tables.first_t - row * _STEP_S) / _STEP_S
    for axis in range(3):
        v0, v1 = tables.bodies[row, body, 3 + axis], tables.bodies[row + 1, body, 3 + axis]
        mean = (tables.bodies[row + 1, body, axis] - tables.bodies[row, body, axis]) / _STEP_S
        square, cube = 3 * mean - 2 * v0 - v1, v0 + v1 - 2 * mean
        state[axis] = _STEP_S * u * (v0 + u * (square + u * cube))
        state[3 + axis] = v0 + u * (2 * square + 3 * u * cube)
    return row


@compiled_inline
def body_state(tables: EphemerisTables, body: int, t: float, state: Array) -> None:
    row = body_offset(tables, body, t, state)
    for axis in range(3):
        state[axis] += tables.bodies[row, body, axis]


@compiled
def body_states(tables: EphemerisTables, body: int, t: Array) -> Array:
    states = np.empty((len(t), 6))
    for i in range(len(t)):
        body_state(tables, body, t[i], states[i])
    return states
