"""The scenario file: an orbit, its burns, the tracking, and what goes wrong."""

import os
import re
import tomllib
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Protocol

import msgspec
from msgspec import Meta, field

from deltanav.astro.time import Epoch
from deltanav.errors import InputError, suggestion
from deltanav.missions.loading import bundled_missions
from deltanav.missions.schema import Planet, Section
from deltanav.records import Record
from deltanav.records.codec import decode_hook, schema_hook
from deltanav.records.decisions import Metres, Speed
from deltanav.records.fields import Name
from deltanav.text import read_text
from deltanav_sim.dsn import DsnSchedule
from deltanav_sim.faults import AnyFault
from deltanav_sim.tracking import AnyRoutine, Hours, Medium
from deltanav_sim.truth import Truth

_BUNDLED = Path(__file__).with_name("scenarios")
_MAX_DEPTH = 8

DeltaV = tuple[Speed, Speed, Speed]


class Schedule(Protocol):
    """A part of a scenario that makes tracking data."""

    def records(self, truth: Truth) -> list[Record]: ...


class Orbit(Section, frozen=True, kw_only=True):
    """The true state at the start, on ICRF axes, or a geostationary slot, which suits any date."""

    center: Planet = "EARTH"
    position_m: tuple[Metres, Metres, Metres] | None = None
    velocity_m_s: tuple[Speed, Speed, Speed] | None = None
    longitude_deg: Annotated[float, Meta(ge=-360.0, le=360.0)] | None = None
    inclination_deg: Annotated[float, Meta(ge=0.0, le=90.0)] = 0.0

    def __post_init__(self) -> None:
        given = self.position_m is not None, self.velocity_m_s is not None, self.longitude_deg is not None
        if given not in ((True, True, False), (False, False, self.center == "EARTH")) or not any(given):
            raise ValueError("give position_m and velocity_m_s, or longitude_deg for a geostationary slot")


class Burn(Section, frozen=True, kw_only=True):
    """A burn as it really happens, and what the service is told of it."""

    name: Name
    at_h: Hours
    dv_m_s: DeltaV
    frame: Literal["RTN", "TNW", "ICRF"] = "RTN"
    duration_s: Annotated[float, Meta(ge=0.0, le=1e7)] = 0.0
    propellant_kg: Annotated[float, Meta(ge=0.0, le=1e8)] = 0.0
    announce: Literal["plan", "time", "no"] = "plan"
    planned_dv_m_s: DeltaV | None = None
    """Absent where the burn goes exactly as planned."""
    announce_at_h: Hours = 0.0


class Scenario(Section, frozen=True, kw_only=True):
    name: str
    description: str = ""
    mission: str
    spacecraft: Name = "SIMULATED"
    start: Epoch
    duration_h: Annotated[float, Meta(ge=0.01, le=26_400.0)]
    seed: Annotated[int, Meta(ge=0)] = 1
    orbit: Orbit
    truth: dict[str, Any] = field(default_factory=dict)
    """Tables of a mission file, laid over the mission for the real world alone."""
    tracking: Annotated[tuple[AnyRoutine, ...], Meta(max_length=200)] = ()
    dsn: DsnSchedule | None = None
    burns: Annotated[tuple[Burn, ...], Meta(max_length=200)] = ()
    faults: Annotated[tuple[AnyFault, ...], Meta(max_length=200)] = ()

    def __post_init__(self) -> None:
        if len({burn.name for burn in self.burns}) < len(self.burns):
            raise ValueError("burns: each needs a name of its own")

    @property
    def schedules(self) -> list[Schedule]:
        """The media come first, since the signals pass through them."""
        routines = sorted(self.tracking, key=lambda routine: not isinstance(routine, Medium))
        return [*routines] if self.dsn is None else [*routines, self.dsn]


def bundled_scenarios() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def load_scenario(name_or_path: str | Path, **changes: object) -> Scenario:
    """A bundled scenario or a TOML file. `changes` that are not None replace its settings."""
    table = _read(name_or_path, Path(), _MAX_DEPTH)
    table |= {key: value for key, value in changes.items() if value is not None}
    if isinstance(start := table.get("start"), date):
        table["start"] = start.isoformat()
    try:
        return msgspec.convert(table, Scenario, dec_hook=decode_hook)
    except msgspec.ValidationError as error:
        raise InputError(f"{name_or_path}: {_by_key(str(error))}") from None


def _read(name_or_path: str | Path, folder: Path, depth: int) -> dict[str, Any]:
    """Each top-level key of a file replaces that of the scenario which it extends."""
    name, names = str(name_or_path).casefold(), bundled_scenarios()
    path = _BUNDLED / f"{name}.toml" if name in names else folder / name_or_path
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises for a name that is too long.
        raise InputError(f"{path} is neither a file nor one of {', '.join(names)}{suggestion(name, names)}")
    try:
        table = {"name": path.stem} | tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    if isinstance(mission := table.get("mission"), str) and mission.casefold() not in bundled_missions():
        table["mission"] = str(path.parent / mission)
    if "extends" not in table:
        return table
    if depth == 0:
        raise InputError(f"{path}: extends goes round in a circle, or more than {_MAX_DEPTH} deep")
    return _read(str(table.pop("extends")), path.parent, depth - 1) | {"description": ""} | table


def _by_key(message: str) -> str:
    """msgspec's complaint, with the key in front."""
    cause, _, place = message.partition(" - at `$.")
    place = place.rstrip("`")
    if named := re.fullmatch(r"Object (contains unknown|missing required) field `(.*)`", cause, re.DOTALL):
        key = f"{place}.{named[2]}".lstrip(".")[:200].replace("\n", " ")
        if named[1] == "missing required":
            return f"{key} is missing"
        return f"{key} is not a setting{suggestion(named[2], _vocabulary()[0] - {named[2]})}"
    if chosen := re.fullmatch(r"Invalid (?:enum )?value '(.*)'", cause):
        return f'{place} cannot be "{chosen[1][:60]}"{suggestion(chosen[1], _vocabulary()[1] - {chosen[1]})}'
    return f"{place}: {cause}" if place else cause


def _vocabulary() -> tuple[set[str], set[str]]:
    """Every key, and every word that a key can be set to."""
    sections = msgspec.json.schema(Scenario, schema_hook=schema_hook)["$defs"].values()
    settings = [setting for section in sections for setting in section.get("properties", {}).items()]
    return {key for key, _ in settings}, {str(word) for _, kind in settings for word in kind.get("enum", ())}
