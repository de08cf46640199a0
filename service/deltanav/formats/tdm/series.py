"""One time series of a TDM, with what its metadata say of stations, bands, delays and counts."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from deltanav.formats.contents import Collector, band_of, dsn_name
from deltanav.formats.tdm.links import Carriers, Link
from deltanav.formats.tdm.segments import Segment
from deltanav.records import Record
from deltanav.records.fields import Band

_BANDS: dict[str, Band] = {"s": "S", "x": "X", "ku": "Ku", "ka": "Ka"}
_ONE = Decimal(1)


class Unusable(Exception):
    """Valid data that we have no model for. The text follows the keyword in the count of what was skipped."""


class Series:
    """The points of one keyword in one segment, and the fields that the metadata give their records."""

    def __init__(self, segment: Segment, link: Link, keyword: str, carriers: Carriers, collector: Collector) -> None:
        self.segment = segment
        self.metadata = segment.metadata
        self.link = link
        self.keyword = keyword
        self.points = segment.series[keyword]
        self.carriers = carriers
        self.collector = collector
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
        link = self.link
        station = self.receiver()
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
        if any(f"{way}_DELAY_{link.source}" in self.metadata for way in ("TRANSMIT", "RECEIVE")):
            fields["transponder_delay_s"] = float(self._through_s(link.source))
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
            return _BANDS.get(self.metadata.text(keyword).lower().removesuffix("band").strip(" -_"))
        return None if frequency_hz is None else band_of(float(frequency_hz))

    def uplink_band(self) -> Band | None:
        transmitter = self.link.transmitter
        uplink = [] if transmitter is None else self.carriers.of(self.segment, transmitter)
        return self.band("TRANSMIT_BAND", uplink[0].value if uplink else None)

    def correction(self, name: str) -> Decimal:
        """What still has to be added to the values."""
        correction = self.metadata.number(f"CORRECTION_{name}", self.segment.unit(self.keyword), "0")
        if correction and self.metadata.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO":
            return correction
        return Decimal(0)
