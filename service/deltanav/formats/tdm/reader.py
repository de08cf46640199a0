"""Records from a Tracking Data Message. Section numbers are those of CCSDS 503.0-B-2."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from deltanav.astro.constants import C
from deltanav.astro.time import SECOND
from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.faults import Fault, check_limits, reading
from deltanav.formats.tdm.links import Carriers, find_links, in_force, turnaround
from deltanav.formats.tdm.segments import Point, read_segments
from deltanav.formats.tdm.series import Series, Unusable
from deltanav.formats.values import DEGREE, KILOMETRE
from deltanav.missions.schema import Mission
from deltanav.records import (
    Azimuth,
    ClockOffset,
    Delay,
    Doppler,
    Electrons,
    Elevation,
    Frequency,
    Phase,
    Ramp,
    Range,
    Record,
    SequentialRange,
    ZenithDelay,
)

_LOCK = re.compile(r"LOCK-(\d{1,10})", re.ASCII | re.IGNORECASE)
_LIGHT_M_S = Decimal(C)


def parse_tdm(text: str, source: str, mission: Mission | None = None) -> Tracking:
    """Read a TDM in KVN or XML. Raises `InputError`."""
    collector = Collector(mission)
    with reading(source):
        segments = read_segments(text)
        carriers = Carriers(segments)
        for segment, link in zip(segments, find_links(segments, mission), strict=True):
            quality = segment.metadata.choice("DATA_QUALITY", ("RAW", "VALIDATED", "DEGRADED"), "RAW")
            for keyword, points in sorted(segment.series.items()):
                try:
                    if link is None:
                        raise Unusable("on a path that is not modelled")
                    if quality == "DEGRADED":
                        raise Unusable("marked DEGRADED")
                    _convert(Series(segment, link, keyword, carriers, collector))
                except Unusable as reason:
                    collector.skip(f"{keyword} {reason}".strip(), len(points))
    return collector.tracking()


def range_km_scale(mission: Mission | None) -> Decimal:
    """Metres of half the round trip for each kilometre of RANGE."""
    return KILOMETRE / 2 if mission is not None and mission.tracking.tdm_range == "whole" else KILOMETRE


def _convert(series: Series) -> None:
    converter = _CONVERTERS.get(series.keyword[:-2] if series.index else series.keyword)
    if converter is None:
        raise Unusable
    converter(series)


def _range(series: Series) -> None:
    fields = series.linked()
    if series.link.transmitter is None:
        raise Unusable("one-way")
    unit = series.segment.range_unit
    modulus = series.metadata.number("RANGE_MODULUS", unit, "0")
    offset = series.correction("RANGE")
    if unit == "RU":
        fields |= {"modulus_ru": float(modulus) or None, "uplink_band": series.uplink_band()}
        series.emit(SequentialRange, "range_ru", fields, offset=offset)
    else:
        scale = _LIGHT_M_S / 2 if unit == "s" else range_km_scale(series.collector.mission)
        series.emit(Range, "range_m", fields | {"modulus_m": float(modulus * scale) or None}, scale, offset)


def _doppler(series: Series) -> None:
    fields = series.counted(series.keyword == "DOPPLER_INTEGRATED")
    series.emit(Doppler, "range_rate_m_s", fields, KILOMETRE, series.correction("DOPPLER"))


def _frequency(series: Series) -> None:
    series.check_receiver()
    fields = series.counted("INTEGRATION_INTERVAL" in series.metadata or "INTEGRATION_REF" in series.metadata)
    fields |= {"turnaround": turnaround(series.segment), "uplink_band": series.uplink_band()}
    offset = series.metadata.number("FREQ_OFFSET", "Hz", "0") + series.correction("RECEIVE")
    band = fields["band"] = series.band("RECEIVE_BAND", series.points[0].value + offset)
    beacon = series.carriers.of(series.segment, series.source, band) if fields["one_way"] else []
    records: list[Record] = [
        Frequency(
            epoch=epoch,
            frequency_hz=float(value + offset),
            transmitted_hz=float(in_force(beacon, epoch).value) if beacon else None,
            **fields,
        )
        for epoch, value, _ in series.points
    ]
    series.add(series.spacecraft, records)


def _phase(series: Series) -> None:
    series.check_receiver()
    station = series.receiver()
    beacon = series.carriers.of(series.segment, series.source, series.band("RECEIVE_BAND"))
    if not beacon and series.link.transmitter is not None:
        raise Unusable("of a coherent link with no downlink frequency")
    if not beacon:
        cause = f"{series.keyword} needs the spacecraft's carrier: add TRANSMIT_FREQ_{series.source}"
        raise Fault(series.points[0].line, cause)
    band = series.band("RECEIVE_BAND", beacon[0].value)
    match = _LOCK.fullmatch(series.metadata.text("TRACK_ID", ""))
    lock = int(match[1]) if match else 0
    # The offset's cycles are counted from J2000, so that a run goes on from one file to the next.
    offset_hz = series.metadata.number("FREQ_OFFSET", "Hz", "0")
    records: list[Record] = []
    for epoch, value, line in series.points:
        carrier = beacon[0] if len(beacon) == 1 else in_force(beacon, epoch)
        cycles = value + offset_hz * epoch / SECOND if offset_hz else value
        try:
            records.append(
                Phase(
                    epoch=epoch, station=station, band=band, cycles=cycles, carrier_hz=float(carrier.value), lock=lock
                )
            )
        except ValueError as error:
            raise Fault(line, f"{series.keyword}: {error}") from None
    # The constructor has checked each count, so with one carrier the ends stand for the whole series.
    step = max(len(records) - 1, 1) if len(beacon) == 1 else 1
    check_limits(records[::step], [point.line for point in series.points[::step]])
    series.collector.add_checked(series.spacecraft, records)


def _angle(series: Series) -> None:
    kind = series.metadata.choice("ANGLE_TYPE", ("AZEL", "RADEC", "XEYN", "XSYE"))
    if kind != "AZEL":
        raise Unusable(f"of type {kind}")
    if series.tagged_at() != "receive":
        raise Unusable("tagged at transmission")
    fields = {"station": series.receiver(), "band": series.band("RECEIVE_BAND")}
    record = Azimuth if series.index == 1 else Elevation
    series.emit(record, "angle_rad", fields, DEGREE, series.correction(series.keyword))


def _delay(series: Series) -> None:
    """3.5.3: arrival by PATH_2 minus arrival by PATH_1, tagged at the latter."""
    first, second = series.link.receiver, series.link.second_receiver
    if first is None or second is None:
        raise Fault(series.metadata.line_of("MODE"), f"{series.keyword} needs MODE = SINGLE_DIFF")
    of_quasar = series.keyword == "VLBI_DELAY"
    unit = series.segment.range_unit
    modulus = series.metadata.number("RANGE_MODULUS", unit, "0")
    if modulus and unit == "RU":
        raise Unusable("with a modulus in range units")
    reference = series.segment.series.get(f"TRANSMIT_FREQ_{series.source}")
    fields = {
        "station": series.station(first),
        "second_station": series.station(second),
        "band": series.band("RECEIVE_BAND", reference[0].value if reference else None),
        "quasar": series.spacecraft if of_quasar else None,
        "modulus_s": float(modulus if unit == "s" else modulus * KILOMETRE / _LIGHT_M_S) or None,
    }
    offset = series.delay_s("RECEIVE", first) - series.delay_s("RECEIVE", second)
    series.emit(Delay, "delay_s", fields, offset=offset, shared=of_quasar)


def _ramps(series: Series) -> None:
    """3.5.2.9 and 3.5.2.10: a frequency and a rate each hold until the next of their kind."""
    if series.index == series.link.source:
        return  # The spacecraft's carrier, which goes into the records that need it.
    if series.index is None or series.index != series.link.transmitter:
        raise Unusable("of a participant that does not transmit")
    station = series.station(series.index)
    every = series.segment.series
    rates = {point.epoch: point for point in every.get(f"TRANSMIT_FREQ_RATE_{series.index}", [])}
    steps = {point.epoch: point for point in series.points}
    correction = series.correction("TRANSMIT")
    frequency, rate, previous = Decimal(0), Decimal(0), 0
    starts: list[tuple[Point, Decimal]] = []
    for epoch, point in sorted((rates | steps).items()):
        carried = frequency + rate * (epoch - previous) / SECOND
        frequency, previous = point.value + correction if epoch in steps else carried, epoch
        rate = rates[epoch].value if epoch in rates else rate
        if epoch >= series.points[0].epoch:
            starts.append((point._replace(value=frequency), rate))
    ends: list[Any] = [None] * len(starts)
    if "STOP_TIME" in series.metadata and all(keyword.startswith("TRANSMIT_") for keyword in every):
        stop = series.metadata.epoch("STOP_TIME", series.segment.time_system)
        if stop > previous:
            ends = [*(point.epoch for point, _ in starts[1:]), stop]
    records: list[Record] = [
        Ramp(epoch=at.epoch, station=station, frequency_hz=float(at.value), rate_hz_s=float(rate), end=end)
        for (at, rate), end in zip(starts, ends, strict=True)
    ]
    series.collector.add(series.spacecraft, records, [point.line for point, _ in starts])


def _ramp_rates(series: Series) -> None:
    if series.index != series.link.transmitter:
        raise Unusable("of a participant other than the uplink station")
    if f"TRANSMIT_FREQ_{series.index}" not in series.segment.series:
        raise Fault(series.points[0].line, f"{series.keyword} needs TRANSMIT_FREQ_{series.index} in its segment")


def _troposphere(series: Series) -> None:
    fields = {"station": series.calibrated_station(), "part": series.keyword[-3:].lower()}
    series.emit(ZenithDelay, "delay_m", fields, shared=True)


def _electrons(series: Series) -> None:
    """3.3.2.7: towards the spacecraft where the segment names one, and otherwise at the zenith."""
    zenith = series.link.source is None
    fields = {"station": series.calibrated_station(), "path": "zenith" if zenith else "slant"}
    series.emit(Electrons, "content_tecu", fields, shared=zenith)


def _clock(series: Series) -> None:
    """3.5.6.1: the second participant's clock minus the first's."""
    first, second = series.segment.participant(1), series.metadata.text("PARTICIPANT_2", "UTC")
    first_is_utc, second_is_utc = (name.upper().startswith("UTC") for name in (first, second))
    if first_is_utc == second_is_utc:
        raise Unusable("that is not against UTC")
    spelling = second if first_is_utc else first
    station = series.collector.station_if_known(spelling)
    if station is None:
        raise Unusable(f"of {spelling}, which is not in the mission")
    series.emit(ClockOffset, "offset_s", {"station": station}, Decimal(1 if first_is_utc else -1), shared=True)


_CONVERTERS: dict[str, Callable[[Series], None]] = {
    "RANGE": _range,
    "DOPPLER_INTEGRATED": _doppler,
    "DOPPLER_INSTANTANEOUS": _doppler,
    "RECEIVE_FREQ": _frequency,
    "RECEIVE_PHASE_CT": _phase,
    "ANGLE": _angle,
    "DOR": _delay,
    "VLBI_DELAY": _delay,
    "TRANSMIT_FREQ": _ramps,
    "TRANSMIT_FREQ_RATE": _ramp_rates,
    "TROPO_DRY": _troposphere,
    "TROPO_WET": _troposphere,
    "STEC": _electrons,
    "CLOCK_BIAS": _clock,
}
