"""The DSN's Orbit Data File (TRK-2-18), in the layout used since April 1997.

Fields are as in the PDS labels of archived files, and the doppler observable as in Moyer, "Formulation for
Observed and Computed Values of Deep Space Network Data Types for Navigation", section 13.
"""

import struct
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from deltanav.astro.constants import C
from deltanav.astro.time import HOUR, SECOND, Epoch, utc_midnight
from deltanav.formats.contents import Collector, Tracking, band_of
from deltanav.formats.faults import Fault, reading
from deltanav.formats.values import DEGREE
from deltanav.missions.schema import Mission
from deltanav.records import Azimuth, Delay, Elevation, Frequency, Ramp, Range, Record, SequentialRange
from deltanav.records.fields import Band

_SIZE = 36
_LABEL, _SUMMARY, _IDENTIFIER, _OBSERVATIONS, _RAMPS, _CLOCKS, _END = 101, 105, 107, 109, 2030, 2040, -1
_GROUPS = {
    key.to_bytes(4, signed=True): key for key in (_LABEL, _SUMMARY, _IDENTIFIER, _OBSERVATIONS, _RAMPS, _CLOCKS, _END)
}
_HEADER_TAIL = bytes(20)
_OBSERVATION = struct.Struct(">IIii20s")
_RAMP = struct.Struct(">IIiiIIIII")
_DAYS_1950_TO_2000 = 18262

_BANDS: tuple[Band | None, ...] = (None, "S", "X", "Ka")
_DOWNLINK = {"S": 240, "X": 880, "Ka": 3344}
_UPLINK = {"S": 221, "X": 749, "Ka": 3599}
"""A turnaround ratio is the downlink's number over the uplink's."""
_UNMODELLED = {
    **dict.fromkeys((1, 2, 3, 4), "narrowband VLBI"),
    **dict.fromkeys((21, 22, 23), "total-count phase"),
    36: "PRA range",
    **dict.fromkeys((53, 54), "hour angle and declination"),
    **dict.fromkeys((55, 56, 57, 58), "X and Y angles"),
}
_UPLINK_LEAD = 9 * HOUR
"""How long before its first reception a constant uplink is taken to start: Neptune's round trip is less."""


class _Setup(NamedTuple):
    """The last 160 bits of an observation, which seldom change within a pass. Items are numbered."""

    format: int
    receiver: int
    transmitter: int
    network: int
    data_type: int
    downlink_band: int
    uplink_band: int
    exciter_band: int
    invalid: int
    item_15: int
    source: int
    item_17: int
    reference_mhz: int
    """In millihertz."""
    item_20: int
    item_21: int
    item_22: int


_SETUP_BITS = (3, 7, 7, 2, 6, 2, 2, 2, 1, 7, 10, 1, 46, 20, 22, 22)


class _Point(NamedTuple):
    epoch: Epoch
    observable: int
    """In billionths of its unit."""
    place: int


def is_odf(content: bytes) -> bool:
    return content[:4] in _GROUPS and content[4:11] == bytes(7)


def parse_odf(content: bytes, source: str, mission: Mission | None = None) -> Tracking:
    """Raises `InputError`, with records counted from 1."""
    collector = Collector(mission)
    with reading(source, "record"):
        groups = _groups(content)
        labels = groups.get(_LABEL)
        if not labels:
            raise Fault(1, "the ODF has no label record")
        spacecraft = str(int.from_bytes(labels[0][1][16:20]))
        ramped = _read_ramps(groups.get(_RAMPS, []), spacecraft, collector)
        runs = _runs(groups.get(_OBSERVATIONS, []))
        used = [run for run in runs if _read_run(*run, collector)]
        _add_constant_uplinks([run for run in used if run[0].transmitter not in ramped], collector)
        collector.skip("clock offsets between stations", len(groups.get(_CLOCKS, [])))
    return collector.tracking()


def _groups(content: bytes) -> dict[int, list[tuple[int, bytes]]]:
    """Data records with their places, by the key of the header before them."""
    groups: dict[int, list[tuple[int, bytes]]] = {}
    group: list[tuple[int, bytes]] = []
    for start in range(0, len(content) - _SIZE + 1, _SIZE):
        record = content[start : start + _SIZE]
        if record.endswith(_HEADER_TAIL) and record[:4] in _GROUPS:
            if _GROUPS[record[:4]] == _END:
                if content[start + _SIZE :].lstrip(b"\0").startswith(bytes([_LABEL, 0, 0, 0, 0])):
                    raise Fault(start // _SIZE + 1, "another ODF follows this one's end: give them separately")
                return groups
            group = groups.setdefault(_GROUPS[record[:4]], [])
        else:
            group.append((start // _SIZE + 1, record))
    raise Fault(len(content) // _SIZE + 1, "the ODF has no end-of-file record: it is cut short")


def _epoch(seconds: int, nanoseconds: int) -> Epoch:
    """Times count from 1950 in days of 86400 s."""
    day, second = divmod(seconds, 86400)
    return Epoch(utc_midnight(day - _DAYS_1950_TO_2000) + second * SECOND + nanoseconds)


def _read_ramps(group: list[tuple[int, bytes]], spacecraft: str, collector: Collector) -> set[int]:
    """Returns the numbers of the stations that have any."""
    ramped = set()
    records: list[Record] = []
    places = []
    station_if_known = cache(collector.station_if_known)
    for place, record in group:
        start_s, start_ns, rate, rate_nano, packed, hertz, nanohertz, end_s, end_ns = _RAMP.unpack(record)
        gigahertz, number = divmod(packed, 1024)
        ramped.add(number)
        start, end = _epoch(start_s, start_ns), _epoch(end_s, end_ns)
        station = station_if_known(f"DSS-{number}")
        if station is None:
            collector.skip(f"ramps of DSS-{number}, which is not in the mission")
        elif not gigahertz:
            collector.skip("ramps that are not at sky frequency")
        elif end <= start:
            collector.skip("ramps of no duration")
        else:
            frequency_hz = ((gigahertz * 10**9 + hertz) * 10**9 + nanohertz) / 10**9
            rate_hz_s = (rate * 10**9 + rate_nano) / 10**9
            records.append(Ramp(epoch=start, end=end, station=station, frequency_hz=frequency_hz, rate_hz_s=rate_hz_s))
            places.append(place)
    collector.add(spacecraft, records, places)
    return ramped


def _runs(group: list[tuple[int, bytes]]) -> list[tuple[_Setup, int, list[_Point]]]:
    """Observations that share a setup and a downlink delay in nanoseconds."""
    runs: dict[tuple[bytes, int], list[_Point]] = {}
    for place, record in group:
        seconds, packed, whole, billionths, setup = _OBSERVATION.unpack(record)
        milliseconds, delay_ns = divmod(packed, 2**22)
        point = _Point(_epoch(seconds, milliseconds * 10**6), whole * 10**9 + billionths, place)
        runs.setdefault((setup, delay_ns), []).append(point)
    return [(_unpack_setup(setup), delay_ns, points) for (setup, delay_ns), points in runs.items()]


def _unpack_setup(packed: bytes) -> _Setup:
    bits, fields = int.from_bytes(packed), []
    for width in reversed(_SETUP_BITS):
        bits, value = divmod(bits, 1 << width)
        fields.append(value)
    return _Setup(*reversed(fields))


def _why_unusable(setup: _Setup) -> str | None:
    if setup.invalid:
        return "observations flagged invalid"
    if setup.data_type not in _BUILDERS:
        return _UNMODELLED.get(setup.data_type, f"ODF data type {setup.data_type}")
    if setup.data_type in (11, 12, 13) and not setup.downlink_band:
        return "doppler at Ku band or of no band"
    if setup.data_type in (12, 13, 37) and not setup.uplink_band:
        return "data with an uplink at Ku band or of no band"
    if setup.data_type in (13, 37, 41) and not setup.transmitter:
        return "range or three-way doppler with no uplink station"
    return None


def _read_run(setup: _Setup, delay_ns: int, points: list[_Point], collector: Collector) -> bool:
    place = points[0].place
    if setup.format != 2:
        raise Fault(place, f"format {setup.format} is not supported: only ODFs since April 1997 (format 2) are")
    if reason := _why_unusable(setup):
        collector.skip(reason, len(points))
        return False
    fields: dict[str, Any] = {
        "station": collector.station(f"DSS-{setup.receiver}", place),
        "band": _BANDS[setup.downlink_band],
    }
    if setup.data_type in (5, 6):
        fields["second_station"] = collector.station(f"DSS-{setup.item_15}", place)
    elif setup.data_type < 50:
        fields["receive_delay_s"] = delay_ns / SECOND
        if setup.data_type != 11:
            fields |= {"uplink_band": _BANDS[setup.uplink_band], "transmit_delay_s": setup.item_22 / SECOND}
            if setup.transmitter not in (0, setup.receiver):
                fields["transmitter"] = collector.station(f"DSS-{setup.transmitter}", place)
    records = _BUILDERS[setup.data_type](setup, delay_ns, points, fields)
    collector.add(None if setup.data_type == 6 else str(setup.source), records, [point.place for point in points])
    return True


def _reference_hz(setup: _Setup, band_number: int) -> Fraction:
    """The reference frequency, moved from the exciter's band to the one that has this number."""
    exciter = _UPLINK[str(_BANDS[setup.exciter_band or setup.uplink_band])]
    return Fraction(setup.reference_mhz * band_number, 1000 * exciter)


def _doppler(setup: _Setup, _: int, points: list[_Point], fields: dict[str, Any]) -> list[Record]:
    """The observable is the turned-around reference minus the received frequency."""
    if setup.data_type == 11:
        nominal_hz = Fraction(setup.reference_mhz, 1000)
        if band_of(float(nominal_hz)) == "S":  # An S-band equivalent, whatever the downlink.
            nominal_hz *= Fraction(_DOWNLINK[fields["band"]], _DOWNLINK["S"])
        fields |= {"one_way": True, "transmitted_hz": float(nominal_hz)}
    else:
        nominal_hz = _reference_hz(setup, _DOWNLINK[fields["band"]])
    fields["count_s"] = setup.item_21 / 100
    top, bottom = nominal_hz.as_integer_ratio()
    return [
        Frequency(epoch=epoch, frequency_hz=(top * 10**9 - observable * bottom) / (bottom * 10**9), **fields)
        for epoch, observable, _ in points
    ]


def _sequential_range(setup: _Setup, _: int, points: list[_Point], fields: dict[str, Any]) -> list[Record]:
    fields["modulus_ru"] = 2.0 ** (setup.item_15 + 6)
    return [SequentialRange(epoch=epoch, range_ru=value / 10**9, **fields) for epoch, value, _ in points]


def _tone_range(setup: _Setup, _: int, points: list[_Point], fields: dict[str, Any]) -> list[Record]:
    """The round trip is item 15 in seconds plus the observable in nanoseconds."""
    return [
        Range(epoch=epoch, range_m=(setup.item_15 * 10**18 + value) * int(C) / (2 * 10**18), **fields)
        for epoch, value, _ in points
    ]


def _delay(setup: _Setup, delay_ns: int, points: list[_Point], fields: dict[str, Any]) -> list[Record]:
    """Wideband VLBI in nanoseconds, less the difference of the two stations' downlink delays."""
    fields["modulus_s"] = (setup.item_20 % 10_000 * 10**6 + setup.item_21) / 10**16 or None
    fields["quasar"] = str(setup.source) if setup.data_type == 6 else None
    offset = (delay_ns - setup.item_22) * 10**9
    return [Delay(epoch=epoch, delay_s=(value + offset) / 10**18, **fields) for epoch, value, _ in points]


def _angle(setup: _Setup, _: int, points: list[_Point], fields: dict[str, Any]) -> list[Record]:
    kind = Azimuth if setup.data_type == 51 else Elevation
    return [kind(epoch=epoch, angle_rad=float(value * DEGREE / 10**9), **fields) for epoch, value, _ in points]


_BUILDERS: dict[int, Callable[[_Setup, int, list[_Point], dict[str, Any]], list[Record]]] = {
    **dict.fromkeys((5, 6), _delay),
    **dict.fromkeys((11, 12, 13), _doppler),
    37: _sequential_range,
    41: _tone_range,
    **dict.fromkeys((51, 52), _angle),
}


def _add_constant_uplinks(runs: list[tuple[_Setup, int, list[_Point]]], collector: Collector) -> None:
    """Where a station has no ramps, the reference frequency is what it transmitted.

    The file does not say when. Each frequency is taken to start once the one before was last received.
    """
    receptions: dict[tuple[int, int], list[tuple[Epoch, int, float, int]]] = {}
    for setup, _, points in runs:
        if setup.data_type in (12, 13, 37):
            uplink_hz = float(_reference_hz(setup, _UPLINK[str(_BANDS[setup.uplink_band])]))
            half_count = 0 if setup.data_type == 37 else setup.item_21 * SECOND // 200
            receptions.setdefault((setup.source, setup.transmitter or setup.receiver), []).extend(
                (point.epoch, half_count, uplink_hz, point.place) for point in points
            )
    for (spacecraft, number), found in receptions.items():
        previous_end = None
        for uplink_hz, stretch in groupby(sorted(found), key=itemgetter(2)):
            epochs, half_counts, _, places = zip(*stretch, strict=True)
            start = epochs[0] - half_counts[0] - _UPLINK_LEAD
            start = start if previous_end is None else max(start, previous_end)
            previous_end = max(epochs[-1] + max(half_counts), start + 1)
            station = collector.station(f"DSS-{number}", places[0])
            ramp = Ramp(epoch=Epoch(start), end=Epoch(previous_end), station=station, frequency_hz=uplink_hz)
            collector.add(str(spacecraft), [ramp], [places[0]])
