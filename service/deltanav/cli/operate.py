"""Commands that steer a running service: `edit`, `guess`, `retire`, `reprocess`, `orientation` and `space-weather`."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

from deltanav.cli.remote import HERE, Remote, printable, route
from deltanav.errors import NoSolutionError


def register(app: App) -> None:
    edit = App(name="edit", help="Exclude or restore observations, and list the edits.")
    edit.command(exclude)
    edit.command(restore)
    edit.command(show, name="list")
    for command in (edit, guess, retire, reprocess, orientation, space_weather):
        app.command(command)


@Parameter(name="*")
@dataclass(frozen=True)
class Selection:
    until: str | None = None
    """The last time tag of a pass. Without it, only the one epoch."""
    station: str | None = None
    """Only this station's."""
    observable: Annotated[str | None, Parameter(name="--type")] = None
    """Only this type of residuals.csv, such as range."""
    reason: str = ""
    """Kept with the edit."""


_ALL = Selection()


def exclude(spacecraft: str, epoch: str, /, *, selection: Selection = _ALL, remote: Remote = HERE) -> None:
    """Leave the observations of an epoch, or of a pass, out of the solution. They stay in the journal."""
    _edit("exclude", spacecraft, epoch, selection, remote)


def restore(spacecraft: str, epoch: str, /, *, selection: Selection = _ALL, remote: Remote = HERE) -> None:
    """Take excluded observations back. They still have to pass the outlier gate."""
    _edit("restore", spacecraft, epoch, selection, remote)


def _edit(action: str, spacecraft: str, epoch: str, selection: Selection, remote: Remote) -> None:
    fields = {"station": selection.station, "observable": selection.observable, "reason": selection.reason}
    edit = remote.send(
        "POST",
        route(spacecraft, "edits"),
        {"action": action, "epoch": epoch, "end": selection.until} | fields,
    )
    print(f"{_described(edit)}.")
    within = {"start": edit["epoch"], "stop": edit.get("end", edit["epoch"]), "type": selection.observable}
    if not remote.get(route(spacecraft, "residuals"), limit=1, **within):
        print("No such residual is there yet. The edit will apply to data that come later.")


def show(spacecraft: str, /, *, remote: Remote = HERE) -> None:
    """List the edits in force, in the order in which they were made. Where they overlap, the later one decides."""
    edits = sorted(remote.get(route(spacecraft, "edits")), key=lambda edit: edit.get("revision", 0))
    for edit in edits:
        print(printable(f"{_described(edit)}: {edit['reason']}" if edit.get("reason") else _described(edit)))
    if not edits:
        print("No observations have been edited.")


def _described(edit: dict[str, Any]) -> str:
    span = f"from {edit['epoch']} to {edit['end']}" if "end" in edit else f"at {edit['epoch']}"
    what = f"{edit.get('observable', 'all types')} of {edit.get('station', 'all stations')}"
    return f"{edit['action'].capitalize()}d {what} {span}"


def retire(spacecraft: str, /, *, remote: Remote = HERE) -> None:
    """Stop serving a spacecraft. Its journal stays, and `deltanav guess` brings it back."""
    name = remote.send("POST", route(spacecraft, "retire"))
    print(f"{name} is retired. Its journal stays, and `deltanav guess` brings it back.")


def guess(opm: Path, /, *, mission: str | None = None, remote: Remote = HERE) -> None:
    """Add the spacecraft of an OPM, OEM, TLE or OMM to the service, or give a known one a new first guess.

    Parameters
    ----------
    opm
        The first guess, with any burns.
    mission
        The name of one of the service's missions, where it has several.
    """
    from deltanav.formats.initial import parse_initial
    from deltanav.text import read_text

    parse_initial(text := read_text(opm), str(opm))
    enrolment = remote.send("POST", "spacecraft", text, mission=mission)
    print(f"{enrolment['name']} flies {enrolment['mission']} from {enrolment['decisions'][0]['epoch']}.")
    if (status := remote.get(route(enrolment["name"], "status")))["solution"]:
        print(f"If its arc began before the rewind horizon, {status['name']} is reprocessed in the background.")


def reprocess(spacecraft: str, /, *, wait: bool = True, remote: Remote = HERE) -> None:
    """Process a spacecraft's whole journal afresh, with the input that was too old to be folded in.

    Parameters
    ----------
    spacecraft
        The spacecraft's name.
    wait
        Return when it has finished.
    """
    remote.send("POST", route(spacecraft, "reprocess"))
    if wait:
        while (status := remote.get(route(spacecraft, "status")))["reprocessing"]:
            time.sleep(0.3)
        if status["failure"] or not status["solution"]:
            raise NoSolutionError(status["failure"] or f"{spacecraft} has no data that give a solution")
        print(f"Reprocessed. The solution is {status['status']}.")


def orientation(table: Path, /, *, remote: Remote = HERE) -> None:
    """Load a new IERS finals2000A table into the service. Spacecraft are reprocessed from where it differs."""
    from deltanav.astro.orientation import parse_orientation
    from deltanav.text import read_text

    parse_orientation(text := read_text(table), str(table))
    span = remote.send("PUT", "orientation", text)
    print(f"Measured until {span['measured_until'][:10]}, predicted until {span['predicted_until'][:10]}.")


def space_weather(table: Path, /, *, remote: Remote = HERE) -> None:
    """Load CelesTrak's SW-All.csv into the service. Those with drag at the Earth are reprocessed where it differs."""
    from deltanav.astro.bodies.space_weather import parse_space_weather
    from deltanav.text import read_text

    parse_space_weather(text := read_text(table), str(table))
    span = remote.send("PUT", "space-weather", text)
    users = f"It applies to {', '.join(span['spacecraft'])}" if span["spacecraft"] else "No spacecraft feels it yet"
    print(f"Daily values from {span['start'][:10]} until {span['stop'][:10]}. {users}.")
