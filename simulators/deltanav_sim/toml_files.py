"""Reading scenario and study files, with errors that name the key."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from deltanav.errors import InputError, NoSolutionError, suggestion
from deltanav.missions.schema import Section
from deltanav.missions.toml_terms import in_toml_terms
from deltanav.records.codec import decode_hook, schema_hook
from deltanav.text import read_text

MAX_DEPTH = 8
"""Of files that extend one another."""

_Kind = TypeVar("_Kind", bound=Section)


def read_table(path: Path, depth: int) -> dict[str, Any]:
    """`depth` is how many more files may be extended."""
    try:
        table = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    if "extends" in table and depth == 0:
        raise InputError(f"{path}: extends goes round in a circle, or more than {MAX_DEPTH} deep")
    return table


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Put the key in front of any complaint."""
    try:
        yield
    except (InputError, NoSolutionError, msgspec.ValidationError) as error:
        raise InputError(f"{key}: {error}") from None


def in_our_case(value: Any, kind: type[Section], key: str = "") -> Any:
    """Keys and choices in the schema's letter case. A scenario's `truth` is a mission's to read."""
    words = _vocabulary(kind)
    if isinstance(value, dict) and key != "truth" and len({name.lower() for name in value}) == len(value):
        names = {name: name.lower() if name.lower() in {*words, "extends"} else name for name in value}
        return {names[name]: in_our_case(entry, kind, names[name]) for name, entry in value.items()}
    if isinstance(value, list):
        return [in_our_case(entry, kind, key) for entry in value]
    if isinstance(value, str):
        return next((word for word in words.get(key, ()) if word.lower() == value.lower()), value)
    return value


def convert(table: dict[str, Any], kind: type[_Kind], source: str | Path) -> _Kind:
    try:
        return msgspec.convert(table, kind, dec_hook=decode_hook)
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: {_by_key(str(error), kind)}") from None


def _by_key(message: str, kind: type[Section]) -> str:
    """msgspec's complaint, with the key in front."""
    cause, _, place = message.partition(" - at `$.")
    place = place.rstrip("`")
    if named := re.fullmatch(r"Object (contains unknown|missing required) field `(.*)`", cause, re.DOTALL):
        key = f"{place}.{named[2]}".lstrip(".")[:200].replace("\n", " ")
        if named[1] == "missing required":
            return f"{key} is missing"
        return f"{key} is not a setting{suggestion(named[2], _vocabulary(kind).keys() - {named[2]})}"
    if chosen := re.fullmatch(r"Invalid (?:enum )?value '(.*)'", cause):
        words = {word for own in _vocabulary(kind).values() for word in own}
        return f'{place} cannot be "{chosen[1][:60]}"{suggestion(chosen[1], words - {chosen[1]})}'
    return f"{place}: {in_toml_terms(cause)}" if place else cause


@cache
def _vocabulary(kind: type[Section]) -> dict[str, set[str]]:
    """Every key, and the words that each can be set to."""
    sections = msgspec.json.schema(kind, schema_hook=schema_hook)["$defs"].values()
    words: dict[str, set[str]] = {}
    for section in sections:
        for key, rule in section.get("properties", {}).items():
            words.setdefault(key, set()).update(_choices(rule))
    return words


def _choices(rule: dict[str, Any]) -> list[str]:
    inner = [*rule.get("anyOf", ()), rule.get("items")]
    return [*map(str, rule.get("enum", ())), *(word for part in inner if part for word in _choices(part))]
