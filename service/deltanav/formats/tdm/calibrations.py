"""A TDM's transmitted frequencies, media, weather and clocks as records. Sections are those of CCSDS 503.0-B-2."""

from decimal import Decimal
from typing import Any

from deltanav.astro.time import SECOND, Epoch
from deltanav.formats.syntax.faults import Fault
from deltanav.formats.tdm.carriers import Step, varies
from deltanav.formats.tdm.segments import Point, Segment
from deltanav.formats.tdm.series import Series, Unusable, or_skipped
from deltanav.missions.schema import plain_name
from deltanav.records import ClockOffset, Electrons, Ramp, Record, Weather, ZenithDelay
from deltanav.records.bands import band_of

_WEATHER: dict[str, Any] = {"PRESSURE": "pressure_hpa", "TEMPERATURE": "temperature_k", "RHUMIDITY": "humidity_percent"}


def ramps(series: Series) -> None:
    """For TRANSMIT_FREQ_n, or for TRANSMIT_PHASE_CT_n in its absence."""
    index, link, counted = series.index, series.link, "PHASE" in series.keyword
    if index is None or index not in (link.source, link.transmitter):
        raise Unusable("of a participant that does not transmit")
    steps = series.carriers.own(series.segment, index)
    if counted and (not steps or f"TRANSMIT_FREQ_{index}" in series.segment.series):
        raise Unusable("that is alone in its segment, or beside TRANSMIT_FREQ")
    stop = series.points[-1].epoch if counted else None
    if "STOP_TIME" in series.metadata and series.segment.only_transmits and not counted:
        stop = series.metadata.epoch("STOP_TIME", series.segment.time_system)
    if index == link.source:
        _beacon(series, index, steps, stop)
    elif counted:
        with or_skipped():
            _add_ramps(series, series.station(index), steps, stop)
    else:
        _add_ramps(series, series.station(index), steps, stop)


def _beacon(series: Series, index: int, steps: list[Step], stop: int | None) -> None:
    """A steady carrier goes into the records that need it. One that changes is needed at the time of transmission."""
    segment, heard = series.segment, series.message.last_reception
    if "VLBI_DELAY" in segment.series:
        return
    needed = varies(steps) or f"TRANSMIT_FREQ_RATE_{index}" in segment.series
    if segment.only_transmits:
        bands = {band_of(float(step.hz)) for step in steps}
        needed = heard is None or f"TRANSMIT_FREQ_RATE_{index}" in segment.series
        needed = needed or any(varies(series.carriers.anywhere(segment, index, band)) for band in bands)
    if needed and series.link.receiver is not None:
        with or_skipped():
            _add_ramps(
                series, series.station(series.link.receiver), steps, heard if stop is None else stop, beacon=True
            )


def _add_ramps(series: Series, station: str, steps: list[Step], stop: int | None, beacon: bool = False) -> None:
    """With a stop, each ramp ends where the next starts. A beacon's next is that of its own band."""
    records, following = list[Record](), dict[str | None, Epoch]()
    last = Epoch(stop) if stop is not None and stop > steps[-1].epoch else None
    for step in reversed(steps):
        band = band_of(float(step.hz)) if beacon else None
        end, following[band] = following.get(band, last) if last is not None else None, step.epoch
        hz, rate = float(step.hz), float(step.rate_hz_s)
        records.append(Ramp(epoch=step.epoch, station=station, frequency_hz=hz, rate_hz_s=rate, end=end, beacon=beacon))
    series.collector.add(series.spacecraft, records[::-1], [step.line for step in steps])


def ramp_rates(series: Series) -> None:
    if series.index is None or series.index not in (series.link.transmitter, series.link.source):
        raise Unusable("of a participant that does not transmit")
    if f"TRANSMIT_FREQ_{series.index}" not in series.segment.series:
        if series.index == series.link.source:
            raise Unusable("with no TRANSMIT_FREQ in its segment")
        raise Fault(series.points[0].line, f"{series.keyword} needs TRANSMIT_FREQ_{series.index} in its segment")


def troposphere(series: Series) -> None:
    fields = {"station": series.calibrated_station(), "part": series.keyword[-3:].lower()}
    series.emit(ZenithDelay, "delay_m", fields, shared=True)


def weather(series: Series) -> None:
    with or_skipped():
        station = series.calibrated_station()
        for epoch, value, line in series.points:
            try:
                record = Weather(epoch=epoch, station=station, quantity=_WEATHER[series.keyword], value=float(value))
            except ValueError:
                series.collector.skip(f"{series.keyword} that no weather gives")
            else:
                series.collector.add(None, [record], [line])


def electrons(series: Series) -> None:
    """3.3.2.7: towards the spacecraft or quasar where the segment names one, and otherwise at the zenith."""
    zenith = series.link.source is None
    quasar = series.spacecraft if not zenith and plain_name(series.spacecraft) in series.message.quasars else None
    fields = {"station": series.calibrated_station(), "path": "zenith" if zenith else "slant", "quasar": quasar}
    series.emit(Electrons, "content_tecu", fields, shared=zenith or quasar is not None)


def _clocks(segment: Segment) -> tuple[str, str]:
    return segment.metadata.text("PARTICIPANT_1", ""), segment.metadata.text("PARTICIPANT_2", "UTC")


def clock(series: Series) -> None:
    """3.5.6: the second participant's clock minus the first's. A drift may be in a segment of its own."""
    first, second = series.segment.participant(1), _clocks(series.segment)[1]
    first_is_utc, second_is_utc = (name.upper().startswith("UTC") for name in (first, second))
    if first_is_utc == second_is_utc:
        raise Unusable("that is not against UTC")
    spelling = second if first_is_utc else first
    station = series.collector.station_if_known(spelling)
    if station is None:
        raise Unusable(f"of {spelling}, which is not in the mission")
    others = [segment.series for segment in series.message.segments if _clocks(segment) == (first, second)]
    drifts_apart = [point for own in others if "CLOCK_BIAS" not in own for point in own.get("CLOCK_DRIFT", [])]
    if series.keyword == "CLOCK_BIAS":
        biases, drifts = series.points, series.segment.series.get("CLOCK_DRIFT")
        if drifts is None:
            later = [own["CLOCK_BIAS"][0].epoch for own in others if "CLOCK_BIAS" in own]
            until = min((epoch for epoch in later if epoch > biases[-1].epoch), default=None)
            drifts = [point for point in drifts_apart if until is None or point.epoch < until]
    elif not any("CLOCK_BIAS" in own for own in others) and series.points[0] == min(drifts_apart):
        biases, drifts = [series.points[0]._replace(value=Decimal(0))], drifts_apart
    else:
        return
    _add_clock(series, station, 1 if first_is_utc else -1, biases, drifts)


def _add_clock(series: Series, station: str, sign: int, biases: list[Point], drifts: list[Point]) -> None:
    """A bias runs on at the drift, and each holds until the next of its kind."""
    readings = sorted(
        [*((point.epoch, False, point) for point in drifts), *((point.epoch, True, point) for point in biases)]
    )
    given, rate, last = {point.epoch for point in biases}, None, None
    records, lines = list[Record](), []
    for epoch, is_bias, point in readings:
        if is_bias:
            last = point
        elif last is not None and epoch not in given:
            last = point._replace(value=last.value + (rate or 0) * Decimal(epoch - last.epoch) / SECOND)
        rate = rate if is_bias else point.value
        if last is not None and (is_bias or epoch not in given):
            rate_s_s = None if rate is None else float(sign * rate)
            records.append(
                ClockOffset(epoch=epoch, station=station, offset_s=float(sign * last.value), rate_s_s=rate_s_s)
            )
            lines.append(point.line)
    series.collector.add(None, records, lines)
