"""`deltanav maneuver`: plan, revise, cancel and list burns."""

from math import degrees, hypot, radians
from pathlib import Path
from typing import Any, Literal

from cyclopts import App

from deltanav.cli.remote import HERE, Remote, printable, route
from deltanav.errors import InputError, suggestion

Triple = tuple[float, float, float]
Frame = Literal["RTN", "TNW", "ICRF"]


def register(app: App) -> None:
    group = App(name="maneuver", help="Plan, revise, cancel, accept, dismiss and list burns.")
    group.command(plan, name=("plan", "revise"))
    group.command(cancel)
    group.command(accept)
    group.command(dismiss)
    group.command(load)
    group.command(show, name="list")
    app.command(group)


def plan(
    spacecraft: str,
    name: str,
    /,
    *,
    epoch: str | None = None,
    dv: Triple | None = None,
    frame: Frame | None = None,
    duration: float | None = None,
    sigma: Triple | None = None,
    magnitude_sigma: float | None = None,
    pointing_sigma: float | None = None,
    propellant: float | None = None,
    remote: Remote = HERE,
) -> None:
    """Plan a burn, before or after its time. Under a known name, change only what is given.

    Parameters
    ----------
    spacecraft
        The spacecraft's name.
    name
        A name for the burn.
    epoch
        Ignition, in UTC.
    dv
        Three components in m/s. Without them, the time is known and the size is not.
    frame
        The axes of --dv and --sigma. RTN for a new plan.
    duration
        Seconds of a finite burn.
    sigma
        Execution errors along the three axes, in m/s.
    magnitude_sigma
        Execution error as a fraction of the delta-v.
    pointing_sigma
        Pointing error in degrees.
    propellant
        Kilograms burnt.
    """
    plans = {burn["name"]: burn["plan"] for burn in remote.get(route(spacecraft, "maneuvers")) if burn["plan"]}
    if epoch is None and name not in plans:
        raise InputError(f'"{name}" is a new burn and needs --epoch{suggestion(name, plans)}')
    given = {
        "epoch": epoch,
        "dv_m_s": dv,
        "frame": frame,
        "duration_s": duration,
        "sigma_m_s": sigma,
        "magnitude_sigma": magnitude_sigma,
        "pointing_sigma_rad": pointing_sigma and radians(pointing_sigma),
        "propellant_kg": propellant,
        "cancelled": False,
    }
    fields = plans.get(name, {}) | {key: value for key, value in given.items() if value is not None}
    print(_planned(remote.send("PUT", route(spacecraft, "maneuvers", name), fields)))


def cancel(spacecraft: str, name: str, /, *, remote: Remote = HERE) -> None:
    """Cancel a planned burn."""
    print(_planned(remote.send("DELETE", route(spacecraft, "maneuvers", name))))


def accept(spacecraft: str, name: str, /, *, remote: Remote = HERE) -> None:
    """Make a detected burn a plan of the same name and time. Its size is still estimated."""
    print(_planned(remote.send("POST", route(spacecraft, "maneuvers", name, "accept"))))


def dismiss(spacecraft: str, name: str, /, *, reason: str = "", remote: Remote = HERE) -> None:
    """Say that a detected burn did not happen. The filter must then explain the data otherwise."""
    span = remote.send("POST", route(spacecraft, "maneuvers", name, "dismiss"), reason)
    print(f"No unplanned burn is taken from {span['epoch']} to {span['end']}.")


def load(opm: Path, /, *, remote: Remote = HERE) -> None:
    """Plan the burns of an OPM. Its state is not used."""
    from deltanav.formats.opm import parse_opm
    from deltanav.text import read_text

    text = read_text(opm)
    for planned in remote.send("POST", route(parse_opm(text, str(opm)).name, "maneuvers"), text):
        print(_planned(planned))


def show(spacecraft: str, /, *, remote: Remote = HERE) -> None:
    """List the burns, as planned and as achieved."""
    burns = remote.get(route(spacecraft, "maneuvers"))
    for burn in burns:
        print(_planned(burn["plan"]) if burn["plan"] else f"{burn['name']}: detected at {burn['estimate']['epoch']}")
        if estimate := burn["estimate"]:
            print(f"  achieved {_achieved(estimate)}")
    if not burns:
        print("No burns are planned or detected.")


def _planned(plan: dict[str, Any]) -> str:
    size = hypot(*plan.get("dv_m_s", (0, 0, 0)))
    what = "cancelled" if plan.get("cancelled") else f"{size:.4f} m/s" if size else "size unknown"
    name = printable(plan["name"])
    return f"{name}: {what}, at {plan['epoch']} (revision {plan.get('revision', 0)})"


def _achieved(estimate: dict[str, Any]) -> str:
    axes = zip("RTN", estimate["dv_rtn_m_s"], estimate["sigma_rtn_m_s"], strict=True)
    text = ", ".join(f"{axis} {value:+.5f} ± {sigma:.5f}" for axis, value, sigma in axes) + " m/s"
    if estimate["magnitude_error"] is not None and estimate["pointing_error_rad"] is not None:
        text += f"; magnitude {estimate['magnitude_error']:+.2%}"
        text += f", pointing {degrees(estimate['pointing_error_rad']):.2f}°"
    return text
