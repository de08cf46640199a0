"""Two-line element sets and CCSDS OMMs, which mean something only through SGP4."""

import math
import re
from dataclasses import dataclass
from datetime import date

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from deltanav.astro.time import DAY, Epoch, from_utc, nanoseconds, to_unix
from deltanav.formats.syntax import frames, ndm
from deltanav.formats.syntax.faults import Fault, quoted
from deltanav.formats.syntax.kvn import TIME_SYSTEMS, Block

LINE_ONE = re.compile(r"^[ \t]*1 +\w{1,5}[UCS ]", re.MULTILINE | re.IGNORECASE)
_THREE = r"(?:  \d| \d\d|\d{3})"
_DECIMAL = _THREE + r"\.\d{4}"
_LINES = (
    re.compile(
        r"1 (?P<number>[ \w]{5}). (?P<id>.{8}) (?P<year>\d\d)(?P<day>" + _THREE + r"\.\d{8}) "
        r".{19} (?P<bstar>[ +-]\d{5}[ +-]\d).{7,8}",
        re.ASCII,
    ),
    re.compile(
        rf"2 (?P<number>[ \w]{{5}}) ({_DECIMAL}) ({_DECIMAL}) (\d{{7}}) "
        rf"({_DECIMAL}) ({_DECIMAL}) ([ \d]\d\.\d{{8}}).{{5,6}}",
        re.ASCII,
    ),
)
_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_USED = (
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "MEAN_ELEMENT_THEORY", "EPOCH"),
    *("MEAN_MOTION", "ECCENTRICITY", *_ANGLES, "BSTAR", "EPHEMERIS_TYPE"),
)
_DAYS_FROM_1949 = 7306
"""SGP4 counts days from the last of 1949, which is so many before 1970."""
_FARTHEST = 60 * DAY


@dataclass(frozen=True, kw_only=True)
class MeanElements:
    name: str
    object_id: str
    line: int
    epoch: Epoch
    revolutions_a_day: float
    eccentricity: float
    angles_deg: tuple[float, ...]
    """The inclination, the node, the argument of perigee and the mean anomaly."""
    bstar: float

    def state_at(self, epoch: int) -> list[float]:
        """On ICRF axes, in SI."""
        if abs(epoch - self.epoch) > _FARTHEST:
            raise Fault(
                self.line, f"these elements are {abs(epoch - self.epoch) // DAY} days from the data: get newer ones"
            )
        inclination, node, perigee, anomaly = map(math.radians, self.angles_deg)
        if not (0 <= self.eccentricity < 1 and 0.05 < self.revolutions_a_day < 18 and 0 <= inclination <= math.pi):
            raise Fault(self.line, "the mean motion, eccentricity or inclination is not that of an Earth orbit")
        orbit, days = Satrec(), to_unix(self.epoch) / 86400 + _DAYS_FROM_1949
        motion = self.revolutions_a_day * math.tau / 1440
        orbit.sgp4init(
            WGS72, "i", 0, days, self.bstar, 0, 0, self.eccentricity, perigee, inclination, anomaly, motion, node
        )
        error, position_km, velocity_km_s = orbit.sgp4_tsince((epoch - self.epoch) / DAY * 1440)
        teme = 1e3 * np.array([*position_km, *velocity_km_s])
        if error or not np.linalg.norm(teme) < 1e10:
            raise Fault(self.line, f"SGP4 fails on these elements: {SGP4_ERRORS.get(error, 'they give no orbit')}")
        return [*map(float, frames.transforms("TEME", np.array([epoch]))[0] @ teme)]


def parse_tle(text: str) -> list[MeanElements]:
    """Each set, with its title line if it has one. Raises `Fault`."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    sets, title = [], ""
    for index, (number, line) in enumerate(lines):
        if LINE_ONE.match(line):
            sets.append(_two_lines(title, (number, line), (*lines[index + 1 : index + 2], (number, ""))[0]))
        title = "" if re.match("[12] .{60}", line) else line.removeprefix("0 ")
    return sets


def _two_lines(title: str, *lines: tuple[int, str]) -> MeanElements:
    matches = []
    for count, (pattern, (number, line)) in enumerate(zip(_LINES, lines, strict=True), 1):
        if (match := pattern.fullmatch(line)) is None:
            raise Fault(number, f"{quoted(line)} is not line {count} of a TLE, whose 69 columns are fixed")
        if line[68:] not in ("", str(sum(int(c) if c.isdecimal() else c == "-" for c in line[:68]) % 10)):
            raise Fault(number, "the checksum in column 69 is wrong, so the line is damaged")
        matches.append(match)
    (first, second), number = matches, lines[0][0]
    if first["number"] != second["number"] or not 1 <= float(first["day"]) < 367:
        raise Fault(number, "the two lines are of different objects, or the day of the year is wrong")
    inclination, node, eccentricity, perigee, anomaly, motion = map(float, second.groups()[1:])
    year, (day, share) = int(first["year"]) + (1900 if first["year"] >= "57" else 2000), divmod(float(first["day"]), 1)
    return MeanElements(
        name=title or first["number"].strip(),
        object_id=first["number"].strip(),
        line=number,
        epoch=from_utc(
            date.fromordinal(date(year, 1, 1).toordinal() + int(day) - 1), nanoseconds(round(share * 86400, 6))
        ),
        revolutions_a_day=motion,
        eccentricity=eccentricity / 1e7,
        angles_deg=(inclination, node, perigee, anomaly),
        bstar=float(f"{first['bstar'][0]}.{first['bstar'][1:6]}e{first['bstar'][6:].strip()}"),
    )


def parse_omm(text: str) -> list[MeanElements]:
    """Only what SGP4 takes is read, since mean elements give no more than a first guess. Raises `Fault`."""
    blocks: list[Block] = []
    for entry in ndm.entries(text, "OMM"):
        if entry[1] == "CCSDS_OMM_VERS":
            blocks.append(Block(entry[0], "the OMM", _USED))
        elif entry[1] in _USED:
            blocks[-1].add(entry)
    return [*map(_message, blocks)]


def _message(block: Block) -> MeanElements:
    block.choice("MEAN_ELEMENT_THEORY", ("SGP4", "SGP/SGP4", "TLE"))
    block.choice("EPHEMERIS_TYPE", ("0", "2"), "0")
    block.choice("CENTER_NAME", ("EARTH",))
    block.choice("REF_FRAME", ("TEME", "TEMEOFDATE"))

    def number(keyword: str, default: str | None = None) -> float:
        """The standard allows each one unit only."""
        try:
            value = float(block.text(keyword, default).partition("[")[0].upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e3:
            raise Fault(block.line_of(keyword), f"{keyword} = {quoted(block.text(keyword))} is not a number in range")
        return value

    return MeanElements(
        name=block.text("OBJECT_NAME"),
        object_id=block.text("OBJECT_ID", block.text("OBJECT_NAME")),
        line=block.line,
        epoch=block.epoch("EPOCH", block.choice("TIME_SYSTEM", TIME_SYSTEMS)),
        revolutions_a_day=number("MEAN_MOTION"),
        eccentricity=number("ECCENTRICITY"),
        angles_deg=tuple(map(number, _ANGLES)),
        bstar=number("BSTAR", "0"),
    )
