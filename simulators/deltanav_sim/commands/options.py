"""The options that the commands share, and the script and folder that they lead to."""

import sys
import time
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
    from deltanav.astro.time import format_utc, from_unix
    from deltanav.cli.replay import announce_compilation
    from deltanav_sim.rehearsal.scenario import load_scenario
    from deltanav_sim.rehearsal.script import write_script

    start = format_utc(from_unix(int(time.time()))) if changes.start == "now" else changes.start
    loaded = load_scenario(
        scenario, seed=changes.seed, duration_h=changes.hours, start=start, spacecraft=changes.spacecraft
    )
    if start is not None and loaded.orbit.longitude_deg is None:
        raise InputError(f"--start: the orbit of {scenario} is a state at its own date")
    print(loaded.description or loaded.name, flush=True)
    announce_compilation()
    return write_script(loaded)


def prepare(scenario: str, changes: Changes, out: Path | None) -> tuple["Script", Path]:
    from deltanav_sim.rehearsal import results

    script = load_script(scenario, changes)
    folder = results.make_folder(out, script.scenario.name)
    if left_out := results.write_inputs(folder, script):
        print(f"tracking.tdm leaves out {left_out:,} records that the format cannot hold.", file=sys.stderr)
    return script, folder
