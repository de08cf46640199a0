"""The JSON that crosses the broker, and its limits."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from deltanav.astro.time import Epoch
from deltanav.records import Record
from deltanav.records.codec import schema_hook
from deltanav.records.fields import Name

MAX_MESSAGE_BYTES = 1_048_576
MAX_RECORDS = 2000

Stream = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.:-]{1,64}$(?!\n)")]  # Python's `$` allows a last newline.
Sequence = Annotated[int, Meta(ge=1, lt=2**53)]
Records = Annotated[list[Record], Meta(min_length=1, max_length=MAX_RECORDS)]
Reason = Literal["malformed", "oversized", "wrong_sender", "unknown_spacecraft", "unknown_station"]
UNKNOWN_TO_MISSION: tuple[Reason, ...] = ("unknown_spacecraft", "unknown_station")
"""Refusals that say nothing against the message: a service with another mission might take it."""


class Envelope(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    version: Literal[1]
    spacecraft: Name | None = None
    stream: Stream
    sequence: Sequence
    sent: Epoch | None = None


class TrackingMessage(Envelope, frozen=True, kw_only=True):
    """A station's observations and calibrations. Without a spacecraft, calibrations serve every spacecraft.

    A stream is one run of one sender, and `sequence` counts its messages from 1.
    """

    station: Name
    records: Records


class DecisionMessage(Envelope, frozen=True, kw_only=True):
    """An operator's first guesses, maneuver plans, edits and relays' orbits for one spacecraft."""

    operator: Name
    records: Records


class Refusal(Struct, frozen=True):
    """A message that was stored aside, in whole or in part. Sending it again will not help."""

    sequence: Sequence
    reason: Reason
    detail: str


class Receipt(Struct, frozen=True, kw_only=True):
    """Messages of one stream that the named database now holds. `committed` lists inclusive ranges."""

    version: Literal[1]
    database: str
    stream: Stream
    committed: list[tuple[Sequence, Sequence]]
    refused: list[Refusal]


def json_schema() -> dict[str, Any]:
    kinds, definitions = msgspec.json.schema_components(
        (TrackingMessage, DecisionMessage, Receipt), schema_hook=schema_hook
    )
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "deltanav messages, version 1",
        "oneOf": list(kinds),
        "$defs": definitions,
    }
