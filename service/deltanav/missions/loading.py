"""Reading a mission file, with errors that name the key."""

import re
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any, get_args

import msgspec
from msgspec.structs import fields, replace

from deltanav.errors import InputError, suggestion
from deltanav.file_kinds import MISSION, expecting
from deltanav.missions import network
from deltanav.missions.parameters import check_parameter, flatten_priors
from deltanav.missions.schema import OBSERVABLES, Mission, Quasar, Relay, Section, Station, Weights, plain_name
from deltanav.missions.toml_terms import in_toml_terms
from deltanav.text import read_text

_BUNDLED = files("deltanav.missions") / "bundled"
_MAX_DEPTH = 8

Table = dict[str, Any]


def bundled_missions() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _BUNDLED.iterdir() if entry.name.endswith(".toml"))


def read_mission(name_or_path: str | Path, overrides: Table) -> Mission:
    with expecting(name_or_path, "a mission", MISSION):
        return _mission(name_or_path, overrides)


def _mission(name_or_path: str | Path, overrides: Table) -> Mission:
    try:
        merged = _merge(_read(str(name_or_path), Path(), _MAX_DEPTH), overrides)
        if isinstance(merged.get("parameters"), dict):
            merged["parameters"] = flatten_priors(merged["parameters"])
        _check_keys(merged, Mission, "")
        return _checked(msgspec.convert(merged, Mission))
    except InputError as error:
        named = str(error).startswith(str(name_or_path))
        raise InputError(str(error) if named else f"{name_or_path}: {error}") from None


def _read(name_or_path: str, folder: Path, depth: int) -> Table:
    path = folder / name_or_path
    if name_or_path.casefold() in bundled_missions():
        path = Path(str(_BUNDLED / f"{name_or_path.casefold()}.toml"))
        text = path.read_text(encoding="utf-8")
    elif path.exists():
        text = read_text(path)
    else:
        hint = suggestion(name_or_path, bundled_missions())
        raise InputError(f"{path} is neither a file nor one of {', '.join(bundled_missions())}{hint}")
    try:
        table: Table = _in_our_case(tomllib.loads(text), Mission)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    table.setdefault("name", path.stem)
    calibrations = table.get("calibrations")
    if isinstance(calibrations, dict) and calibrations.get("station_set", "dsn") != "dsn":
        calibrations["station_set"] = str(path.parent / str(calibrations["station_set"]))
    for key in ("gravity_field", "space_weather"):
        if isinstance(forces := table.get("forces"), dict) and isinstance(forces.get(key), str):
            forces[key] = str((path.parent / forces[key]).absolute())
    if "extends" not in table:
        return table
    if depth == 0:
        raise InputError(f"extends goes round in a circle, or more than {_MAX_DEPTH} deep")
    return _merge(_read(str(table.pop("extends")), path.parent, depth - 1), table)


def _choices(kind: Any) -> list[str]:
    """The words of a `Literal`, wherever it stands in a type."""
    return [word for part in get_args(kind) for word in ([part] if isinstance(part, str) else _choices(part))]


def _in_our_case(value: Any, kind: Any) -> Any:
    """Keys and choices in the schema's letter case. Names of stations and parameters stay as they are."""
    if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, Section):
        kinds = {field.name: field.type for field in fields(kind)}
        if len({key.lower() for key in value}) < len(value):
            return value
        return {key.lower(): _in_our_case(entry, kinds.get(key.lower())) for key, entry in value.items()}
    if isinstance(value, dict) and get_args(kind)[1:] in ((Station,), (Quasar,), (Relay,)):
        return {name: _in_our_case(entry, get_args(kind)[1]) for name, entry in value.items()}
    if isinstance(value, list):
        return [_in_our_case(entry, kind) if isinstance(entry, str) else entry for entry in value]
    return (
        {word.lower(): word for word in _choices(kind)}.get(value.lower(), value) if isinstance(value, str) else value
    )


def _merge(base: Table, changes: Table) -> Table:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged


def _check_keys(table: object, section: type[Section], place: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{place.rstrip('.')} must be a table")
    known = {field.name: field for field in fields(section)}
    for key, value in table.items():
        if key not in known:
            raise InputError(f"{place}{key} is not a setting{suggestion(key, known)}")
        _check_value(value, known[key].type, f"{place}{key}")
    if missing := [name for name, field in known.items() if field.required and name not in table]:
        raise InputError(f"{place}{missing[0]} is missing")


def _check_value(value: object, kind: Any, key: str) -> None:
    if isinstance(kind, type) and issubclass(kind, Section):
        _check_keys(value, kind, f"{key}.")
    elif getattr(kind, "__origin__", None) is dict and isinstance(value, dict):
        for name, entry in value.items():
            _check_value(entry, get_args(kind)[1], f"{key}.{name}")
    else:
        try:
            msgspec.convert(value, kind)
        except msgspec.ValidationError as error:
            choices = _choices(kind)
            cause = f"it must be one of {', '.join(choices)}" if choices else in_toml_terms(str(error))
            raise InputError(f"{key} = {repr(value)[:60]}: {cause}") from None


def _checked(mission: Mission) -> Mission:
    """Check what joins one section to another, and give built-in stations their sites."""
    rows = network.station_table(mission.calibrations.station_set)
    stations, spellings = {}, dict[str, str]()
    for name, station in mission.stations.items():
        if not re.fullmatch(r"[^./+#\x00-\x1f]{1,64}", name):
            raise InputError(f"stations.{name}: a name has 1 to 64 characters, and none of . / + #")
        for spelling in (name, *station.aliases):
            if spellings.setdefault(plain_name(spelling), name) != name:
                raise InputError(f"stations.{name}: {spelling!r} also names {spellings[plain_name(spelling)]}")
        _check_keys(station.weights, Weights, f"stations.{name}.weights.")
        stations[name] = replace(station, site=station.site or rows.get(plain_name(name), {}).get("site") or None)
    mission = replace(mission, stations=stations)
    network.places(mission)
    sources = network.quasars(mission)
    for observable in mission.tracking.ignore:
        if observable not in OBSERVABLES:
            raise InputError(
                f"tracking.ignore: {observable!r} is not an observable{suggestion(observable, OBSERVABLES)}"
            )
    for name, prior in mission.parameters.items():
        check_parameter(name, prior, mission, {source for source, _ in sources.values()})
    return mission
