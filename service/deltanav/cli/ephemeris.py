"""`deltanav ephemeris`: OEMs and OPMs from a running service."""

from pathlib import Path

from cyclopts import App

from deltanav.cli.remote import HERE, Remote, route
from deltanav.errors import InputError


def register(app: App) -> None:
    group = App(name="ephemeris", help="Fetch a definitive or predicted ephemeris, or one state.")
    for command in (definitive, predicted, state):
        group.command(command)
    app.command(group)


def definitive(
    spacecraft: str,
    /,
    *,
    start: str | None = None,
    stop: str | None = None,
    step: float = 300.0,
    frame: str | None = None,
    out: Path | None = None,
    remote: Remote = HERE,
) -> None:
    """The smoothed ephemeris, as an OEM with covariance.

    Parameters
    ----------
    spacecraft
        The spacecraft's name.
    start
        UTC. Without it, three days before the stop.
    stop
        UTC. Without it, the solution's epoch.
    step
        Seconds between states.
    frame
        ICRF, which is the default, or EME2000. About the Earth also MOD, TOD, TEME or ITRF.
    out
        The file to write, in place of standard output.
    """
    write(remote.call("GET", route(spacecraft, "oem"), None, start=start, stop=stop, step_s=step, frame=frame), out)


def predicted(
    spacecraft: str,
    /,
    *,
    stop: str | None = None,
    step: float = 300.0,
    frame: str | None = None,
    out: Path | None = None,
    remote: Remote = HERE,
) -> None:
    """The ephemeris from the solution on, planned burns included, as an OEM with covariance.

    Parameters
    ----------
    spacecraft
        The spacecraft's name.
    stop
        UTC. Without it, a day after the solution.
    step
        Seconds between states.
    frame
        ICRF, which is the default, or EME2000. About the Earth also MOD, TOD, TEME or ITRF.
    out
        The file to write, in place of standard output.
    """
    write(
        remote.call("GET", route(spacecraft, "oem"), None, kind="predicted", stop=stop, step_s=step, frame=frame), out
    )


def state(
    spacecraft: str,
    /,
    *,
    epoch: str | None = None,
    frame: str | None = None,
    out: Path | None = None,
    remote: Remote = HERE,
) -> None:
    """One state, as an OPM with covariance and the burns planned after it.

    Parameters
    ----------
    spacecraft
        The spacecraft's name.
    epoch
        UTC. Smoothed before the solution's epoch and predicted after it. Without it, the solution.
    frame
        ICRF, which is the default, or EME2000. About the Earth also MOD, TOD, TEME or ITRF.
    out
        The file to write, in place of standard output.
    """
    write(remote.call("GET", route(spacecraft, "opm"), None, epoch=epoch, frame=frame), out)


def _converted(text: str, suffix: str) -> bytes:
    """An OEM becomes what the file's name asks for."""
    if suffix not in (".bsp", ".parquet"):
        return text.encode()
    from deltanav.formats.initial import parse_initial
    from deltanav.formats.oem import parse_oem
    from deltanav.formats.parquet import states_table
    from deltanav.formats.spk import write_spk

    segments = parse_oem(text, "the service's answer")
    return write_spk(parse_initial(text, "").name, segments) if suffix == ".bsp" else states_table(segments)


def write(text: str, out: Path | None) -> None:
    if out is None:
        print(text, end="")
        return
    try:
        out.write_bytes(_converted(text, out.suffix.lower()))
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}") from None
