"""Records from a Tracking Data Message. Section numbers are those of CCSDS 503.0-B-2."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, ClassVar

from deltanav.astro.constants import C
from deltanav.astro.time import SECOND
from deltanav.formats.contents import Collector, Tracking, band_of, dsn_name
from deltanav.formats.faults import Fault, reading
from deltanav.formats.tdm_links import Carriers, Link, find_links, in_force, turnaround
from deltanav.formats.tdm_segments import Point, Segment, read_segments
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
from deltanav.records.fields import Band

_BANDS: dict[str, Band] = {"s": "S", "x": "X", "ku": "Ku", "ka": "Ka"}
_LOCK = re.compile(r"LOCK-(\d{1,10})", re.ASCII | re.IGNORECASE)
_LIGHT_M_S = Decimal(C)
_ONE = Decimal(1)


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
                        raise _Unusable("on a path that is not modelled")
                    if quality == "DEGRADED":
                        raise _Unusable("marked DEGRADED")
                    _Series(segment, link, keyword, carriers, collector).convert()
                except _Unusable as reason:
                    collector.skip(f"{keyword} {reason}".strip(), len(points))
    return collector.tracking()


class _Unusable(Exception):
    """Valid data that we have no model for. The text follows the keyword in the count of what was skipped."""


class _Series:
    """Turns the points of one keyword in one segment into records."""

    def __init__(
        self, segment: Segment, link: Link, keyword: str, carriers: Carriers, collector: Collector
    ) -> None:
        self._segment = segment
        self._metadata = segment.metadata
        self._link = link
        self._keyword = keyword
        self._points = segment.series[keyword]
        self._carriers = carriers
        self._collector = collector
        self._index = int(keyword[-1]) if re.search(r"_\d$", keyword) else None

    def convert(self) -> None:
        method = self._METHODS.get(self._keyword[:-2] if self._index else self._keyword)
        if method is None:
            raise _Unusable
        method(self)

    def _range(self) -> None:
        fields = self._linked()
        if self._link.transmitter is None:
            raise _Unusable("one-way")
        unit = self._segment.range_unit
        modulus = self._metadata.number("RANGE_MODULUS", unit, "0")
        offset = self._correction("RANGE")
        if unit == "RU":
            fields |= {"modulus_ru": float(modulus) or None, "uplink_band": self._uplink_band()}
            self._emit(SequentialRange, "range_ru", fields, offset=offset)
        else:
            scale = _LIGHT_M_S / 2 if unit == "s" else range_km_scale(self._collector.mission)
            self._emit(
                Range, "range_m", fields | {"modulus_m": float(modulus * scale) or None}, scale, offset
            )

    def _doppler(self) -> None:
        fields = self._counted(self._keyword == "DOPPLER_INTEGRATED")
        self._emit(Doppler, "range_rate_m_s", fields, KILOMETRE, self._correction("DOPPLER"))

    def _frequency(self) -> None:
        self._check_receiver()
        fields = self._counted(
            "INTEGRATION_INTERVAL" in self._metadata or "INTEGRATION_REF" in self._metadata
        )
        fields |= {"turnaround": turnaround(self._segment), "uplink_band": self._uplink_band()}
        offset = self._metadata.number("FREQ_OFFSET", "Hz", "0") + self._correction("RECEIVE")
        band = fields["band"] = self._band("RECEIVE_BAND", self._points[0].value + offset)
        beacon = self._carriers.of(self._segment, self._source, band) if fields["one_way"] else []
        records: list[Record] = [
            Frequency(
                epoch=epoch,
                frequency_hz=float(value + offset),
                transmitted_hz=float(in_force(beacon, epoch).value) if beacon else None,
                **fields,
            )
            for epoch, value, _ in self._points
        ]
        self._add(self._spacecraft, records)

    def _phase(self) -> None:
        self._check_receiver()
        station = self._receiver()
        beacon = self._carriers.of(self._segment, self._source, self._band("RECEIVE_BAND"))
        if not beacon and self._link.transmitter is not None:
            raise _Unusable("of a coherent link with no downlink frequency")
        if not beacon:
            cause = f"{self._keyword} needs the spacecraft's carrier: add TRANSMIT_FREQ_{self._source}"
            raise Fault(self._points[0].line, cause)
        band = self._band("RECEIVE_BAND", beacon[0].value)
        match = _LOCK.fullmatch(self._metadata.text("TRACK_ID", ""))
        lock = int(match[1]) if match else 0
        # The offset's cycles are counted from J2000, so that a run goes on from one file to the next.
        offset_hz = self._metadata.number("FREQ_OFFSET", "Hz", "0")
        records: list[Record] = []
        for epoch, value, line in self._points:
            carrier = beacon[0] if len(beacon) == 1 else in_force(beacon, epoch)
            cycles = value + offset_hz * epoch / SECOND if offset_hz else value
            try:
                records.append(
                    Phase(
                        epoch=epoch,
                        station=station,
                        band=band,
                        cycles=cycles,
                        carrier_hz=float(carrier.value),
                        lock=lock,
                    )
                )
            except ValueError as error:
                raise Fault(line, f"{self._keyword}: {error}") from None
        self._add(self._spacecraft, records)

    def _angle(self) -> None:
        kind = self._metadata.choice("ANGLE_TYPE", ("AZEL", "RADEC", "XEYN", "XSYE"))
        if kind != "AZEL":
            raise _Unusable(f"of type {kind}")
        if self._tagged_at() != "receive":
            raise _Unusable("tagged at transmission")
        fields = {"station": self._receiver(), "band": self._band("RECEIVE_BAND")}
        record = Azimuth if self._index == 1 else Elevation
        self._emit(record, "angle_rad", fields, DEGREE, self._correction(self._keyword))

    def _delay(self) -> None:
        """3.5.3: arrival by PATH_2 minus arrival by PATH_1, tagged at the latter."""
        first, second = self._link.receiver, self._link.second_receiver
        if first is None or second is None:
            raise Fault(self._metadata.line_of("MODE"), f"{self._keyword} needs MODE = SINGLE_DIFF")
        of_quasar = self._keyword == "VLBI_DELAY"
        unit = self._segment.range_unit
        modulus = self._metadata.number("RANGE_MODULUS", unit, "0")
        if modulus and unit == "RU":
            raise _Unusable("with a modulus in range units")
        reference = self._segment.series.get(f"TRANSMIT_FREQ_{self._source}")
        fields = {
            "station": self._station(first),
            "second_station": self._station(second),
            "band": self._band("RECEIVE_BAND", reference[0].value if reference else None),
            "quasar": self._spacecraft if of_quasar else None,
            "modulus_s": float(modulus if unit == "s" else modulus * KILOMETRE / _LIGHT_M_S) or None,
        }
        offset = self._delay_s("RECEIVE", first) - self._delay_s("RECEIVE", second)
        self._emit(Delay, "delay_s", fields, offset=offset, shared=of_quasar)

    def _ramps(self) -> None:
        """3.5.2.9 and 3.5.2.10: a frequency and a rate each hold until the next of their kind."""
        if self._index == self._link.source:
            return  # The spacecraft's carrier, which goes into the records that need it.
        if self._index is None or self._index != self._link.transmitter:
            raise _Unusable("of a participant that does not transmit")
        station = self._station(self._index)
        series = self._segment.series
        rates = {point.epoch: point for point in series.get(f"TRANSMIT_FREQ_RATE_{self._index}", [])}
        steps = {point.epoch: point for point in self._points}
        correction = self._correction("TRANSMIT")
        frequency, rate, previous = Decimal(0), Decimal(0), 0
        starts: list[tuple[Point, Decimal]] = []
        for epoch, point in sorted((rates | steps).items()):
            carried = frequency + rate * (epoch - previous) / SECOND
            frequency, previous = point.value + correction if epoch in steps else carried, epoch
            rate = rates[epoch].value if epoch in rates else rate
            if epoch >= self._points[0].epoch:
                starts.append((point._replace(value=frequency), rate))
        ends: list[Any] = [None] * len(starts)
        if "STOP_TIME" in self._metadata and all(keyword.startswith("TRANSMIT_") for keyword in series):
            stop = self._metadata.epoch("STOP_TIME", self._segment.time_system)
            if stop > previous:
                ends = [*(point.epoch for point, _ in starts[1:]), stop]
        records: list[Record] = [
            Ramp(
                epoch=at.epoch, station=station, frequency_hz=float(at.value), rate_hz_s=float(rate), end=end
            )
            for (at, rate), end in zip(starts, ends, strict=True)
        ]
        self._collector.add(self._spacecraft, records, [point.line for point, _ in starts])

    def _ramp_rates(self) -> None:
        if self._index != self._link.transmitter:
            raise _Unusable("of a participant other than the uplink station")
        if f"TRANSMIT_FREQ_{self._index}" not in self._segment.series:
            raise Fault(
                self._points[0].line, f"{self._keyword} needs TRANSMIT_FREQ_{self._index} in its segment"
            )

    def _troposphere(self) -> None:
        fields = {"station": self._calibrated_station(), "part": self._keyword[-3:].lower()}
        self._emit(ZenithDelay, "delay_m", fields, shared=True)

    def _electrons(self) -> None:
        """3.3.2.7: towards the spacecraft where the segment names one, and otherwise at the zenith."""
        zenith = self._link.source is None
        fields = {"station": self._calibrated_station(), "path": "zenith" if zenith else "slant"}
        self._emit(Electrons, "content_tecu", fields, shared=zenith)

    def _clock(self) -> None:
        """3.5.6.1: the second participant's clock minus the first's."""
        first, second = self._segment.participant(1), self._metadata.text("PARTICIPANT_2", "UTC")
        first_is_utc, second_is_utc = (name.upper().startswith("UTC") for name in (first, second))
        if first_is_utc == second_is_utc:
            raise _Unusable("that is not against UTC")
        spelling = second if first_is_utc else first
        station = self._collector.station_if_known(spelling)
        if station is None:
            raise _Unusable(f"of {spelling}, which is not in the mission")
        self._emit(
            ClockOffset, "offset_s", {"station": station}, _ONE if first_is_utc else -_ONE, shared=True
        )

    _METHODS: ClassVar[dict[str, Callable[["_Series"], None]]] = {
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

    def _emit(
        self,
        kind: Callable[..., Record],
        name: str,
        fields: dict[str, Any],
        scale: Decimal = _ONE,
        offset: Decimal = Decimal(0),
        shared: bool = False,
    ) -> None:
        """Records that differ only in their epoch and in the field `name`."""
        records = []
        for epoch, value, _ in self._points:
            fields[name] = float((value + offset) * scale)
            records.append(kind(epoch=epoch, **fields))
        self._add(None if shared else self._spacecraft, records)

    def _add(self, spacecraft: str | None, records: list[Record]) -> None:
        self._collector.add(spacecraft, records, [point.line for point in self._points])

    @property
    def _source(self) -> int:
        return self._link.source or 2

    @property
    def _spacecraft(self) -> str:
        return self._segment.participant(self._source)

    def _station(self, index: int) -> str:
        line = self._metadata.line_of(f"PARTICIPANT_{index}")
        return self._collector.station(self._segment.participant(index), line)

    def _receiver(self) -> str:
        if self._link.second_receiver is not None:
            raise _Unusable("differenced by the sender")
        if self._link.receiver is None:
            raise _Unusable("measured on board")
        return self._station(self._link.receiver)

    def _check_receiver(self) -> None:
        if self._link.receiver is not None and self._index not in (None, self._link.receiver):
            raise _Unusable("of a participant that does not end the path")

    def _calibrated_station(self) -> str:
        spelling = self._segment.participant(self._link.receiver or 1)
        if dsn_name(spelling) and self._collector.station_if_known(spelling) is None:
            raise _Unusable(f"of {spelling}, which is not in the mission")
        return self._receiver()

    def _linked(self) -> dict[str, Any]:
        link = self._link
        station = self._receiver()
        fields = {
            "station": station,
            "band": self._band("RECEIVE_BAND"),
            "uplink_band": self._band("TRANSMIT_BAND"),
            "receive_delay_s": float(self._delay_s("RECEIVE", link.receiver)),
            "tagged_at": self._tagged_at(),
        }
        if link.transmitter is not None:
            transmitter = self._station(link.transmitter)
            fields["transmitter"] = None if transmitter == station else transmitter
            fields["relay"] = None if link.relay is None else self._station(link.relay)
            # A record has no place for the relay's delay, which lengthens the path as the uplink's does.
            delay = self._delay_s("TRANSMIT", link.transmitter) + self._through_s(link.relay)
            fields["transmit_delay_s"] = float(delay)
        if any(f"{way}_DELAY_{link.source}" in self._metadata for way in ("TRANSMIT", "RECEIVE")):
            fields["transponder_delay_s"] = float(self._through_s(link.source))
        return fields

    def _counted(self, integrated: bool) -> dict[str, Any]:
        fields = self._linked() | {"one_way": self._link.transmitter is None, "count_s": 0.0}
        if integrated:
            fields["count_s"] = float(self._metadata.number("INTEGRATION_INTERVAL", "s"))
            fields["tag"] = self._metadata.choice("INTEGRATION_REF", ("START", "MIDDLE", "END")).lower()
        return fields

    def _tagged_at(self) -> str:
        return self._metadata.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE").lower()

    def _delay_s(self, way: str, index: int | None) -> Decimal:
        return self._metadata.number(f"{way}_DELAY_{index}", "s", "0")

    def _through_s(self, index: int | None) -> Decimal:
        return self._delay_s("RECEIVE", index) + self._delay_s("TRANSMIT", index)

    def _band(self, keyword: str, frequency_hz: Decimal | None = None) -> Band | None:
        """The band that the metadata name, or else that of the frequency."""
        if keyword in self._metadata:
            return _BANDS.get(self._metadata.text(keyword).lower().removesuffix("band").strip(" -_"))
        return None if frequency_hz is None else band_of(float(frequency_hz))

    def _uplink_band(self) -> Band | None:
        transmitter = self._link.transmitter
        uplink = [] if transmitter is None else self._carriers.of(self._segment, transmitter)
        return self._band("TRANSMIT_BAND", uplink[0].value if uplink else None)

    def _correction(self, name: str) -> Decimal:
        """What still has to be added to the values."""
        correction = self._metadata.number(f"CORRECTION_{name}", self._segment.unit(self._keyword), "0")
        if correction and self._metadata.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO":
            return correction
        return Decimal(0)


def range_km_scale(mission: Mission | None) -> Decimal:
    """Metres of half the round trip for each kilometre of RANGE."""
    return KILOMETRE / 2 if mission is not None and mission.tracking.tdm_range == "whole" else KILOMETRE
