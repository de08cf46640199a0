"""The options that the commands share, and the script and folder that they lead to."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from deltanav.errors import InputError

if TYPE_CHECKING:
    from deltanav_sim.rehearsal.script import Script

Flag = Annotated[bool, Parameter(negative="")]


@Parameter(name="*")
@dataclass(frozen=True)
class Changes:
    seed: int | None = None
    """In place of the scenario's. Each seed has its own noise, biases and first guess."""
    hours: float | None = None
    """In place of the scenario's duration."""
    start: str | None = None
    """In place of the scenario's start: a UTC date, or `now`."""
    spacecraft: str | None = None
    """In place of the scenario's name for the spacecraft."""


UNCHANGED = Changes()


def check_positive(**options: float) -> None:
    for name, value in options.items():
        if not value > 0 or (value > 1e9 and name != "speed"):
            raise InputError(f"--{name.replace('_', '-')} must be a number above zero, and at most 1e9")


def load_script(scenario: str, changes: Changes) -> "Script":
    from deltanav.astro.time import format_utc
    from deltanav.cli.replay import announce_compilation
    from deltanav_sim.rehearsal.scenario import load_scenario
    from deltanav_sim.rehearsal.script import write_script
    from deltanav_sim.stations.routines import Medium

    loaded = load_scenario(
        scenario, seed=changes.seed, duration_h=changes.hours, start=changes.start, spacecraft=changes.spacecraft
    )
    if changes.start is not None and loaded.orbit.position_m is not None:
        raise InputError(f"--start: the orbit of {scenario} is a state at its own date")
    print(loaded.description or loaded.name)
    print(f"{loaded.spacecraft}, for {loaded.duration_h:g} hours from {format_utc(loaded.start)} UTC", flush=True)
    announce_compilation()
    script = write_script(loaded)
    heard = {getattr(record, "station", None) for record in script.records}
    asked = {
        name for routine in script.scenario.tracking if not isinstance(routine, Medium) for name in routine.stations
    }
    for name in sorted(asked - heard):
        print(f"{name} sends nothing. Is the spacecraft ever above its horizon?", file=sys.stderr)
    return script


def prepare(scenario: str, changes: Changes, out: Path | None) -> tuple["Script", Path]:
    from deltanav_sim.rehearsal import results

    script = load_script(scenario, changes)
    folder = results.make_folder(out, script.scenario.name)
    if left_out := results.write_inputs(folder, script):
        print(f"tracking.tdm leaves out {left_out:,} records that the format cannot hold.", file=sys.stderr)
    return script, folder
