"""A TDM's observations as records. Section numbers are those of CCSDS 503.0-B-2."""

import re
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from typing import Any

from deltanav.astro.constants import C
from deltanav.astro.time import DAY, SECOND, Epoch
from deltanav.formats.syntax import frames
from deltanav.formats.syntax.faults import Fault, check_limits, warn
from deltanav.formats.syntax.values import DEGREE, KILOMETRE
from deltanav.formats.tdm.carriers import Step, in_force, varies
from deltanav.formats.tdm.links import turnaround
from deltanav.formats.tdm.series import Series, Unusable, or_skipped
from deltanav.records import (
    Angle,
    Azimuth,
    Delay,
    Difference,
    Doppler,
    Elevation,
    Frequency,
    Phase,
    Range,
    Record,
    RelayedDoppler,
    RelayedFrequency,
    RelayedRange,
    SequentialRange,
)
from deltanav.records.bands import band_of, standard_turnaround

DOR_TRACKS = {"wavefront": "DOR-WAVEFRONT", "common_reception": "DOR-COMMON-RECEPTION"}
"""A TRACK_ID that says which convention a segment's DOR follows, whatever the mission says."""

_LOCK = re.compile(r"LOCK-(\d{1,10})", re.ASCII | re.IGNORECASE)
_LIGHT_M_S = Decimal(C)
_COUNT_KEYWORDS = ("INTEGRATION_INTERVAL", "INTEGRATION_REF")


def km_scale(convention: str, one_way: bool = False) -> Decimal:
    """Metres of one-way range for each kilometre of RANGE or doppler."""
    return KILOMETRE / 2 if convention == "whole" and not one_way else KILOMETRE


def _emit(
    series: Series, kind: type[Record], name: str, fields: dict[str, Any], scale: Decimal, offset: Decimal
) -> None:
    """3.5.2.7 and 3.5.2.8.3: in a differenced segment, a value is that by PATH_2 less that by PATH_1."""
    if (second := series.link.second_receiver) is None:
        series.emit(kind, name, fields, scale, offset)
        return
    fields |= {"second_station": series.station(second), "quantity": name}
    fields["second_receive_delay_s"] = float(series.delay_s("RECEIVE", second))
    series.emit(Difference, "value", fields, scale, offset)


def ranges(series: Series) -> None:
    fields, unit, one_way = series.linked(), series.segment.range_unit, series.link.transmitter is None
    modulus, offset = series.metadata.number("RANGE_MODULUS", unit, "0"), series.correction("RANGE")
    if series.link.via and (one_way or unit == "RU"):
        raise Unusable("through a relay satellite that is one-way or in range units")
    if unit == "RU":
        if one_way or series.link.second_receiver:
            raise Unusable("in range units that is one-way or differenced")
        if series.metadata.text("RANGE_MODE", "COHERENT").upper() != "COHERENT":
            raise Unusable("in range units that are not coherent with the uplink")
        fields |= {"modulus_ru": float(modulus) or None, "uplink_band": series.uplink_band()}
        series.emit(SequentialRange, "range_ru", fields, offset=offset)
        return
    scale = km_scale(series.message.mission.tracking.tdm_range, one_way)
    scale = _LIGHT_M_S / (1 if one_way else 2) if unit == "s" else scale
    if one_way:
        fields |= {"one_way": True, "band": series.beacon_band(), "transponder_delay_s": None}
    if one_way and not series.link.second_receiver:
        offset -= _LIGHT_M_S * series.delay_s("TRANSMIT", series.source) / scale
    kind = RelayedRange if series.link.via else Range
    _emit(series, kind, "range_m", fields | {"modulus_m": float(modulus * scale) or None}, scale, offset)


def doppler(series: Series) -> None:
    integrated = series.keyword == "DOPPLER_INTEGRATED"
    if integrated and not any(keyword in series.metadata for keyword in _COUNT_KEYWORDS):
        warn(series.metadata.line, "DOPPLER_INTEGRATED has no INTEGRATION_INTERVAL, so it is taken as instantaneous")
        integrated = False
    fields = series.counted(integrated)
    if fields["one_way"] and not series.link.via:
        fields["band"] = series.beacon_band()
    scale = km_scale(series.message.mission.tracking.tdm_doppler, fields["one_way"])
    _emit(
        series,
        RelayedDoppler if series.link.via else Doppler,
        "range_rate_m_s",
        fields,
        scale,
        series.correction("DOPPLER"),
    )


def _frequency_fields(series: Series, integrated: bool) -> dict[str, Any]:
    return series.counted(integrated) | {"turnaround": turnaround(series.segment), "uplink_band": series.uplink_band()}


def frequencies(series: Series) -> None:
    fields = _frequency_fields(series, any(keyword in series.metadata for keyword in _COUNT_KEYWORDS))
    offset = series.metadata.number("FREQ_OFFSET", "Hz", "0") + series.correction("RECEIVE")
    if series.link.second_receiver is None:
        series.check_receiver()
        _add_frequencies(series, fields, [(epoch, value + offset, line, {}) for epoch, value, line in series.points])
        return
    band = fields["band"] = series.beacon_band() if fields["one_way"] else fields["band"]
    if series.index is not None or band is None:
        raise Unusable("that is differenced, and has an index or no RECEIVE_BAND")
    beacon = series.carriers.of(series.segment, series.source, band) if fields["one_way"] else []
    fields["transmitted_hz"] = float(in_force(beacon, series.points[0].epoch).hz) if beacon else None
    _emit(series, Frequency, "frequency_hz", fields, Decimal(1), offset)


def _add_frequencies(
    series: Series, fields: dict[str, Any], points: list[tuple[Epoch, Decimal, int, dict[str, Any]]]
) -> None:
    """Each point is an epoch, a frequency, a line and the fields that are its own."""
    band = fields["band"] = series.band("RECEIVE_BAND", points[0][1])
    beacon = series.carriers.of(series.segment, series.source, band) if fields["one_way"] else []
    if series.link.via and (not fields["one_way"] or varies(beacon)):
        raise Unusable("through a relay satellite that is coherent or ramped: give it as DOPPLER_INTEGRATED")
    kind = RelayedFrequency if series.link.via else Frequency
    records: list[Record] = [
        kind(
            epoch=epoch,
            frequency_hz=float(hz),
            transmitted_hz=float(in_force(beacon, epoch).hz) if beacon else None,
            **fields | own,
        )
        for epoch, hz, _, own in points
    ]
    series.collector.add(series.spacecraft, records, [point[2] for point in points])


def _add_counts(series: Series, frequency_hz: Callable[[Decimal, int], Decimal]) -> None:
    """Each two readings of a counter make a count, whose frequency follows from the counter's rate and its middle."""
    series.receiver()
    points = []
    for start, stop in pairwise({point.epoch: point for point in series.points}.values()):
        count_s = Decimal(length := stop.epoch - start.epoch) / SECOND
        if length > DAY or (stop.value < start.value and "FREQ_OFFSET" not in series.metadata):
            series.collector.skip(f"{series.keyword} across a rollover or a long gap")
        else:
            hz = frequency_hz((stop.value - start.value) / count_s, start.epoch + length // 2)
            points.append((stop.epoch, hz, stop.line, {"count_s": float(count_s), "tag": "end"}))
    if len(series.points) < 2:
        raise Unusable("that is alone in its segment")
    if points:
        _add_frequencies(series, _frequency_fields(series, False), points)


def doppler_counts(series: Series) -> None:
    """3.5.2.4: the count is against what the transmitter sends at the time of reception, turned around."""
    metadata, mission = series.metadata, series.message.mission
    series.receiver()
    if series.tagged_at() != "receive":
        raise Unusable("tagged at transmission")
    steps, ratio = series.carriers.of(series.segment, series.link.transmitter or series.source), Decimal(1)
    if not steps and series.link.transmitter is None and mission.spacecraft.downlink_hz:
        steps = [Step(series.points[0].epoch, Decimal(mission.spacecraft.downlink_hz), Decimal(0), 0)]
    if not steps:
        raise Unusable("with no TRANSMIT_FREQ to count against")
    if series.link.transmitter is not None:
        uplink = band_of(float(steps[0].hz))
        standard = standard_turnaround(uplink, series.band("RECEIVE_BAND") or uplink)
        if not (terms := turnaround(series.segment) or (standard and standard.as_integer_ratio())):
            raise Unusable("with no turnaround ratio")
        ratio = Decimal(terms[0]) / terms[1]
    bias, scale = metadata.number("DOPPLER_COUNT_BIAS", "Hz", "0"), metadata.number("DOPPLER_COUNT_SCALE", "", "1")
    if scale <= 0 or series.correction("DOPPLER"):
        raise Unusable("with a scale that is not positive, or a CORRECTION_DOPPLER of no known unit")
    scale *= 1 if mission.tracking.tdm_doppler_count == "approaching" else -1
    _add_counts(series, lambda rate, middle: ratio * in_force(steps, middle).at(middle) + (rate - bias) / scale)


def phases(series: Series) -> None:
    """A coherent link's phase becomes counts of its frequency, unless the spacecraft's carrier is given."""
    series.check_receiver()
    station = series.receiver()
    if series.tagged_at() != "receive":
        raise Unusable("tagged at transmission")
    beacon = series.carriers.of(series.segment, series.source, series.band("RECEIVE_BAND"))
    offset_hz = series.metadata.number("FREQ_OFFSET", "Hz", "0")
    if not beacon and series.link.transmitter is not None:
        with or_skipped():
            _add_counts(series, lambda rate, _: rate + offset_hz)
        return
    if not beacon and (downlink_hz := series.message.mission.spacecraft.downlink_hz):
        beacon = [Step(series.points[0].epoch, Decimal(downlink_hz), Decimal(0), 0)]
    if not beacon:
        fix = f"add TRANSMIT_FREQ_{series.source}, or spacecraft.downlink_hz to the mission"
        raise Fault(series.points[0].line, f"{series.keyword} needs the spacecraft's carrier: {fix}")
    match = _LOCK.fullmatch(series.metadata.text("TRACK_ID", ""))
    fields: dict[str, Any] = {
        "station": station,
        "band": series.band("RECEIVE_BAND", beacon[0].hz),
        "lock": int(match[1]) if match else 0,
        "receive_delay_s": float(series.delay_s("RECEIVE", series.link.receiver)),
    }
    correction, records = series.correction("RECEIVE"), list[Record]()
    for epoch, value, line in series.points:
        carrier = beacon[0] if len(beacon) == 1 else in_force(beacon, epoch)
        # The offset's cycles are counted from J2000, so that a run goes on from one file to the next.
        cycles = value + correction + offset_hz * epoch / SECOND if offset_hz or correction else value
        try:
            records.append(Phase(epoch=epoch, cycles=cycles, carrier_hz=float(carrier.hz), **fields))
        except ValueError as error:
            raise Fault(line, f"{series.keyword}: {error}") from None
    # The constructor has checked each count, so with one carrier the ends stand for the whole series.
    step = max(len(records) - 1, 1) if len(beacon) == 1 else 1
    check_limits(records[::step], [point.line for point in series.points[::step]])
    series.collector.add_checked(series.spacecraft, records)


def angles(series: Series) -> None:
    kind = series.metadata.choice("ANGLE_TYPE", ("AZEL", "RADEC", "XEYN", "XSYE"))
    if series.tagged_at() != "receive":
        raise Unusable("tagged at transmission")
    axes = frames.standard_name(series.metadata.text("REFERENCE_FRAME", "")) if kind == "RADEC" else kind
    if axes in (None, "ITRF"):
        raise Unusable("of type RADEC with no celestial REFERENCE_FRAME")

    def emit(record: type[Record], **fields: Any) -> None:
        fields |= {"station": series.receiver(), "band": series.band("RECEIVE_BAND")}
        series.emit(record, "angle_rad", fields, DEGREE, series.correction(series.keyword))

    if kind == "AZEL":
        emit(Azimuth if series.index == 1 else Elevation)
        return
    with or_skipped():
        emit(Angle, axes=axes, number=series.index)


def delays(series: Series) -> None:
    """3.5.3: arrival by PATH_2 minus arrival by PATH_1, tagged at the latter. One wavefront may have any uplink."""
    first, second = series.link.receiver, series.link.second_receiver
    if first is None or second is None:
        raise Fault(series.metadata.line_of("MODE"), f"{series.keyword} needs MODE = SINGLE_DIFF")
    of_quasar, track = series.keyword == "VLBI_DELAY", series.metadata.text("TRACK_ID", "").upper()
    convention = {text: name for name, text in DOR_TRACKS.items()}.get(track, series.message.mission.tracking.tdm_dor)
    if series.link.transmitter is not None and (of_quasar or convention != "wavefront"):
        raise Unusable("on a path that is not modelled")
    if series.tagged_at() != "receive":
        raise Unusable("tagged at transmission")
    unit = series.segment.range_unit
    modulus = series.metadata.number("RANGE_MODULUS", unit, "0")
    if modulus and unit == "RU":
        raise Unusable("with a modulus in range units")
    reference = series.carriers.own(series.segment, series.source)
    delays_s = series.delay_s("RECEIVE", first), series.delay_s("RECEIVE", second)
    fields = {
        "station": series.station(first),
        "second_station": series.station(second),
        "band": series.band("RECEIVE_BAND", reference[0].hz if reference else None),
        "quasar": series.spacecraft if of_quasar else None,
        "modulus_s": float(modulus if unit == "s" else modulus * KILOMETRE / _LIGHT_M_S) or None,
        "convention": "wavefront" if of_quasar else convention,
        "receive_delays_s": tuple(map(float, delays_s)),
    }
    series.emit(Delay, "delay_s", fields, offset=delays_s[0] - delays_s[1], shared=of_quasar)
