"""A relay satellite's orbit as records for the journals of its users."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.ephemeris_tables import Almanac
from deltanav.astro.orientation import EarthOrientation
from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.dynamics import interpolation
from deltanav.dynamics.frames import to_inertial
from deltanav.dynamics.trajectory import sample
from deltanav.errors import InputError
from deltanav.records import RelayOrbit

_DEGREE, _TOLERANCE_M = 8, 1e-3
_NODES = chebyshev.chebpts1(32)
_BASIS = chebyshev.chebvander(_NODES, _DEGREE)
_FIT = np.linalg.pinv(_BASIS)


def segments_of(name: str, tables: Iterable[Ephemeris], orientation: EarthOrientation) -> list[RelayOrbit]:
    """Each lasts an hour at most, and is halved until it is within a millimetre of the table or of one step."""
    return [segment for table in tables if len(table.epochs) for segment in _segments(name, table, orientation)]


def _segments(name: str, table: Ephemeris, orientation: EarthOrientation) -> Iterator[RelayOrbit]:
    if table.center != "EARTH":
        raise InputError(f"a relay's orbit must be about the EARTH, not {table.center}")
    whole = interpolation.whole_table(table)
    first, last = whole.useable
    if last - first < SECOND:
        return
    tables = Almanac(orientation, False, False, False).tables(first, first, first)
    trajectory = interpolation.from_table(tables, table.center, [whole])
    shortest = max(int(np.median(np.diff(whole.epochs))), 60 * SECOND)

    def fitted(start: int, end: int) -> Iterator[RelayOrbit]:
        t = ((start - first) + (end - start) * np.append((_NODES + 1) / 2, 1 - 1e-9)) / SECOND
        states = sample(trajectory, t)[0]
        series = _FIT @ states[:-1, :3]
        if end - start > shortest and norm(_BASIS @ series - states[:-1, :3]).max() > _TOLERANCE_M:
            yield from fitted(start, (start + end) // 2)
            yield from fitted((start + end) // 2, end)
            return
        x, y, z = (tuple(axis) for axis in series.T.tolist())
        covariance = _covariance_at(table, end, states[-1])
        yield RelayOrbit(epoch=Epoch(start), end=Epoch(end), name=name, position_m=(x, y, z), covariance=covariance)

    count = math.ceil((last - first) / HOUR)
    for start, end in pairwise(first + (last - first) * part // count for part in range(count + 1)):
        yield from fitted(start, end)


def _covariance_at(table: Ephemeris, epoch: int, state: Array) -> tuple[float, ...] | None:
    """The nearest row's, turned with the orbit."""
    if table.covariances is None:
        return None
    row = int(np.abs(table.epochs - epoch).argmin())
    turn = np.kron(np.eye(2), to_inertial("RTN", state) @ to_inertial("RTN", table.states[row]).T)
    return tuple((turn @ table.covariances[row] @ turn.T)[np.tril_indices(6)].tolist())
