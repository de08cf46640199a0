"""A relay satellite's OEM, as records for the journals of the spacecraft that are tracked through it."""

from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace

from deltanav.astro.orientation import EarthOrientation, load_orientation
from deltanav.errors import InputError
from deltanav.formats.oem import parse_oem, parse_oem_heading
from deltanav.missions import Mission
from deltanav.navigation.products.relay_orbit import segments_of
from deltanav.records import Record, RelayOrbit
from deltanav.records.codec import from_json, to_json
from deltanav.records.relayed import Relayed
from deltanav.text import read_text


def read_relay(
    path: str | Path, mission: Mission, named: Iterable[str] = (), orientation: EarthOrientation | None = None
) -> list[RelayOrbit]:
    """Under its `OBJECT_NAME`, or its `OBJECT_ID` if only that is among the relays `named`. Raises `InputError`."""
    text, orientation, named = read_text(path), orientation or load_orientation(), [*named]
    tables, (names, issued) = parse_oem(text, str(path), orientation), parse_oem_heading(text, str(path))
    name = next((name for name in names if any(mission.same_relay(name, other) for other in named)), names[0])
    try:
        segments = [replace(segment, issued=issued) for segment in segments_of(name, tables, orientation)]
        from_json(to_json(segments), list[RelayOrbit])
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not segments:
        raise InputError(f"{path}: a relay's orbit needs two states or more in a segment")
    return segments


def relays_named(records: Iterable[Record]) -> list[str]:
    return sorted({record.via for record in records if isinstance(record, Relayed)})
