"""JSON for records and results: epochs are UTC text, and floats and phase counts survive exactly."""

from typing import Any, TypeVar

import msgspec

from deltanav.astro.time import Epoch, format_utc, parse_epoch

_Value = TypeVar("_Value")


def encode_hook(value: object) -> str:
    if isinstance(value, Epoch):
        return format_utc(value)
    raise NotImplementedError(f"{type(value).__name__} has no JSON form")


def decode_hook(kind: type, value: object) -> Epoch:
    if kind is Epoch and isinstance(value, str):
        return parse_epoch(value)
    raise ValueError("Expected a UTC date such as 2023-02-05T06:00:00.000")


def schema_hook(kind: type) -> dict[str, Any]:
    if kind is Epoch:
        return {"type": "string", "description": "ISO 8601, UTC", "examples": ["2023-02-05T06:00:00.000"]}
    raise NotImplementedError


to_json = msgspec.json.Encoder(enc_hook=encode_hook).encode


def from_json(text: bytes | str, kind: type[_Value]) -> _Value:
    """Decode and check against the type's limits. Raises `msgspec.DecodeError`, which names the field."""
    return msgspec.json.decode(text, type=kind, dec_hook=decode_hook)
