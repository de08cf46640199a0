"""Filling in the templates."""

import json
import re
import tomllib
from pathlib import Path
from string import Template

from deltanav.astro.time import HOUR, Epoch, format_utc, from_unix, nanoseconds, to_unix
from deltanav.clock import typed_epoch
from deltanav.errors import InputError
from deltanav.missions import load_mission
from deltanav_sim.starters.choices import Choices, state, stations
from deltanav_sim.toml_files import at_key

_TEMPLATES = Path(__file__).parent / "templates"


def write_starter(folder: Path, choices: Choices) -> None:
    """Raises `InputError` before anything is written, if a choice is bad or one of the files is there."""
    texts = _texts(choices)
    try:
        if taken := [folder / name for name in texts if (folder / name).exists()]:
            raise InputError(f"{taken[0]} is there already: choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write there: {error.strerror}") from None


def _texts(choices: Choices) -> dict[str, str]:
    scenario, antennas = _filled(f"{choices.kind}.scenario.toml"), stations(choices)
    template = _TEMPLATES / f"{choices.kind}.mission.toml"
    try:
        mission = load_mission(template, {"stations": antennas})
    except InputError as error:
        raise InputError(str(error).replace(str(template), "--station", 1)) from None
    with at_key("--epoch"):
        epoch = _epoch(choices.epoch, tomllib.loads(scenario)["duration_h"])
    orbit = state(choices, mission, epoch)
    kilometres = zip(("x", "y", "z", "vx", "vy", "vz"), orbit.vector / 1e3, (3, 3, 3, 6, 6, 6), strict=True)
    return {
        "mission.toml": _filled(template.name).replace("[stations]\n", f"[stations]\n{_station_lines(antennas)}"),
        "initial.opm": _filled(
            "initial.opm",
            created=format_utc(typed_epoch("now")),
            spacecraft=choices.spacecraft,
            center=orbit.center,
            frame=orbit.frame,
            remark=orbit.remark,
            epoch=format_utc(epoch),
            later=format_utc(epoch + 20 * HOUR),
            **{name: f"{round(value, digits) + 0.0:.{digits}f}" for name, value, digits in kilometres},
        ),
        "scenario.toml": scenario,
    }


def _filled(template: str, **values: str) -> str:
    return Template((_TEMPLATES / template).read_text(encoding="utf-8")).substitute(values)


def _epoch(typed: str | None, duration_h: float) -> Epoch:
    if typed is not None:
        return typed_epoch(typed)
    return from_unix(to_unix(typed_epoch("now") - nanoseconds(3600 * duration_h)) // 3600 * 3600)


def _station_lines(antennas: dict[str, dict[str, float]]) -> str:
    lines = []
    for name, place in antennas.items():
        key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
        entries = ", ".join(f"{coordinate} = {value!r}" for coordinate, value in place.items())
        lines.append(f"{key} = {{ {entries} }}\n" if place else f"{key} = {{}}\n")
    return "".join(lines)
