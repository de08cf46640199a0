"""The structure of a Tracking Data Message (CCSDS 503.0-B-2): segments of metadata and time series."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from deltanav.astro.time import Epoch
from deltanav.formats.syntax import ndm, values
from deltanav.formats.syntax.faults import Fault, quoted
from deltanav.formats.syntax.kvn import HEADER, TIME_SYSTEMS, Block, Entry, unexpected

PARTICIPANTS = range(1, 6)


def _keywords(text: str) -> list[str]:
    """Split at spaces, with each `_n` written out for the five participants."""
    return list(dict.fromkeys(word.replace("_n", f"_{n}") for word in text.split() for n in PARTICIPANTS))


_METADATA = frozenset(
    _keywords("""
        TRACK_ID DATA_TYPES TIME_SYSTEM START_TIME STOP_TIME PARTICIPANT_n MODE PATH PATH_1 PATH_2
        EPHEMERIS_NAME_n TRANSMIT_BAND RECEIVE_BAND TURNAROUND_NUMERATOR TURNAROUND_DENOMINATOR TIMETAG_REF
        INTEGRATION_INTERVAL INTEGRATION_REF FREQ_OFFSET RANGE_MODE RANGE_MODULUS RANGE_UNITS ANGLE_TYPE
        REFERENCE_FRAME INTERPOLATION INTERPOLATION_DEGREE DOPPLER_COUNT_BIAS DOPPLER_COUNT_SCALE
        DOPPLER_COUNT_ROLLOVER TRANSMIT_DELAY_n RECEIVE_DELAY_n DATA_QUALITY CORRECTION_ANGLE_1
        CORRECTION_ANGLE_2 CORRECTION_DOPPLER CORRECTION_MAG CORRECTION_RANGE CORRECTION_RCS
        CORRECTION_RECEIVE CORRECTION_TRANSMIT CORRECTION_ABERRATION_YEARLY CORRECTION_ABERRATION_DIURNAL
        CORRECTIONS_APPLIED META_STOP
    """)
)
_UNITS = {
    keyword: unit
    for unit, keywords in {
        "km": "RANGE",
        "km/s": "DOPPLER_INSTANTANEOUS DOPPLER_INTEGRATED",
        "Hz": "RECEIVE_FREQ RECEIVE_FREQ_n TRANSMIT_FREQ_n",
        "Hz/s": "TRANSMIT_FREQ_RATE_n",
        "s": "DOR VLBI_DELAY CLOCK_BIAS",
        "s/s": "CLOCK_DRIFT",
        "deg": "ANGLE_1 ANGLE_2",
        "m": "TROPO_DRY TROPO_WET",
        "TECU": "STEC",
        "dBW": "CARRIER_POWER",
        "dBHz": "PC_N0 PR_N0",
        "m**2": "RCS",
        "hPa": "PRESSURE",
        "%": "RHUMIDITY",
        "K": "TEMPERATURE",
        "": "DOPPLER_COUNT RECEIVE_PHASE_CT_n TRANSMIT_PHASE_CT_n MAG",
    }.items()
    for keyword in _keywords(keywords)
}
_SPACED_DATE = re.compile(r"(\S+)\s+(\d\d?:\S+(?:\s+(?:Z|UTC))?)\s+(\S.*)", re.IGNORECASE)


class Point(NamedTuple):
    epoch: Epoch
    value: Decimal
    line: int


@dataclass(frozen=True)
class Segment:
    metadata: Block
    series: dict[str, list[Point]]
    """By data keyword, in time order."""

    @property
    def time_system(self) -> str:
        return self.metadata.choice("TIME_SYSTEM", TIME_SYSTEMS)

    @property
    def range_unit(self) -> str:
        unit = self.metadata.choice("RANGE_UNITS", ("KM", "S", "RU"), "KM")
        return unit if unit == "RU" else unit.lower()

    def unit(self, keyword: str) -> str:
        return self.range_unit if keyword == "RANGE" else _UNITS[keyword]

    def correction(self, name: str, unit: str) -> Decimal:
        """What still has to be added to the values that `CORRECTION_name` is for."""
        correction = self.metadata.number(f"CORRECTION_{name}", unit, "0")
        if correction and self.metadata.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO":
            return correction
        return Decimal(0)

    @property
    def only_transmits(self) -> bool:
        return all(keyword.startswith("TRANSMIT_") for keyword in self.series)

    def participant(self, index: int) -> str:
        return self.metadata.text(f"PARTICIPANT_{index}")

    def path(self, keyword: str) -> tuple[int, ...]:
        text = self.metadata.text(keyword)
        if not re.fullmatch(r"[1-5](?:[\s,]+[1-5]){1,20}", text):
            cause = f'{keyword} must list participants by number, such as "1,2,1", not {quoted(text)}'
            raise Fault(self.metadata.line_of(keyword), cause)
        return tuple(map(int, re.findall("[1-5]", text)))


def read_segments(text: str) -> list[Segment]:
    """Messages that were joined into one file read as one."""
    entries = ndm.entries(text, "TDM")
    segments = []
    epochs: dict[str, dict[str, Epoch]] = {}
    line = 1
    for entry in entries:
        line, keyword, _ = entry
        if keyword == "META_START":
            segment = Segment(_read_metadata(entries, line), {})
            _read_data(entries, segment, epochs.setdefault(segment.time_system, {}))
            segments.append(segment)
        elif keyword in _METADATA or keyword in _UNITS or keyword == "DATA_START":
            raise Fault(line, f"META_START is missing before {keyword}")
        elif keyword not in HEADER and keyword != "CCSDS_TDM_VERS":
            raise unexpected(entry, [*HEADER, "META_START", "COMMENT"], "a TDM's header")
    if not segments:
        raise Fault(line, "the file ends before META_START: it is cut short")
    return segments


def _read_metadata(entries: Iterator[Entry], line: int) -> Block:
    metadata = Block(line, "the segment's metadata", _METADATA | {"COMMENT"})
    for entry in entries:
        line, keyword, _ = entry
        if keyword == "META_STOP":
            following = next(entries, None)
            if following is None:
                raise Fault(line, "the file ends before DATA_START: it is cut short")
            if following[1] != "DATA_START":
                raise Fault(following[0], f"DATA_START is missing before {quoted(following[1])}")
            return metadata
        if keyword in ("DATA_START", "META_START"):
            raise Fault(line, f"META_STOP is missing before {keyword}")
        metadata.add(entry)
    raise Fault(line, "the file ends before META_STOP: it is cut short")


def _read_data(entries: Iterator[Entry], segment: Segment, epochs: dict[str, Epoch]) -> None:
    """`epochs` remembers dates, since stations and data types mostly share them."""
    scale = segment.time_system
    units = {**_UNITS, "RANGE": segment.range_unit}
    line = segment.metadata.line
    for line, keyword, value in entries:
        if keyword not in units:
            if keyword == "DATA_STOP":
                break
            if keyword == "META_START":
                raise Fault(line, "DATA_STOP is missing before META_START")
            raise unexpected((line, keyword, value), [*units, "DATA_STOP", "COMMENT"], "a TDM's data")
        fields = value.split()
        date, digits = fields if len(fields) == 2 else _date_and_value(value, line, keyword)
        if date not in epochs:
            epochs[date] = values.epoch(date, line, scale)
        point = Point(epochs[date], values.number(digits, line, keyword, units[keyword]), line)
        segment.series.setdefault(keyword, []).append(point)
    else:
        raise Fault(line, "the file ends before DATA_STOP: it is cut short")
    for points in segment.series.values():
        points.sort()


def _date_and_value(text: str, line: int, keyword: str) -> list[str]:
    """The two fields of a data line, where either holds a space."""
    if len(text) < 200 and (match := _SPACED_DATE.fullmatch(text)):
        return [f"{match[1]} {' '.join(match[2].split())}", match[3]]
    fields = text.split(None, 1)
    if len(fields) < 2:
        raise Fault(line, f"{keyword} needs a date and a value, not {quoted(text)} (is the file cut short?)")
    return fields
