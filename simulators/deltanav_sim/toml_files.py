"""Reading scenario and study files, with errors that name the key."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from deltanav.errors import InputError, suggestion
from deltanav.missions.schema import Section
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
        return f"{key} is not a setting{suggestion(named[2], _vocabulary(kind)[0] - {named[2]})}"
    if chosen := re.fullmatch(r"Invalid (?:enum )?value '(.*)'", cause):
        return f'{place} cannot be "{chosen[1][:60]}"{suggestion(chosen[1], _vocabulary(kind)[1] - {chosen[1]})}'
    return f"{place}: {cause}" if place else cause


def _vocabulary(kind: type[Section]) -> tuple[set[str], set[str]]:
    """Every key, and every word that a key can be set to."""
    sections = msgspec.json.schema(kind, schema_hook=schema_hook)["$defs"].values()
    settings = [setting for section in sections for setting in section.get("properties", {}).items()]
    return {key for key, _ in settings}, {str(word) for _, rule in settings for word in rule.get("enum", ())}
