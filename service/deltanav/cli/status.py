"""`deltanav status`: the console's facts in a terminal."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import App, Parameter

from deltanav.cli.remote import HERE, Remote, printable, route
from deltanav.errors import InputError, NoSolutionError

if TYPE_CHECKING:
    from rich.console import RenderableType
from deltanav.missions.schema import ANGLES

Facts = dict[str, Any]

_RESIDUALS, _EVENTS, _BURNS = 2000, 10, 10
_STYLES = {"ok": "green", "provisional": "yellow", "no_solution": "yellow"}
_UNITS = {
    "doppler": (1e3, "mm/s"),
    "differenced_doppler": (1e3, "mm/s"),
    "delta_dod": (1e3, "mm/s"),
    "differenced_phase": (1e3, "mm"),
    **dict.fromkeys(ANGLES, (math.degrees(1e3), "mdeg")),
}


def register(app: App) -> None:
    app.command(status)


def status(
    spacecraft: str | None = None,
    /,
    *,
    as_json: Annotated[bool, Parameter(name="--json", negative="")] = False,
    remote: Remote = HERE,
) -> int:
    """Show how a running service's spacecraft stand. Faults come first.

    Exits with 1 on a critical fault, or if a spacecraft has no solution.

    Parameters
    ----------
    spacecraft
        Only this one.
    as_json
        Print a list of statuses, each with its faults, residuals' statistics, maneuvers and events.
    """
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False, stderr=as_json)
    if not console.is_terminal:
        console.width = 200
    faults, fleet = _faults(remote), []
    try:
        if not any(fault["code"] == "database_down" for fault in faults):  # To ask might take for ever.
            fleet = _fleet(remote, spacecraft)
            names = {None, *(facts["name"] for facts in fleet)}
            faults = [fault for fault in faults if fault["spacecraft"] in names]
        elif as_json:
            raise NoSolutionError("the database is not available")
    finally:
        for fault in faults:
            console.print(_fault(fault), soft_wrap=True)
    for facts in fleet:
        facts["faults"] = [fault for fault in faults if fault["spacecraft"] in (None, facts["name"])]
    critical = any(fault["severity"] == "critical" for fault in faults)
    if as_json:
        print(json.dumps(fleet, indent=2))
    elif not (fleet or critical):
        print("The service has no spacecraft yet. Add one, or bring back a retired one, with `deltanav guess`.")
    else:
        console.line(int(bool(faults and fleet)))
        for facts in fleet:
            for part in _report(facts):
                console.print(part, "")
    return int(critical or not fleet or any(facts["status"] in ("no_solution", "failed") for facts in fleet))


def _faults(remote: Remote) -> list[Facts]:
    try:
        return list(remote.get("faults"))
    except InputError:  # An older service lacks the route. Any other cause recurs at the next request.
        return []


def _fleet(remote: Remote, spacecraft: str | None) -> list[Facts]:
    fleet = [remote.get(route(spacecraft, "status"))] if spacecraft else remote.get("spacecraft")
    for facts in fleet:
        name = facts["name"]
        facts["residuals"] = _statistics(remote.get(route(name, "residuals"), limit=_RESIDUALS))
        facts["maneuvers"] = remote.get(route(name, "maneuvers"))
        facts["events"] = remote.get("events", spacecraft=name, limit=_EVENTS)
    return fleet


def _fault(fault: Facts) -> "RenderableType":
    from rich.text import Text

    style = "bold red" if fault["severity"] == "critical" else "bold yellow"
    whose = f" of {fault['spacecraft']}" if fault["spacecraft"] else ""
    since = f", since {_date(fault['since'])} UTC" if fault["since"] else ""
    head = f"{fault['severity'].upper()} {fault['code'].replace('_', ' ')}{whose}"
    return Text.assemble((printable(head), style), printable(f"{since}: {fault['message']}"))


def _statistics(residuals: list[Facts]) -> list[Facts]:
    series: dict[tuple[str, str], list[Facts]] = {}
    for residual in residuals:
        series.setdefault((residual["type"], residual["stations"]), []).append(residual)
    found = []
    for (kind, stations), own in sorted(series.items()):
        used = [row["prefit"] for row in own if row["status"] == "used" and row["prefit"] is not None]
        ratios = [row["normalised"] for row in own if row["status"] == "used" and row["normalised"] is not None]
        found.append(
            {
                "type": kind,
                "stations": stations,
                "used": len(used),
                "not_used": len(own) - len(used),
                "prefit_mean": sum(used) / len(used) if used else None,
                "prefit_rms": math.hypot(*used) / math.sqrt(len(used)) if used else None,
                "normalised_rms": math.hypot(*ratios) / math.sqrt(len(ratios)) if ratios else None,
            }
        )
    return found


def _report(facts: Facts) -> Iterator["RenderableType"]:
    from rich.console import Group
    from rich.text import Text

    condition = (facts["status"].replace("_", " "), f"bold {_STYLES.get(facts['status'], 'red')}")
    title = Text.assemble((printable(facts["name"]), "bold"), f" ({facts['mission']}): ", condition)
    yield Group(title, _table(None, _summary(facts)))
    tables = {
        ("Station", "Heard", "Newest tag", "Points", "Missing"): map(_station, facts["stations"]),
        ("Newest residuals", "Stations", "Used", "Not used", "Prefit mean", "RMS", "In sigmas"): map(
            _series, facts["residuals"]
        ),
        ("Maneuver", "Epoch", "Delta-v", "m/s"): (row for burn in facts["maneuvers"][-_BURNS:] for row in _burn(burn)),
        ("Event", "Time", "Message"): (
            (event["kind"], _date(event["time"]), event["message"]) for event in facts["events"]
        ),
    }
    for headings, rows in tables.items():
        if listed := list(rows):
            yield _table(headings, listed)


def _table(headings: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> "RenderableType":
    from rich.table import Column, Table

    columns = (Column(heading, overflow="fold") for heading in headings or ("", ""))
    table = Table(*columns, box=None, pad_edge=False, show_header=headings is not None)
    for row in rows:
        table.add_row(*map(printable, row))
    return table


def _summary(facts: Facts) -> Iterator[tuple[str, str]]:
    if facts["failure"]:
        yield "Failure", facts["failure"]
    if solution := facts["solution"]:
        sigma_m, required_m = solution["position_sigma_m"], facts["required_sigma_m"]
        verdict = (
            f", {'PAST' if sigma_m > required_m else 'within'} the required {required_m:g} m" if required_m else ""
        )
        yield "Epoch", f"{_date(solution['epoch'])} UTC, updated {_ago(facts['age_s'])}"
        yield "Position sigma", f"{sigma_m:,.1f} m{verdict}"
        yield "Velocity sigma", f"{1e3 * solution['velocity_sigma_m_s']:,.2f} mm/s"
        for concern in solution["concerns"]:
            yield "Concern", f"{concern['code']}: {concern['message']}"
        if solution["encounter"]:
            yield from _encounter(solution["encounter"])
    counts = f"{facts['records']:,} records, {facts['backlog']:,} waiting, {facts['deferred']:,} deferred"
    yield "Journal", counts + (", reprocessing" if facts["reprocessing"] else "")
    yield "Owner", facts["owner"] or "none"


def _encounter(encounter: Facts) -> Iterator[tuple[str, str]]:
    def km(name: str) -> str:
        return f"{encounter[f'{name}_m'] / 1e3:,.3f} km"

    when = f"{_date(encounter['epoch'])} UTC, sigma {encounter['epoch_sigma_s']:.2g} s"
    yield "Closest approach", f"{km('radius')} from the centre of {encounter['target']} at {when}"
    yield "B-plane", f"B.T {km('b_dot_t')}, B.R {km('b_dot_r')}"
    angle_deg = math.degrees(encounter["angle_rad"])
    yield "One-sigma ellipse", f"{km('semi_major')} by {km('semi_minor')}, at {angle_deg:.1f} deg"


def _station(station: Facts) -> tuple[str, ...]:
    heard = (_ago(station["silent_s"]), _date(station["newest_epoch"])) if station["heard"] else ("never", "")
    return station["name"], *heard, f"{station['observations']:,}", f"{station['missing_messages']:,}"


def _series(series: Facts) -> tuple[str, ...]:
    scale, unit = _UNITS.get(series["type"], (1.0, "m"))
    means = (series["prefit_mean"], series["prefit_rms"])
    shown = ("" if value is None else f"{scale * value:,.3f} {unit}" for value in means)
    ratio = "" if series["normalised_rms"] is None else f"{series['normalised_rms']:.2f}"
    return series["type"], series["stations"], str(series["used"]), str(series["not_used"]), *shown, ratio


def _burn(burn: Facts) -> Iterator[tuple[str, ...]]:
    def vector(values: list[float]) -> str:
        return " ".join(f"{value:8.4f}" for value in values)

    plan, estimate = burn["plan"], burn["estimate"]
    head = burn["name"], _date((plan or estimate)["epoch"])
    if plan is None:
        yield *head, "unannounced", "" if estimate["confirmed"] else "unconfirmed"
    elif plan.get("cancelled"):
        yield *head, "cancelled", ""
        return
    elif any(plan.get("dv_m_s", ())):
        yield *head, f"planned {plan.get('frame', 'RTN')}", vector(plan["dv_m_s"])
    else:
        yield *head, "planned", "size unknown"
    if estimate:
        yield "", "", "achieved RTN", vector(estimate["dv_rtn_m_s"])
        yield "", "", "sigma", vector(estimate["sigma_rtn_m_s"])


def _date(iso: str) -> str:
    return iso[:19].replace("T", " ")


def _ago(seconds: float) -> str:
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit} ago"
    return f"{max(seconds, 0):.0f} s ago"
