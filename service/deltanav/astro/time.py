"""Epochs: integer nanoseconds of TT since J2000. UTC and its leap seconds exist only as text."""

import re
from bisect import bisect_right
from datetime import date
from functools import cache, lru_cache
from pathlib import Path

from astropy_iers_data import IERS_LEAP_SECOND_FILE

from deltanav.errors import InputError

SECOND = 1_000_000_000
HOUR = 3600 * SECOND
DAY = 86400 * SECOND
J2000_JD = 2451545.0
TT_MINUS_TAI = 32_184_000_000
FIRST_YEAR, LAST_YEAR = 1972, 2199
"""UTC has had whole leap seconds since 1972, and 64 bits of nanoseconds end in 2292."""

_MJD_2000 = 51544
_ORDINAL_2000 = date(2000, 1, 1).toordinal()
_UNIX_2000_S = 946_684_800
_TT_MINUS = {"TT": 0, "TDT": 0, "TAI": TT_MINUS_TAI, "GPS": TT_MINUS_TAI + 19 * SECOND}
_STAMP = re.compile(
    r"(\d{4}[-/](?:\d{3}|\d\d?[-/]\d\d?))"
    r"(?:[T ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d*))?)?)? ?(?:Z|UTC|([+-])(\d\d):?(\d\d))?",
    re.ASCII | re.IGNORECASE,
)


class Epoch(int):
    """An instant that is written as UTC text in messages and results. Arithmetic gives a plain `int`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"Epoch({format_utc(self)})"


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


@cache
def _leap_seconds() -> tuple[list[int], list[int]]:
    """The days, counted from 2000-01-01, on which TAI − UTC changed, and its new values in seconds."""
    lines = Path(IERS_LEAP_SECOND_FILE).read_text(encoding="ascii").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return [int(float(row[0])) - _MJD_2000 for row in rows], [int(row[-1]) for row in rows]


@lru_cache(maxsize=4096)
def utc_midnight(day: int) -> int:
    """The epoch at which a UTC day starts. Day 0 is 2000-01-01."""
    days, offsets_s = _leap_seconds()
    tai_minus_utc_s = offsets_s[max(bisect_right(days, day) - 1, 0)]
    return day * DAY - DAY // 2 + tai_minus_utc_s * SECOND + TT_MINUS_TAI


def from_utc(day: date, nanosecond_of_day: int) -> Epoch:
    return Epoch(utc_midnight(day.toordinal() - _ORDINAL_2000) + nanosecond_of_day)


@lru_cache(maxsize=256)
def _day_number(text: str) -> int:
    year, *rest = (int(part) for part in re.split("[-/]", text))
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    if len(rest) == 2:
        return date(year, *rest).toordinal() - _ORDINAL_2000
    ordinal = date(year, 1, 1).toordinal() + rest[0] - 1
    if date.fromordinal(ordinal).year != year:
        raise ValueError(f"{year} has no day {rest[0]}")
    return ordinal - _ORDINAL_2000


@lru_cache(maxsize=8192)
def parse_epoch(text: str, scale: str = "UTC") -> Epoch:
    """Read `2023-02-05T06:00:00.000` or `2023-036T06:00:00Z` on UTC, TAI, TT, GPS or TDB."""
    match = _STAMP.fullmatch(text.strip())
    if match is None:
        raise InputError(f"{text[:60]!r} is not a date such as 2023-02-05T06:00:00.000 or 2023-036T06:00:00")
    calendar, hours, minutes, seconds, fraction, zone_sign, zone_hours, zone_minutes = match.groups("0")
    try:
        day = _day_number(calendar)
    except ValueError as error:
        raise InputError(f"{text[:60]!r} is not a date: {error}") from None
    minute = int(hours) * 60 + int(minutes)
    if zone_sign != "0":
        carry, minute = divmod(minute - int(zone_sign + "1") * (int(zone_hours) * 60 + int(zone_minutes)), 1440)
        day += carry
    leap = seconds == "60" and scale == "UTC" and minute == 1439
    leap = leap and utc_midnight(day + 1) - utc_midnight(day) > DAY
    if int(hours) > 23 or int(minutes) > 59 or (int(seconds) > 59 and not leap):
        raise InputError(f"{text[:60]!r} is not a time of that day in {scale}")
    of_day = (minute * 60 + int(seconds)) * SECOND + (int(fraction[:10].ljust(10, "0")) + 5) // 10
    if scale == "UTC":
        return Epoch(utc_midnight(day) + of_day)
    reading = day * DAY - DAY // 2 + of_day
    if scale == "TDB":
        return Epoch(reading - _tdb_minus_tt(reading))
    if scale not in _TT_MINUS:
        raise InputError(f"time system {scale[:20]!r} is not supported: use UTC, TAI, TT, GPS or TDB")
    return Epoch(reading + _TT_MINUS[scale])


def _tdb_minus_tt(epoch: int) -> int:
    import erfa  # Costs a tenth of a second, which a station that only speaks UTC should not pay.

    return nanoseconds(float(erfa.dtdb(J2000_JD, epoch / DAY, 0.0, 0.0, 0.0, 0.0)))


def _utc_day(epoch: int) -> tuple[int, int]:
    day = (epoch + DAY // 2) // DAY
    if epoch < utc_midnight(day):
        day -= 1
    return day, epoch - utc_midnight(day)


@lru_cache(maxsize=256)
def _day_text(day: int) -> str:
    return date.fromordinal(day + _ORDINAL_2000).isoformat()


@lru_cache(maxsize=8192)
def format_utc(epoch: int) -> str:
    """ISO 8601, with three decimals or as many more as the epoch needs."""
    day, of_day = _utc_day(int(epoch))
    second, nanosecond = divmod(of_day, SECOND)
    minute = min(second // 60, 1439)
    fraction = f"{nanosecond:09d}".rstrip("0").ljust(3, "0")
    return f"{_day_text(day)}T{minute // 60:02d}:{minute % 60:02d}:{second - 60 * minute:02d}.{fraction}"


def from_unix(seconds: float) -> Epoch:
    day, of_day_s = divmod(seconds - _UNIX_2000_S, 86400)
    return Epoch(utc_midnight(int(day)) + nanoseconds(of_day_s))


def to_unix(epoch: int) -> float:
    day, of_day = _utc_day(int(epoch))
    return _UNIX_2000_S + day * 86400 + of_day / SECOND
