"""Records in JSON Lines: a header, then one record a line, as in a message. It holds whatever a station can send."""

import re
from collections.abc import Sequence
from operator import attrgetter
from typing import Literal, TypeVar

import msgspec

from deltanav.errors import InputError
from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.syntax.faults import Fault, reading
from deltanav.missions.schema import Mission
from deltanav.records import Decision, Record
from deltanav.records.codec import from_json, to_json
from deltanav.records.fields import Counter, Name
from deltanav.records.journal import canonical

_Value = TypeVar("_Value")


class _Header(msgspec.Struct, forbid_unknown_fields=True):
    deltanav_records: Literal[1]
    spacecraft: Name
    count: Counter


def is_record_lines(text: str) -> bool:
    return re.match(r'\s*\{[^\n]*"deltanav_records"', text[:1000]) is not None


def write_record_lines(records: Sequence[Record], spacecraft: str) -> str:
    lines = [_Header(1, spacecraft, len(records)), *sorted(records, key=attrgetter("epoch"))]
    return "".join(f"{to_json(line).decode()}\n" for line in lines)


def parse_record_lines(text: str, source: str, mission: Mission | None = None) -> Tracking:
    """Files that were joined read as one. Raises `InputError`."""
    collector = Collector(mission)
    lines = ((line, content) for line, content in enumerate(text.split("\n"), 1) if content.strip())
    with reading(source):
        for line, content in lines:
            header = _decoded(line, content, _Header)
            for _ in range(header.count):
                if (entry := next(lines, None)) is None:
                    raise Fault(line, f"fewer than the header's {header.count} records follow: the file is cut short")
                collector.add_checked(header.spacecraft, [_record(*entry, mission)])
    return collector.tracking()


def _record(line: int, content: str, mission: Mission | None) -> Record:
    record: Record = _decoded(line, content, Record)  # type: ignore[arg-type]
    if isinstance(record, Decision):
        raise Fault(line, f"a tracking file cannot hold an operator's {record.kind}")
    try:
        return record if mission is None else canonical(record, mission.station_name)
    except InputError as error:
        raise Fault(line, error) from None


def _decoded(line: int, content: str, kind: type[_Value]) -> _Value:
    try:
        return from_json(content, kind)
    except (msgspec.DecodeError, ValueError, RecursionError, OverflowError) as error:
        raise Fault(line, error) from None
