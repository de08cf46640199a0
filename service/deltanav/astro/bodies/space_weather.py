"""The solar flux and geomagnetic indices that heat the Earth's upper air, from CelesTrak's `SW-All.csv`."""

import csv
import hashlib
import math
import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.time import Epoch, from_unix
from deltanav.errors import InputError
from deltanav.text import read_text

MODERATE_FLUX, MODERATE_AP = 150.0, 15.0
_FLARE = 400.0
"""A daily flux above this was measured during a flare, and says nothing of the ultraviolet."""
_COLUMNS = ("F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG", *(f"AP{slot}" for slot in range(1, 9)))
_DAY_S, _SLOT_S, _SLOTS_BACK = 86_400, 10_800, 20
_UNIX_DAY = date(1970, 1, 1).toordinal()


class Indices(NamedTuple):
    """As NRLMSISE-00 takes them."""

    flux: Array
    """F10.7 of the day before."""
    mean_flux: Array
    """Over 81 days about the day."""
    ap: Array
    """Rows of the day's mean, the last four three-hourly values, and the means of the two days before those."""


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    days: Array
    """Since 1970, increasing. Far predictions come a month apart."""
    rows: Array
    """The `_COLUMNS` of each."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.days.tobytes() + self.rows.tobytes()).hexdigest()

    @cached_property
    def span(self) -> tuple[Epoch, Epoch]:
        """Of the rows that come daily."""
        last = np.append(np.flatnonzero(np.diff(self.days) == 1) + 1, 0).max()
        return from_unix(self.days[0] * _DAY_S), from_unix((self.days[last] + 1) * _DAY_S)

    def at(self, unix_s: Array) -> Indices:
        """A day that has no row has the mean flux of the row before it, and a moderate Ap."""
        slots = unix_s[:, None] // _SLOT_S - np.arange(_SLOTS_BACK)
        history = np.take_along_axis(self._rows_of(slots // 8), 3 + (slots % 8).astype(int)[..., None], 2)[..., 0]
        today, yesterday = self._rows_of(unix_s // _DAY_S), self._rows_of(unix_s // _DAY_S - 1)
        ap = np.column_stack([today[:, 2], history[:, :4], history[:, 4:].reshape(-1, 2, 8).mean(axis=2)])
        return Indices(yesterday[:, 0], today[:, 1], ap)

    def _rows_of(self, days: Array) -> Array:
        nearest = np.maximum(np.searchsorted(self.days, days, side="right") - 1, 0)
        rows, absent = self.rows[nearest], self.days[nearest] != days
        rows[absent, 0], rows[absent, 2:] = rows[absent, 1], MODERATE_AP
        return rows


def moderate(count: int) -> Indices:
    return Indices(np.full(count, MODERATE_FLUX), np.full(count, MODERATE_FLUX), np.full((count, 7), MODERATE_AP))


def read_space_weather(path: str | Path) -> SpaceWeather:
    return parse_space_weather(read_text(path), str(path))


@lru_cache(maxsize=2)
def parse_space_weather(text: str, source: str) -> SpaceWeather:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if re.match(r"[\s,;]*[^\s,;#]", line)]
    lines = [*dropwhile(lambda line: "AP_AVG" not in line[1].upper(), lines)] or lines
    heading = lines[0][1] if lines else ""
    delimiter = max(",;\t", key=heading.count)

    def cells(number: int, line: str) -> list[str]:
        try:
            return [cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter), [])]
        except csv.Error as error:
            raise InputError(f"{source} line {number}: {error}") from None

    names = cells(1, heading.upper())
    if lacking := [name for name in ("DATE", *_COLUMNS) if name not in names]:
        raise InputError(f"{source}: there is no column {lacking[0]}, so this is not CelesTrak's SW-All.csv")
    by_day = {}
    for number, line in lines[1:]:
        if len(row := cells(number, line)) < len(names):
            raise InputError(f"{source} line {number}: {len(row)} of {len(names)} columns, so it is cut short")
        day, values = _row(dict(zip(names, row, strict=False)), f"{source} line {number}")
        by_day[day] = values
    if not by_day:
        raise InputError(f"{source}: there are no days in it")
    return SpaceWeather(np.array(sorted(by_day), float), np.array([by_day[day] for day in sorted(by_day)]))


def _row(cells: dict[str, str], place: str) -> tuple[int, list[float]]:
    """Predictions leave Ap blank."""
    try:
        (spelt,) = re.findall(r"^(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)(?:[T ]0+:[0:.]*Z?)?$", cells["DATE"])
        day = date(*map(int, spelt)).toordinal() - _UNIX_DAY
    except ValueError:
        raise InputError(f"{place}: {cells['DATE'][:30]!r} is not a date such as 2023-01-15") from None
    values: list[float] = []
    for name in _COLUMNS:
        is_ap = name.startswith("AP")
        try:
            value = float(cells[name].replace(",", ".") or ([*values[2:3], MODERATE_AP][0] if is_ap else ""))
        except ValueError:
            value = math.nan
        if not (0 <= value <= 400 if is_ap else 40 <= value <= (2000 if name == "F10.7_OBS" else _FLARE)):
            raise InputError(f"{place}: {cells[name][:30]!r} is not a value of {name}")
        values.append(value)
    values[0] = values[1] if values[0] > _FLARE else values[0]
    return day, values
