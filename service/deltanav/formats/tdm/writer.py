"""Records as a Tracking Data Message in KVN, such that reading it gives the same records."""

from collections.abc import Iterable
from decimal import Decimal
from operator import attrgetter

from deltanav.astro.time import format_utc
from deltanav.errors import InputError
from deltanav.formats.syntax.faults import EXACT
from deltanav.formats.syntax.kvn import header, one_line
from deltanav.formats.syntax.values import DEGREE, written
from deltanav.formats.tdm.observations import DOR_TRACKS, km_scale
from deltanav.formats.tdm.series import UNKNOWN_BAND
from deltanav.missions.schema import Mission, Tracking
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
from deltanav.records.observations import Linked
from deltanav.records.relayed import Relayed

Writable = (
    Range
    | SequentialRange
    | Doppler
    | Frequency
    | Azimuth
    | Elevation
    | Phase
    | Delay
    | ZenithDelay
    | Electrons
    | ClockOffset
    | Ramp
)
"""The records that a TDM can hold. `isinstance(record, Writable)` picks them out."""

_Metadata = dict[str, str | None]
_ORDER = (
    *("TRACK_ID", "TIME_SYSTEM", "START_TIME", "STOP_TIME", "PARTICIPANT", "MODE", "PATH", "TRANSMIT_BAND"),
    *("RECEIVE_BAND", "TURNAROUND_N", "TURNAROUND_D", "TIMETAG_REF", "INTEGRATION", "RANGE", "ANGLE_TYPE"),
    *("TRANSMIT_DELAY", "RECEIVE_DELAY"),
)


def write_tdm(records: Iterable[Record], spacecraft: str, mission: Mission | None = None) -> str:
    """Raises `InputError` for a record that is not `Writable`. Revision numbers are not kept."""
    spacecraft = one_line(spacecraft)
    conventions = mission.tracking if mission else Tracking()
    segments: dict[tuple[tuple[tuple[str, str | None], ...], float | None, bool], list[str]] = {}
    ramps = []
    for record in sorted(records, key=attrgetter("epoch")):
        if isinstance(record, Ramp):
            ramps.append(record)
            continue
        metadata, keyword, value = _describe(record, spacecraft, conventions)
        carrier_hz = getattr(record, "carrier_hz", None) or getattr(record, "transmitted_hz", None)
        drift = getattr(record, "rate_s_s", None)
        lines = segments.setdefault((tuple(metadata.items()), carrier_hz, drift is None), [])
        date = format_utc(record.epoch)
        if carrier_hz and not lines:
            lines.append(f"TRANSMIT_FREQ_2 = {date} {written(carrier_hz)}")
        lines.append(f"{keyword} = {date} {value}")
        if drift is not None:
            lines.append(f"CLOCK_DRIFT = {date} {written(drift)}")
    version, *rest = header("TDM")
    lines = [version]
    for data_type, share in (("RANGE in km", conventions.tdm_range), ("Doppler in km/s", conventions.tdm_doppler)):
        lines.append(f"COMMENT {data_type} is {'half' if share == 'half' else 'the whole of'} the round trip.")
    lines += rest
    for run in _ramp_runs(ramps):
        lines += _ramp_segment(run, spacecraft)
    for (items, *_), data in segments.items():
        lines += _segment(dict(items), data)
    return "\n".join(lines) + "\n"


def _segment(metadata: _Metadata, data: list[str]) -> list[str]:
    def place(keyword: str) -> tuple[int, str]:
        return next(n for n, start in enumerate(_ORDER) if keyword.startswith(start)), keyword

    given = {"TIME_SYSTEM": "UTC"} | {keyword: value for keyword, value in metadata.items() if value}
    lines = [f"{keyword} = {one_line(given[keyword])}" for keyword in sorted(given, key=place)]
    return ["", "META_START", *lines, "META_STOP", "DATA_START", *data, "DATA_STOP"]


def _describe(record: Record, spacecraft: str, conventions: Tracking) -> tuple[_Metadata, str, str]:
    """The metadata, keyword and value of a record's line."""
    match record:
        case Range() | SequentialRange():
            return _range(record, spacecraft, conventions.tdm_range)
        case Doppler() | Frequency():
            return _counted(record, spacecraft, conventions.tdm_doppler)
        case Azimuth() | Elevation():
            metadata = _downlink(record.station, spacecraft, record.band) | {"ANGLE_TYPE": "AZEL"}
            keyword = "ANGLE_1" if isinstance(record, Azimuth) else "ANGLE_2"
            return metadata, keyword, written(record.angle_rad, DEGREE)
        case Phase():
            metadata = _downlink(record.station, spacecraft, record.band or UNKNOWN_BAND)
            metadata["TRACK_ID"] = f"LOCK-{record.lock}" if record.lock else None
            metadata["RECEIVE_DELAY_1"] = written(record.receive_delay_s) if record.receive_delay_s else None
            return metadata, "RECEIVE_PHASE_CT_1", f"{record.cycles:f}"
        case Delay():
            return _delay(record, spacecraft, conventions.tdm_dor)
        case ZenithDelay():
            return {"PARTICIPANT_1": record.station}, f"TROPO_{record.part.upper()}", written(record.delay_m)
        case Electrons():
            slant = _downlink(record.station, record.quasar or spacecraft, None)
            return (
                slant if record.path == "slant" else {"PARTICIPANT_1": record.station},
                "STEC",
                written(record.content_tecu),
            )
        case ClockOffset():
            return ({"PARTICIPANT_1": "UTC", "PARTICIPANT_2": record.station}, "CLOCK_BIAS", written(record.offset_s))
    raise InputError(f"a TDM cannot hold a record of type {record.kind}")


def _downlink(station: str, source: str, band: str | None) -> _Metadata:
    return {
        "PARTICIPANT_1": station,
        "PARTICIPANT_2": source,
        "MODE": "SEQUENTIAL",
        "PATH": "2,1",
        "RECEIVE_BAND": band,
    }


def _linked(record: Linked, spacecraft: str, one_way: bool = False) -> _Metadata:
    metadata = _downlink(record.station, spacecraft, record.band) | {
        "TRANSMIT_BAND": record.uplink_band,
        "TIMETAG_REF": record.tagged_at.upper(),
        "RECEIVE_DELAY_1": written(record.receive_delay_s) if record.receive_delay_s else None,
    }
    if record.transponder_delay_s is not None:
        half = written(record.transponder_delay_s, Decimal(2))
        metadata |= {"TRANSMIT_DELAY_2": half, "RECEIVE_DELAY_2": half}
    if isinstance(record, Relayed):
        return metadata | _through_satellite(record)
    if one_way:
        return metadata | {"RECEIVE_BAND": record.band or UNKNOWN_BAND}
    start = 3 if record.transmitter else 1
    relay = 4 if record.transmitter else 3
    metadata[f"PARTICIPANT_{start}"] = record.transmitter or record.station
    metadata[f"PARTICIPANT_{relay}"] = record.relay
    metadata["PATH"] = f"{start},2,{relay},2,1" if record.relay else f"{start},2,1"
    metadata[f"TRANSMIT_DELAY_{start}"] = written(record.transmit_delay_s) if record.transmit_delay_s else None
    return metadata


def _through_satellite(record: Relayed) -> _Metadata:
    """The spacecraft stays participant 2."""
    start, half = 4 if record.transmitter else 1, None
    if record.via_delay_s is not None:
        half = written(record.via_delay_s, Decimal(2))
    metadata: _Metadata = {"PARTICIPANT_3": record.via, "TRANSMIT_DELAY_3": half, "RECEIVE_DELAY_3": half}
    if record.one_way:
        return metadata | {"PATH": "2,3,1"}
    return metadata | {
        f"PARTICIPANT_{start}": record.transmitter or record.station,
        "PATH": f"{start},3,2,3,1",
        f"TRANSMIT_DELAY_{start}": written(record.transmit_delay_s) if record.transmit_delay_s else None,
    }


def _range(record: Range | SequentialRange, spacecraft: str, convention: str) -> tuple[_Metadata, str, str]:
    one_way = isinstance(record, Range) and record.one_way
    metadata, scale = _linked(record, spacecraft, one_way), km_scale(convention, one_way)
    if isinstance(record, Range):
        value, modulus = record.range_m, record.modulus_m
        metadata["RANGE_UNITS"] = "km"
    else:
        value, modulus, scale = record.range_ru, record.modulus_ru, Decimal(1)
        metadata |= {"RANGE_MODE": "COHERENT", "RANGE_UNITS": "RU", "TRANSMIT_BAND": record.uplink_band or UNKNOWN_BAND}
    metadata["RANGE_MODULUS"] = written(modulus, scale) if modulus else None
    return metadata, "RANGE", written(value, scale)


def _counted(record: Doppler | Frequency, spacecraft: str, convention: str) -> tuple[_Metadata, str, str]:
    metadata = _linked(record, spacecraft, record.one_way)
    if record.count_s:
        metadata |= {"INTEGRATION_INTERVAL": written(record.count_s), "INTEGRATION_REF": record.tag.upper()}
    if isinstance(record, Doppler):
        keyword = "DOPPLER_INTEGRATED" if record.count_s else "DOPPLER_INSTANTANEOUS"
        return metadata, keyword, written(record.range_rate_m_s, km_scale(convention, record.one_way))
    metadata["RECEIVE_BAND"] = record.band or UNKNOWN_BAND
    if not record.one_way:
        metadata["TRANSMIT_BAND"] = record.uplink_band or UNKNOWN_BAND
    if record.turnaround is not None:
        metadata["TURNAROUND_NUMERATOR"], metadata["TURNAROUND_DENOMINATOR"] = map(str, record.turnaround)
    return metadata, "RECEIVE_FREQ_1", written(record.frequency_hz)


def _delay(record: Delay, spacecraft: str, convention: str) -> tuple[_Metadata, str, str]:
    metadata = _downlink(record.station, record.quasar or spacecraft, record.band) | {
        "PARTICIPANT_3": record.second_station,
        "MODE": "SINGLE_DIFF",
        "PATH": None,
        "PATH_1": "2,1",
        "PATH_2": "2,3",
    }
    if record.modulus_s is not None:
        metadata |= {"RANGE_MODULUS": written(record.modulus_s), "RANGE_UNITS": "s"}
    if not record.quasar and record.convention != convention:
        metadata["TRACK_ID"] = DOR_TRACKS[record.convention]
    first, second, value = map(written, (*record.receive_delays_s, record.delay_s))
    if any(record.receive_delays_s):
        metadata |= {"RECEIVE_DELAY_1": first, "RECEIVE_DELAY_3": second}
        value = f"{EXACT.add(Decimal(value), EXACT.subtract(Decimal(second), Decimal(first))):.35e}"
        value = f"{Decimal(value).normalize(EXACT):e}"
    return metadata, "VLBI_DELAY" if record.quasar else "DOR", value


def _ramp_runs(ramps: list[Ramp]) -> list[list[Ramp]]:
    """A segment has one STOP_TIME, so it holds ramps that follow on without a gap, or ramps with no end."""
    runs: list[list[Ramp]] = []
    latest: dict[tuple[object, ...], list[Ramp]] = {}
    for ramp in ramps:
        key = ramp.station, ramp.series, ramp.end is None
        run = latest.get(key)
        if run is None or run[-1].epoch == ramp.epoch or run[-1].end not in (None, ramp.epoch):
            run = latest[key] = []
            runs.append(run)
        run.append(ramp)
    return runs


def _ramp_segment(run: list[Ramp], spacecraft: str) -> list[str]:
    path, sender = ("2,1", 2) if run[0].beacon else ("1,2,1", 1)
    metadata = _downlink(run[0].station, spacecraft, None) | {"PATH": path}
    if run[-1].end is not None:
        metadata |= {"START_TIME": format_utc(run[0].epoch), "STOP_TIME": format_utc(run[-1].end)}
    data = []
    for ramp in run:
        date = format_utc(ramp.epoch)
        data.append(f"TRANSMIT_FREQ_{sender} = {date} {written(ramp.frequency_hz)}")
        data.append(f"TRANSMIT_FREQ_RATE_{sender} = {date} {written(ramp.rate_hz_s)}")
    return _segment(metadata, data)
