"""Faults in a file, from where they are found to the one line that the user reads."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from decimal import Context, localcontext

import msgspec

from deltanav.astro.time import FIRST_YEAR, LAST_YEAR, Epoch, from_utc
from deltanav.errors import InputError
from deltanav.records import Record

EXACT = Context(prec=60)
"""Enough digits that a value is rounded once, when it becomes a float."""

_FIRST, _LAST = (from_utc(date(FIRST_YEAR, 1, 1), 0), from_utc(date(LAST_YEAR + 1, 1, 1), 0))
_LOCATION = re.compile(r"(.*) - at `\$\[(\d+)\]\.?(.*)`", re.DOTALL)
_reading = ContextVar("reading", default="line")
_log = logging.getLogger("deltanav.formats")


class Fault(Exception):
    """Something wrong at a line, or at a record of a binary file."""

    def __init__(self, place: int, cause: object) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = str(cause)


@contextmanager
def reading(source: str, unit: str = "line") -> Iterator[None]:
    """Work in exact decimals, and turn a `Fault` into an `InputError` that names the file."""
    outer = _reading.set(f"{source} {unit}")
    try:
        with localcontext(EXACT):
            yield
    except Fault as fault:
        raise InputError(_placed(fault.place, fault.cause)) from None
    finally:
        _reading.reset(outer)


def warn(place: int, cause: str) -> None:
    """Log what is assumed or left unused at a place in the file that is being read."""
    _log.warning("%s", _placed(place, cause))


def _placed(place: int, cause: str) -> str:
    return f"{_reading.get()} {place}: {''.join(c if c.isprintable() else ' ' for c in cause[:400])}"


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def _epoch_within_limits(_: type, value: int) -> Epoch:
    if not _FIRST <= value < _LAST:
        raise ValueError(f"Expected a year from {FIRST_YEAR} to {LAST_YEAR}")
    return Epoch(value)


_encode = msgspec.json.Encoder(enc_hook=int).encode
_decode = msgspec.json.Decoder(list[Record], dec_hook=_epoch_within_limits).decode


def check_limits(records: Sequence[Record], places: Sequence[int]) -> None:
    """Refuse what the service would refuse as a message. Constructors do not check limits; decoding does."""
    try:
        _decode(_encode(records))
    except msgspec.ValidationError as error:
        location = _LOCATION.fullmatch(str(error))
        if location is None:
            raise Fault(places[0], error) from None
        expected, index, field = location.groups()
        record = records[int(index)]
        value = getattr(record, field, None)
        shown = f" = {value:g}" if isinstance(value, float) else ""
        if isinstance(value, str):
            raise Fault(places[int(index)], f"the name {quoted(value)} must have 1 to 64 characters") from None
        expected = re.sub(r"Expected (`\w+` )?", "", expected)
        cause = f"{record.kind} has {field}{shown}, which is out of range (expected {expected})"
        raise Fault(places[int(index)], cause) from None
