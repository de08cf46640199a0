"""Precise orbits in SP3, versions a to d (Hilla, "The Extended Standard Product 3 Orbit Format"), as position fixes."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from deltanav.astro.reference_frames import rotations
from deltanav.astro.time import SECOND, Epoch
from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.syntax import values
from deltanav.formats.syntax.faults import Fault, quoted, reading
from deltanav.formats.syntax.values import KILOMETRE
from deltanav.records import Position, Record

_FIRST_LINE = re.compile(r"\s*#[a-d][PV] *\d{4} ", re.ASCII | re.IGNORECASE)
_DATE = re.compile(r"\*\s*(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d?\d?)(\.\d*)", re.ASCII)
_TIME_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("GPS", 0)),
    "BDT": ("GPS", 14 * SECOND),
    "TAI": ("TAI", 0),
    "UTC": ("UTC", 0),
}
"""The scale that each runs with, and how far it is behind that. GLO is left out: writers differ by three hours."""
_INERTIAL = {"GCRF": "ICRF", "ICRF": "ICRF", "EME00": "EME2000", "EME2K": "EME2000", "J2000": "EME2000"}
"""Not in the standard, whose frames all turn with the Earth, but some programs write them."""
_COORDINATES = (slice(4, 18), slice(18, 32), slice(32, 46))
_PREDICTED = slice(79, 80)
_LOWEST_M = 6.3e6

_Lines = list[tuple[int, str]]


def is_sp3(text: str) -> bool:
    return _FIRST_LINE.match(text, 0, 1000) is not None


def parse_sp3(text: str, source: str) -> Tracking:
    """Each satellite goes by its code, such as `L74`. Files that were joined read as one. Raises `InputError`."""
    collector, lines = Collector(None), _Lines()
    with reading(source):
        for line, content in enumerate(text.upper().split("\n"), 1):
            if content.strip() == "EOF" and lines:
                _read_product(lines, collector)
                lines = []
            elif content.strip() and (lines or not content.startswith("/*")):
                lines.append((line, content.strip()))
        if lines:
            raise Fault(lines[-1][0], "the file ends before EOF: it is cut short")
    tracking = collector.tracking()
    return replace(tracking, code=next(iter(tracking.records))) if len(tracking.records) == 1 else tracking


def _read_product(lines: _Lines, collector: Collector) -> None:
    (top, first), epoch, epochs = lines[0], None, 0
    if not is_sp3(first) or not (promised := first[32:39].strip()).isdecimal():
        raise Fault(top, f"{quoted(first)} is not an SP3's first line, with the number of epochs in columns 33 to 39")
    frame, (scale, behind) = _INERTIAL.get(first[46:51].strip()), _time_system(lines)
    fixes: dict[str, dict[int, Record]] = defaultdict(dict)
    for line, content in lines[1:]:
        if content.startswith("*"):
            epoch, epochs = Epoch(_epoch(line, content, scale) + behind), epochs + 1
        elif content.startswith("P") and epoch is not None:
            if (fix := _fix(line, content, epoch, frame, collector)) is not None:
                fixes[_satellite(line, content)][line] = fix
        elif not content.startswith(("##", "+", "%", "/*") if epoch is None else ("V", "EP", "EV", "/*")):
            raise Fault(line, f"{quoted(content)} is not a line of an SP3's {'header' if epoch is None else 'data'}")
    if epochs < int(promised):
        raise Fault(lines[-1][0], f"there are {epochs} epochs where line {top} promises {promised}: some are lost")
    for satellite, own in fixes.items():
        collector.add(satellite, [*own.values()], [*own])


def _time_system(lines: _Lines) -> tuple[str, int]:
    """Before version c the field was a filler, and every file was in GPS time."""
    line, content = next((entry for entry in lines if entry[1].startswith("%C")), (lines[0][0], ""))
    name = content[9:12].strip()
    if name not in _TIME_SYSTEMS and not (name == "CCC" or (not name and lines[0][1][1] in "AB")):
        cause = f'the first "%c" line must have one of {", ".join(_TIME_SYSTEMS)} in columns 10 to 12'
        raise Fault(line, f"{cause}, not {quoted(name)}")
    return _TIME_SYSTEMS.get(name, _TIME_SYSTEMS["GPS"])


def _epoch(line: int, content: str, scale: str) -> Epoch:
    match = _DATE.fullmatch(content)
    if match is None:
        raise Fault(line, f'{quoted(content)} is not an epoch such as "*  2018 12 24 21 56  0.00000000"')
    year, month, day, hour, minute, second, fraction = match.groups()
    return values.epoch(f"{year}-{month}-{day}T{hour}:{minute:0>2}:{second:0>2}{fraction}", line, scale)


def _satellite(line: int, content: str) -> str:
    """A number with no letter is a GPS satellite's."""
    if not re.fullmatch(r"[A-Z ][ \d]\d", code := content[1:4], re.ASCII):
        raise Fault(line, f"{quoted(code)} in columns 2 to 4 is not a satellite such as L74 or G01")
    return f"{code[0].strip() or 'G'}{int(code[1:]):02d}"


def _fix(line: int, content: str, epoch: Epoch, frame: str | None, collector: Collector) -> Position | None:
    """`frame` is None for the ITRF."""
    if len(content) < _COORDINATES[-1].stop or content[_COORDINATES[-1].stop :][:1].isdigit():
        raise Fault(line, "a position needs three coordinates in columns 5 to 46, of 14 characters each")
    position_m = np.array(
        [float(values.number(content[own].strip(), line, "a coordinate", "km") * KILOMETRE) for own in _COORDINATES]
    )
    if not position_m.any() or content[_PREDICTED] == "P":
        collector.skip("predicted positions" if position_m.any() else "positions marked bad or absent")
        return None
    if np.linalg.norm(position_m) < _LOWEST_M:
        raise Fault(line, "the position is inside the Earth: an SP3 is in km from its centre")
    x, y, z = (rotations(frame, np.array([epoch]))[0] @ position_m if frame else position_m).tolist()
    return Position(epoch=epoch, position_m=(x, y, z), frame="ICRF" if frame else "ITRF")
