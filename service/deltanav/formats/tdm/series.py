"""One time series of a TDM, with what its metadata say of stations, bands, delays and counts."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property
from typing import Any

from deltanav.formats.contents import Collector, dsn_name
from deltanav.formats.syntax.faults import Fault, quoted, warn
from deltanav.formats.tdm.carriers import Carriers
from deltanav.formats.tdm.links import Link
from deltanav.formats.tdm.segments import Segment
from deltanav.missions import network
from deltanav.missions.schema import Mission, plain_name
from deltanav.records import Record
from deltanav.records.bands import band_of
from deltanav.records.fields import Band

UNKNOWN_BAND = "UNKNOWN"
"""Stands for an absent band where a reader would otherwise take it from the frequency."""
_BANDS: dict[str, Band] = {"s": "S", "x": "X", "ku": "Ku", "ka": "Ka"}
_ONE = Decimal(1)


class Unusable(Exception):
    """Valid data that we have no model for. The text follows the keyword in the count of what was skipped."""


@contextmanager
def or_skipped() -> Iterator[None]:
    """For data that a mission can do without: a fault in them must not cost the rest of the file."""
    try:
        yield
    except Fault as fault:
        raise Unusable(f"that cannot be used (line {fault.place}: {fault.cause})") from None


class Message:
    """What one segment may need to know of the others."""

    def __init__(self, segments: list[Segment], links: list[Link | None], collector: Collector) -> None:
        self.segments, self.collector, self.carriers = segments, collector, Carriers(segments)
        self.mission = collector.mission or Mission(name="")
        self._links = links

    @cached_property
    def quasars(self) -> set[str]:
        """The plain names of those in the catalogue, in the mission, or with a delay in this message."""
        return set(network.quasars(self.mission)) | {
            plain_name(segment.participant(link.source))
            for segment, link in zip(self.segments, self._links, strict=True)
            if link and link.source and "VLBI_DELAY" in segment.series
        }

    @cached_property
    def last_reception(self) -> int | None:
        others = [segment for segment in self.segments if not segment.only_transmits]
        return max((points[-1].epoch for segment in others for points in segment.series.values()), default=None)


class Series:
    """The points of one keyword in one segment, and the fields that the metadata give their records."""

    def __init__(self, message: Message, segment: Segment, link: Link, keyword: str) -> None:
        self.message = message
        self.segment = segment
        self.metadata = segment.metadata
        self.link = link
        self.keyword = keyword
        self.points = segment.series[keyword]
        self.carriers = message.carriers
        self.collector = message.collector
        self.index = int(keyword[-1]) if re.search(r"_\d$", keyword) else None

    def emit(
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
        for epoch, value, _ in self.points:
            fields[name] = float((value + offset) * scale)
            records.append(kind(epoch=epoch, **fields))
        self.add(None if shared else self.spacecraft, records)

    def add(self, spacecraft: str | None, records: list[Record]) -> None:
        self.collector.add(spacecraft, records, [point.line for point in self.points])

    @property
    def source(self) -> int:
        return self.link.source or 2

    @property
    def spacecraft(self) -> str:
        return self.segment.participant(self.source)

    def station(self, index: int) -> str:
        line = self.metadata.line_of(f"PARTICIPANT_{index}")
        return self.collector.station(self.segment.participant(index), line)

    def receiver(self) -> str:
        if self.link.second_receiver is not None:
            raise Unusable("differenced by the sender")
        if self.link.receiver is None:
            raise Unusable("measured on board")
        return self.station(self.link.receiver)

    def check_receiver(self) -> None:
        if self.link.receiver is not None and self.index not in (None, self.link.receiver):
            raise Unusable("of a participant that does not end the path")

    def calibrated_station(self) -> str:
        spelling = self.segment.participant(self.link.receiver or 1)
        if dsn_name(spelling) and self.collector.station_if_known(spelling) is None:
            raise Unusable(f"of {spelling}, which is not in the mission")
        return self.receiver()

    def linked(self) -> dict[str, Any]:
        """Of a differenced segment, for its first path."""
        link = self.link
        station = self.station(link.receiver) if link.receiver and link.second_receiver else self.receiver()
        fields = {
            "station": station,
            "band": self.band("RECEIVE_BAND"),
            "uplink_band": self.band("TRANSMIT_BAND"),
            "receive_delay_s": float(self.delay_s("RECEIVE", link.receiver)),
            "tagged_at": self.tagged_at(),
        }
        if link.transmitter is not None:
            transmitter = self.station(link.transmitter)
            fields["transmitter"] = None if transmitter == station else transmitter
            fields["relay"] = None if link.relay is None else self.station(link.relay)
            # A record has no place for the relay's delay, which lengthens the path as the uplink's does.
            delay = self.delay_s("TRANSMIT", link.transmitter) + self._through_s(link.relay)
            fields["transmit_delay_s"] = float(delay)
        if link.via is not None:
            fields["via"] = self.segment.participant(link.via)
        for field, index in (("transponder_delay_s", link.source), ("via_delay_s", link.via)):
            if any(f"{way}_DELAY_{index}" in self.metadata for way in ("TRANSMIT", "RECEIVE")):
                fields[field] = float(self._through_s(index))
        return fields

    def counted(self, integrated: bool) -> dict[str, Any]:
        fields = self.linked() | {"one_way": self.link.transmitter is None, "count_s": 0.0}
        if integrated:
            fields["count_s"] = float(self.metadata.number("INTEGRATION_INTERVAL", "s"))
            fields["tag"] = self.metadata.choice("INTEGRATION_REF", ("START", "MIDDLE", "END")).lower()
        return fields

    def tagged_at(self) -> str:
        return self.metadata.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE").lower()

    def delay_s(self, way: str, index: int | None) -> Decimal:
        return self.metadata.number(f"{way}_DELAY_{index}", "s", "0")

    def _through_s(self, index: int | None) -> Decimal:
        return self.delay_s("RECEIVE", index) + self.delay_s("TRANSMIT", index)

    def band(self, keyword: str, frequency_hz: Decimal | None = None) -> Band | None:
        """The band that the metadata name, or else that of the frequency."""
        if keyword in self.metadata:
            name = self.metadata.text(keyword)
            band = _BANDS.get(name.lower().removesuffix("band").strip(" -_"))
            if band is None and frequency_hz is None and name != UNKNOWN_BAND:
                needs = "the ionosphere is modelled only where a frequency is known"
                warn(self.metadata.line_of(keyword), f"{keyword} {quoted(name)} is not S, X, Ku or Ka, so {needs}")
            return band
        return None if frequency_hz is None else band_of(float(frequency_hz))

    def uplink_band(self) -> Band | None:
        transmitter = self.link.transmitter
        uplink = [] if transmitter is None else self.carriers.of(self.segment, transmitter)
        return self.band("TRANSMIT_BAND", uplink[0].hz if uplink else None)

    def beacon_band(self) -> Band | None:
        """Of a one-way link: as named, or else that of the spacecraft's carrier."""
        beacon = self.carriers.of(self.segment, self.source)
        return self.band("RECEIVE_BAND", beacon[0].hz if beacon else None)

    def correction(self, name: str) -> Decimal:
        """What still has to be added to the values."""
        return self.segment.correction(name, self.segment.unit(self.keyword))
