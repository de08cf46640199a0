"""The study file: a scenario, the cases and sweeps of its settings, and where the errors are mapped to."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, field

from deltanav.errors import suggestion
from deltanav.missions.schema import Section
from deltanav_sim.coordinates import Frame
from deltanav_sim.rehearsal.scenario import bundled_scenarios
from deltanav_sim.stations.routines import Hours
from deltanav_sim.toml_files import MAX_DEPTH, convert, read_table

_MAX_ANALYSES = 10_000

Label = Annotated[str, Meta(min_length=1, max_length=60)]
Settings = dict[str, Any]
"""By dotted name, such as `duration_h` or `tracking.0.every_s`. Those of the mission begin with `mission.`."""


class Map(Section, frozen=True, kw_only=True):
    name: Label
    frame: Frame = "RTN"
    at_h: Hours | None = None
    """Hours from the start. Absent means where the data end."""
    data_to_h: Hours | None = None
    """Absent means all the data."""

    def __post_init__(self) -> None:
        if self.frame == "b_plane" and self.at_h is not None:
            raise ValueError("the B-plane has its own epoch: leave out at_h")


class Case(Section, frozen=True, kw_only=True):
    name: Label
    options: tuple[str, ...] = ()
    settings: Settings = field(default_factory=dict)


class Sweep(Section, frozen=True, kw_only=True):
    """Every case is run with each value."""

    setting: str
    values: Annotated[tuple[Any, ...], Meta(min_length=1)]
    relative: bool = False
    """Whether the values are factors on the case's own."""

    def __post_init__(self) -> None:
        if self.relative and not self.is_numeric:
            raise ValueError("relative values must be numbers")

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)


class Plan(Section, frozen=True, kw_only=True):
    title: str
    description: str = ""
    scenario: str
    settings: Settings = field(default_factory=dict)
    options: dict[str, Settings] = field(default_factory=dict)
    """Named groups of settings that cases can take up."""
    maps: Annotated[tuple[Map, ...], Meta(min_length=1, max_length=50)] = (Map(name="end"),)
    cases: Annotated[tuple[Case, ...], Meta(min_length=1, max_length=100)] = (Case(name="nominal"),)
    sweeps: tuple[Sweep, ...] = ()
    monte_carlo_runs: Annotated[int, Meta(ge=0, le=100_000)] = 0
    """Of each case."""
    assumptions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _check_distinct("maps", (entry.name for entry in self.maps))
        _check_distinct("cases", (case.name for case in self.cases))
        _check_distinct("sweeps", (sweep.setting for sweep in self.sweeps))
        for sweep in self.sweeps:
            _check_distinct(f"the sweep of {sweep.setting}", map(str, sweep.values))
        for case in self.cases:
            for name in set(case.options).difference(self.options):
                raise ValueError(f'case "{case.name}": "{name}" is not an option{suggestion(name, self.options)}')
        if len(self.cases) * sum(len(sweep.values) for sweep in self.sweeps) > _MAX_ANALYSES:
            raise ValueError(f"sweeps: cases times values must be at most {_MAX_ANALYSES:,}")

    def settings_of(self, case: Case) -> Settings:
        """The study's own, then the case's options in their order, then the case's own."""
        layers = self.settings, *(self.options[name] for name in case.options), case.settings
        return {name: value for layer in layers for name, value in dotted(layer).items()}


def _check_distinct(place: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise ValueError(f'{place}: "{name}" is there twice')
        seen.add(name)


def dotted(table: Settings, prefix: str = "") -> Settings:
    """TOML reads a dotted key that has no quotes as tables within tables."""
    flat: Settings = {}
    for key, value in table.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, dict) and value else {prefix + key: value}
    return flat


def load_plan(path: Path) -> Plan:
    return convert({"title": path.stem} | _read(path, MAX_DEPTH), Plan, path)


def _read(path: Path, depth: int) -> dict[str, Any]:
    """Each top-level key of a file replaces that of the file which it extends."""
    table = read_table(path, depth)
    if isinstance(scenario := table.get("scenario"), str) and scenario.casefold() not in bundled_scenarios():
        table["scenario"] = os.fspath(path.parent / scenario)
    if "extends" not in table:
        return table
    return _read(path.parent / str(table.pop("extends")), depth - 1) | table
