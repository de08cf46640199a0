"""Gravity fields from ICGEM files, and from the PDS's SHADR tables."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import permutations, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from deltanav.arrays import Array
from deltanav.astro.bodies.gravity_field import MAX_DEGREE, GravityField
from deltanav.astro.constants import BODIES
from deltanav.errors import InputError
from deltanav.text import decode, read_bytes

_END_OF_HEAD = re.compile(r"^\s*end_of_head.*$", re.IGNORECASE | re.MULTILINE)
_FORTRAN = str.maketrans("dD,", "ee ")
_PERMANENT_TIDE_C20 = {"zero_tide": -4.2007e-9, "mean_tide": -1.8115e-8}
"""What the Earth's C20 holds in these systems. IERS Conventions 2010, section 6.2.2."""
_STATIC, _VARYING = ("gfc", "gfct"), ("trnd", "dot", "acos", "asin")
"""ICGEM's keys. A field that varies is taken at its reference epoch, without its trends and seasons."""

Line = tuple[int, list[str]]


class _Header(NamedTuple):
    gm_m3_s2: float
    radius_m: float
    degree: int
    normalised: bool
    permanent_tide_c20: float = 0.0


def read_gravity_field(path: str | Path) -> GravityField:
    """The body is the one that has the file's GM and radius. Raises `InputError`."""
    return _parsed(read_bytes(path), str(path))


@lru_cache(maxsize=4)
def _parsed(content: bytes, source: str) -> GravityField:
    return parse_gravity_field(decode(content, source), source)


def parse_gravity_field(text: str, source: str) -> GravityField:
    if end := _END_OF_HEAD.search(text):
        header = _icgem_header(text[: end.start()], source)
        rows = _icgem_rows(_lines(text[end.end() :], text.count("\n", 0, end.end()) + 1), source)
    else:
        rows = _lines(text.replace(",", " "), 1)
        header = _shadr_header(next(rows, (1, [])), source)
    if (body := _body_with(header.gm_m3_s2, header.radius_m)) is None:
        raise InputError(f"{source}: no planet or moon here has a GM of {header.gm_m3_s2:.6g} m³/s² and that radius")
    table = _table(rows, header, source)
    table[0, 2, 0] -= header.permanent_tide_c20 * (body == "EARTH")
    table[:, :2] = 0.0
    sigmas = np.sqrt(np.sum(table[2:] ** 2, (0, 2)) / (2 * np.arange(table.shape[1]) + 1))
    return GravityField(body, header.gm_m3_s2, header.radius_m, table[:2].copy(), sigmas)


def _lines(text: str, first: int) -> Iterator[Line]:
    lines = ((number, line.split()) for number, line in enumerate(text.split("\n"), first))
    return ((number, words) for number, words in lines if words and not words[0].startswith("#"))


def _numbers(words: Iterable[str]) -> list[float]:
    """Empty unless all are finite numbers."""
    try:
        numbers = [*map(float, " ".join(words).translate(_FORTRAN).split())]
    except ValueError:
        return []
    return numbers if math.isfinite(sum(numbers)) else []


def _body_with(gm_m3_s2: float, radius_m: float) -> str | None:
    for name, body in BODIES.items():
        if abs(gm_m3_s2 / body.gm_m3_s2 - 1) < 1e-3 and abs(radius_m / body.radius_m - 1) < 0.05:
            return name
    return None


def _icgem_header(head: str, source: str) -> _Header:
    keys = {words[0].removeprefix("earth_"): words[1] for _, words in _lines(head.lower(), 1) if len(words) > 1}
    for key in ("gravity_constant", "radius", "max_degree"):
        if len(_numbers([keys.get(key, "")])) != 1:
            raise InputError(f"{source}: the ICGEM header has no number for {key}")
    gm_m3_s2, radius_m, degree = _numbers(keys[key] for key in ("gravity_constant", "radius", "max_degree"))
    tide = _PERMANENT_TIDE_C20.get(keys.get("tide_system", "").replace("-", "_"), 0.0)
    return _Header(gm_m3_s2, radius_m, int(degree), keys.get("norm") != "unnormalized", tide)


def _icgem_rows(lines: Iterable[Line], source: str) -> Iterator[Line]:
    for number, (key, *words) in lines:
        if key.lower() in _STATIC:
            # After a gfct's coefficients and any sigmas come one or two dates.
            dated = key.lower() == "gfct" and len(words) < 7
            yield number, words[: 4 if dated else 6]
        elif key.lower() not in _VARYING:
            raise InputError(f"{source} line {number}: {key[:20]!r} is not a key of an ICGEM file")


def _shadr_header(line: Line, source: str) -> _Header:
    """The radius and GM are met in either order, and in kilometres or metres."""
    numbers = _numbers(line[1])
    if len(numbers) < 6:
        raise InputError(f"{source} line {line[0]}: neither an ICGEM file nor the header of a SHADR table")
    for (radius, gm), unit in product(permutations(numbers[:2]), (1e3, 1.0)):
        if _body_with(gm * unit**3, radius * unit):
            return _Header(gm * unit**3, radius * unit, int(numbers[3]), numbers[5] != 0)
    raise InputError(f"{source} line {line[0]}: the first two numbers are not the radius and GM of a planet or moon")


def _table(rows: Iterable[Line], header: _Header, source: str) -> Array:
    """C, S and their sigmas."""
    if header.degree < 2:
        raise InputError(f"{source}: the field's degree is {header.degree}, and must be at least 2")
    top = min(header.degree, MAX_DEGREE)
    table, seen = np.zeros((4, top + 1, top + 1)), np.zeros((top + 1, top + 1), bool)
    for number, words in rows:
        values = _numbers(words[:6])[:6]
        if len(values) < 4 or values[0] % 1 or values[1] % 1 or not 0 <= values[1] <= values[0] <= header.degree:
            raise InputError(f"{source} line {number}: not a degree up to {header.degree}, an order, a C and an S")
        if (n := int(values[0])) <= top:
            table[: len(values) - 2, n, int(values[1])], seen[n, int(values[1])] = values[2:], True
    # A planet's table may list only its zonal terms. One that lists orders must reach its last.
    complete = np.tri(top + 1, dtype=bool)[2:] if seen[:, 3:].any() else np.eye(top + 1, dtype=bool)[top:, ::-1]
    if len(lacking := np.argwhere(complete & ~seen[-len(complete) :])):
        n, m = lacking[0] + (top + 1 - len(complete), 0)
        raise InputError(f"{source}: degree {n}, order {m} is missing, so the file is cut short or damaged")
    if not header.normalised:
        _normalise(table)
    if not np.abs(table[:2, 2:]).max() < 0.1:
        raise InputError(f"{source}: a coefficient is over 0.1, which no planet or moon has")
    return table


def _normalise(table: Array) -> None:
    n, m = np.tril_indices(table.shape[1])
    half_log = (gammaln(n + m + 1) - gammaln(n - m + 1) - np.log((2 - (m == 0)) * (2 * n + 1))) / 2
    table[:, n, m] *= np.exp(np.minimum(half_log, 700))
