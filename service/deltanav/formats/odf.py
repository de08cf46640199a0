"""The DSN's Orbit Data File (TRK-2-18), in the layout used since April 1997.

Fields are as in the PDS labels of archived files, and the doppler observable as in Moyer, "Formulation for
Observed and Computed Values of Deep Space Network Data Types for Navigation", section 13.
"""

import struct
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np

from deltanav.astro.constants import C
from deltanav.astro.time import HOUR, SECOND, Epoch, utc_midnight
from deltanav.calibration.ramps import Uplink
from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.syntax.faults import Fault, reading
from deltanav.formats.syntax.values import DEGREE
from deltanav.missions.schema import Mission
from deltanav.records import (
    Angle,
    Azimuth,
    Calibration,
    Delay,
    Elevation,
    Frequency,
    Ramp,
    Range,
    Record,
    SequentialRange,
)
from deltanav.records.bands import DOWNLINK_MULTIPLE, UPLINK_MULTIPLE, band_of, standard_turnaround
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
_UNMODELLED = {
    **dict.fromkeys((1, 2, 3, 4), "narrowband VLBI"),
    **dict.fromkeys((21, 22, 23), "total-count phase"),
    36: "PRA range",
}
_MOUNTS: dict[int, Literal["HADEC", "XEYN", "XSYE"]] = {53: "HADEC", 55: "XEYN", 57: "XSYE"}
"""By the data type of the first of the two angles."""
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


_Ramps = dict[int, list[Calibration]]
"""The usable ramps, by the number of each station that has any at all."""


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
        spacecraft, reference = str(int.from_bytes(labels[0][1][16:20])), struct.unpack(">II", labels[0][1][28:])
        if reference not in ((19500101, 0), (0, 0)):
            raise Fault(
                labels[0][0], f"times count from {reference[0]} {reference[1]:06d}, and only 19500101 is supported"
            )
        ramped = _read_ramps(groups.get(_RAMPS, []), spacecraft, collector)
        runs = _runs(groups.get(_OBSERVATIONS, []))
        used = [run for run in runs if _read_run(*run, ramped, collector)]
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


def _read_ramps(group: list[tuple[int, bytes]], spacecraft: str, collector: Collector) -> _Ramps:
    ramped: _Ramps = {}
    records: list[Record] = []
    places = []
    station_if_known = cache(collector.station_if_known)
    for place, record in group:
        start_s, start_ns, rate, rate_nano, packed, hertz, nanohertz, end_s, end_ns = _RAMP.unpack(record)
        gigahertz, number = divmod(packed, 1024)
        own = ramped.setdefault(number, [])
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
            own.append(
                ramp := Ramp(epoch=start, end=end, station=station, frequency_hz=frequency_hz, rate_hz_s=rate_hz_s)
            )
            records.append(ramp)
            places.append(place)
    collector.add(spacecraft, records, places)
    return {number: sorted(own, key=attrgetter("epoch")) for number, own in ramped.items()}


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


def _read_run(setup: _Setup, delay_ns: int, points: list[_Point], ramps: _Ramps, collector: Collector) -> bool:
    place = points[0].place
    if setup.format != 2:
        raise Fault(place, f"format {setup.format} is not supported: only ODFs since April 1997 (format 2) are")
    if reason := _why_unusable(setup):
        collector.skip(reason, len(points))
        return False
    if setup.data_type in (12, 13) and not setup.item_17 and setup.receiver in ramps:
        points = _against_fixed_reference(setup, points, ramps[setup.receiver], collector)
    if setup.data_type > 52 and collector.station_if_known(f"DSS-{setup.receiver}") is None:
        collector.skip(f"angles of DSS-{setup.receiver}, which is not in the mission", len(points))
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
    exciter = UPLINK_MULTIPLE[str(_BANDS[setup.exciter_band or setup.uplink_band])]
    return Fraction(setup.reference_mhz * band_number, 1000 * exciter)


def _against_fixed_reference(
    setup: _Setup, points: list[_Point], ramps: list[Calibration], collector: Collector
) -> list[_Point]:
    """Where the receiver is not independent of the exciter, its reference follows the station's ramps at reception."""
    origin, half_s = points[0].epoch, max(setup.item_21, 1) / 200
    t = np.array([(point.epoch - origin) / SECOND for point in points])
    exciter = Uplink(ramps, origin, t.min() - half_s, t.max() + half_s)
    fixed_hz, moved = _reference_hz(setup, DOWNLINK_MULTIPLE[_BANDS[setup.downlink_band]]), []
    means_hz, covered = exciter.mean_hz(t - half_s, t + half_s).tolist(), exciter.covers(t - half_s, t + half_s)
    for point, mean_hz, known in zip(points, means_hz, covered, strict=True):
        if known and (ratio := standard_turnaround(band_of(mean_hz), _BANDS[setup.downlink_band])):
            moved.append(
                point._replace(observable=point.observable - round((ratio * Fraction(mean_hz) - fixed_hz) * 10**9))
            )
    collector.skip("doppler whose receiver follows ramps that the file lacks", len(points) - len(moved))
    return moved


def _doppler(setup: _Setup, _: int, points: list[_Point], fields: dict[str, Any]) -> list[Record]:
    """The observable is the turned-around reference minus the received frequency."""
    if setup.data_type == 11:
        nominal_hz = Fraction(setup.reference_mhz, 1000)
        if band_of(float(nominal_hz)) == "S":  # An S-band equivalent, whatever the downlink.
            nominal_hz *= Fraction(DOWNLINK_MULTIPLE[fields["band"]], DOWNLINK_MULTIPLE["S"])
        fields |= {"one_way": True, "transmitted_hz": float(nominal_hz)}
    else:
        nominal_hz = _reference_hz(setup, DOWNLINK_MULTIPLE[fields["band"]])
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
    """Wideband VLBI in nanoseconds, less the difference of the two stations' downlink delays.

    A spacecraft's is the difference of two light times that end at the tag. Moyer, section 11.4.1.
    """
    fields["convention"] = "common_reception" if setup.data_type == 5 else "wavefront"
    fields["receive_delays_s"] = delay_ns / SECOND, setup.item_22 / SECOND
    fields["modulus_s"] = (setup.item_20 % 10_000 * 10**6 + setup.item_21) / 10**16 or None
    fields["quasar"] = str(setup.source) if setup.data_type == 6 else None
    offset = (delay_ns - setup.item_22) * 10**9
    return [Delay(epoch=epoch, delay_s=(value + offset) / 10**18, **fields) for epoch, value, _ in points]


def _angle(setup: _Setup, _: int, points: list[_Point], fields: dict[str, Any]) -> list[Record]:
    kind: Callable[..., Record] = Azimuth if setup.data_type == 51 else Elevation
    if setup.data_type > 52:
        kind, number = Angle, 2 - setup.data_type % 2
        fields |= {"axes": _MOUNTS[setup.data_type + 1 - number], "number": number}
    return [kind(epoch=epoch, angle_rad=float(value * DEGREE / 10**9), **fields) for epoch, value, _ in points]


_BUILDERS: dict[int, Callable[[_Setup, int, list[_Point], dict[str, Any]], list[Record]]] = {
    **dict.fromkeys((5, 6), _delay),
    **dict.fromkeys((11, 12, 13), _doppler),
    37: _sequential_range,
    41: _tone_range,
    **dict.fromkeys(range(51, 59), _angle),
}


def _add_constant_uplinks(runs: list[tuple[_Setup, int, list[_Point]]], collector: Collector) -> None:
    """Where a station has no ramps, the reference frequency is what it transmitted.

    The file does not say when. Each frequency is taken to start once the one before was last received.
    """
    receptions: dict[tuple[int, int], list[tuple[Epoch, int, float, int]]] = {}
    for setup, _, points in runs:
        if setup.data_type in (12, 13, 37):
            uplink_hz = float(_reference_hz(setup, UPLINK_MULTIPLE[str(_BANDS[setup.uplink_band])]))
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
