"""A scenario and its mission, with some of their settings changed."""

from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from typing import Any

import msgspec
from msgspec.structs import replace

from deltanav.errors import InputError
from deltanav.missions import Mission, load_mission
from deltanav.records.codec import to_json
from deltanav_sim.rehearsal.scenario import Scenario, load_scenario
from deltanav_sim.studies.plan import Settings, dotted


@dataclass(frozen=True)
class Variant:
    scenario: Scenario
    """Its `truth` holds the changes to the mission too, so that they reach the real world."""
    mission: Mission
    """What the filter is given."""
    changes: dict[str, Any]
    """The tables that were laid over the scenario's mission."""

    @property
    def as_modelled(self) -> Scenario:
        """In a world that is just as the mission describes it."""
        return replace(self.scenario, truth=self.changes, faults=())

    def number(self, setting: str) -> float:
        keys = setting.split(".")
        value = msgspec.json.decode(to_json(self.scenario)) | {"mission": msgspec.to_builtins(self.mission)}
        if keys[:2] == ["mission", "parameters"]:
            value, keys = msgspec.to_builtins(self.mission.prior(".".join(keys[2:-1]))), keys[-1:]
        try:
            for key in keys:
                value = value[key if isinstance(value, dict) else int(key)]
            return float(value + 0)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{setting} has no number to multiply") from None


def vary(name_or_path: str, settings: Settings) -> Variant:
    """The filter has the errors that the mission lists and no others, unless `mission.filter.adapt` is set."""
    settings = {"mission.filter.adapt": False} | settings
    table = msgspec.json.decode(to_json(load_scenario(name_or_path)))
    of_mission = {name.removeprefix("mission."): v for name, v in settings.items() if name.startswith("mission.")}
    for name, value in settings.items():
        if not name.startswith("mission."):
            _put(table, name, name.split("."), value.isoformat() if isinstance(value, date) else value)
    scenario = load_scenario(name_or_path, **table)
    base = load_mission(scenario.mission)
    changes, truth = _tables(base, of_mission), _tables(base, of_mission | dotted(scenario.truth))
    return Variant(replace(scenario, truth=truth), load_mission(scenario.mission, changes), changes)


def _tables(base: Mission, settings: Settings) -> dict[str, Any]:
    """A parameter's name has dots of its own, and its entry keeps what is not changed."""
    tables: dict[str, Any] = {}
    for name, value in settings.items():
        keys = name.split(".")
        if keys[0] == "parameters" and len(keys) > 2:
            keys = [keys[0], parameter := ".".join(keys[1:-1]), keys[-1]]
            if parameter in base.parameters:
                own = msgspec.to_builtins(base.parameters[parameter])
                tables.setdefault("parameters", {}).setdefault(parameter, own)
        _put(tables, f"mission.{name}", keys, value)
    return tables


def _put(holder: Any, name: str, keys: list[str], value: object) -> None:
    key: str | int = keys[0]
    if isinstance(holder, list):
        if not keys[0].isdecimal() or (key := int(keys[0][:9])) >= len(holder):
            raise InputError(f'{name}: "{keys[0]}" must be a place in a list of {len(holder)}, counted from 0')
    elif not isinstance(holder, dict):
        raise InputError(f'{name}: there is no table to hold "{key}"')
    if len(keys) == 1:
        holder[key] = deepcopy(value)
    else:
        _put(holder.setdefault(key, {}) if isinstance(holder, dict) else holder[key], name, keys[1:], value)
