"""The scenario file: an orbit, its burns, the tracking, and what goes wrong."""

import os
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Protocol

from msgspec import Meta, field
from msgspec.structs import replace
from numpy.random import Generator

from deltanav.astro.time import DAY, SECOND, Epoch, format_utc
from deltanav.clock import typed_epoch
from deltanav.errors import InputError, suggestion
from deltanav.file_kinds import SCENARIO, expecting
from deltanav.formats.initial import read_initial
from deltanav.missions.loading import bundled_missions
from deltanav.missions.schema import Planet, Section
from deltanav.records import Record
from deltanav.records.decisions import Speed
from deltanav.records.fields import Metres, Name
from deltanav_sim.stations.dsn import DsnSchedule
from deltanav_sim.stations.faults import AnyFault
from deltanav_sim.stations.routines import AnyRoutine, Hours, Medium
from deltanav_sim.toml_files import MAX_DEPTH, at_key, convert, in_our_case, read_table
from deltanav_sim.world.truth import Truth

_BUNDLED = Path(__file__).parents[1] / "scenarios"

DeltaV = tuple[Speed, Speed, Speed]


class Schedule(Protocol):
    """A part of a scenario that makes tracking data."""

    def records(self, truth: Truth) -> list[Record]: ...


class Orbit(Section, frozen=True, kw_only=True):
    """The true state at the start on ICRF axes, a geostationary slot, which suits any date, or a first guess."""

    first_guess: str | None = None
    """An OPM, OEM, TLE or OMM. The true orbit is drawn from its uncertainty, and flown from its epoch to the start."""
    center: Planet = "EARTH"
    position_m: tuple[Metres, Metres, Metres] | None = None
    velocity_m_s: tuple[Speed, Speed, Speed] | None = None
    longitude_deg: Annotated[float, Meta(ge=-360.0, le=360.0)] | None = None
    inclination_deg: Annotated[float, Meta(ge=0.0, le=90.0)] = 0.0

    def __post_init__(self) -> None:
        given = self.position_m is not None, self.velocity_m_s is not None, self.longitude_deg is not None
        if self.first_guess is not None:
            if any(given) or self.inclination_deg or self.center != "EARTH":
                raise ValueError("first_guess gives the whole orbit: leave out the other keys")
        elif given not in ((True, True, False), (False, False, self.center == "EARTH")) or not any(given):
            raise ValueError("give position_m and velocity_m_s, longitude_deg for a geostationary slot, or first_guess")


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
    drawn_gravity_degree: Annotated[int, Meta(ge=2, le=360)] | None = None
    """The true field then has this degree, and is drawn from what the mission's field leaves open."""
    tracking: Annotated[tuple[AnyRoutine, ...], Meta(max_length=200)] = ()
    dsn: DsnSchedule | None = None
    burns: Annotated[tuple[Burn, ...], Meta(max_length=100)] = ()
    """No more than a solution remembers."""
    companions: Annotated[tuple[str, ...], Meta(max_length=20)] = ()
    """Scenarios of other spacecraft, flown at the same time. Any can be a relay for those after it, and for this."""
    faults: Annotated[tuple[AnyFault, ...], Meta(max_length=200)] = ()

    def __post_init__(self) -> None:
        if len({burn.name for burn in self.burns}) < len(self.burns):
            raise ValueError("burns: each needs a name of its own")

    @property
    def schedules(self) -> list[Schedule]:
        """The media come first, since the signals pass through them."""
        routines = sorted(self.tracking, key=lambda routine: not isinstance(routine, Medium))
        return [*routines] if self.dsn is None else [*routines, self.dsn]


def on_any_date(scenario: Scenario, random: Generator) -> Scenario:
    """A geostationary slot starts at any second of the year before. Any other orbit is tied to its date."""
    if scenario.orbit.longitude_deg is None:
        return scenario
    return replace(scenario, start=Epoch(scenario.start - int(random.integers(365 * DAY // SECOND)) * SECOND))


def bundled_scenarios() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def load_scenario(name_or_path: str | Path, **changes: object) -> Scenario:
    """A bundled scenario or a TOML file. `changes` that are not None replace its settings."""
    with expecting(name_or_path, "a scenario, such as `deltanav init` writes", SCENARIO):
        table = _read(name_or_path, Path(), MAX_DEPTH)
        table |= {key: value for key, value in changes.items() if value is not None}
        if path := _first_guess_path(table):
            with at_key(f"{name_or_path}: orbit.first_guess"):
                opm = read_initial(path)
            table = {"spacecraft": opm.name, "start": format_utc(opm.guess.epoch)} | table
        if isinstance(start := table.get("start"), date | str):
            with at_key(f"{name_or_path}: start"):
                table["start"] = format_utc(typed_epoch(str(start)))
        return convert(table, Scenario, name_or_path)


def _first_guess_path(table: dict[str, Any]) -> str | None:
    path = orbit.get("first_guess") if isinstance(orbit := table.get("orbit"), dict) else None
    return path if isinstance(path, str) else None


def _read(name_or_path: str | Path, folder: Path, depth: int) -> dict[str, Any]:
    """Each top-level key of a file replaces that of the scenario which it extends."""
    name, names = str(name_or_path).casefold(), bundled_scenarios()
    path = _BUNDLED / f"{name}.toml" if name in names else folder / name_or_path
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises for a name that is too long.
        hint = ". It is a mission: name it in a scenario" if name in bundled_missions() else suggestion(name, names)
        raise InputError(f"{path} is neither a file nor one of {', '.join(names)}{hint}")
    if (path / "scenario.toml").is_file():
        path /= "scenario.toml"
    table: dict[str, Any] = {"name": path.stem} | in_our_case(read_table(path, depth), Scenario)
    if isinstance(mission := table.get("mission"), str) and mission.casefold() not in bundled_missions():
        table["mission"] = str(path.parent / mission)
    if isinstance(companions := table.get("companions"), list):
        table["companions"] = [n if str(n).casefold() in names else str(path.parent / str(n)) for n in companions]
    if first_guess := _first_guess_path(table):
        table["orbit"]["first_guess"] = str(path.parent / first_guess)
    if "extends" not in table:
        return table
    return _read(str(table.pop("extends")), path.parent, depth - 1) | {"description": ""} | table
