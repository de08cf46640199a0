"""`deltanav predicts`: where a station should point, from a running service or a replay's folder."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import App

from deltanav.cli.inputs import warn
from deltanav.cli.remote import HERE, Remote, route
from deltanav.errors import InputError

if TYPE_CHECKING:
    from deltanav.astro.ephemeris import Ephemeris
    from deltanav.formats.predicts import Format
    from deltanav.navigation.predicts import Orbit

_FORMATS: dict[str, "Format"] = {".tdm": "tdm", ".kvn": "tdm", ".json": "json"}


def register(app: App) -> None:
    app.command(predicts)


def predicts(
    source: str,
    /,
    *,
    station: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    step: float = 60.0,
    passes: bool = False,
    out: Path | None = None,
    remote: Remote = HERE,
) -> None:
    """A station's pointing, range, doppler and light time, with sigmas and through the planned burns.

    Parameters
    ----------
    source
        The name of a spacecraft in the service, or the folder that `replay` wrote.
    station
        One of the mission's stations. With --passes it can be left out, for all of them.
    start
        UTC. Without it, the present; for a folder or a rehearsal, the minute after the last measurement.
    stop
        UTC. Without it, a day after the start.
    step
        Seconds between rows.
    passes
        Give the rises and sets in place of the table.
    out
        The file to write, in place of standard output: CSV, or by its name a .tdm or .json file.
    """
    form = _FORMATS.get(out.suffix.lower(), "csv") if out else "csv"
    if passes and form == "tdm":
        raise InputError("a TDM cannot hold passes: give --out a .csv or .json file")
    if station is None and not passes:
        raise InputError("give a --station, or ask for the --passes of all stations")
    if _is_folder(source, remote):
        text, status = _from_folder(Path(source), station, (start, stop), None if passes else step, form)
    else:
        query = {"station": station, "start": start, "stop": stop, "step_s": None if passes else step, "format": form}
        text = remote.call("GET", route(source, "passes" if passes else "predicts"), None, **query)
        status = remote.get(route(source, "status"))["status"]
    if out is None:
        print(text, end="")
    else:
        try:
            out.write_bytes(text.encode())
        except OSError as error:
            raise InputError(f"{out}: {error.strerror}") from None
    if status != "ok":
        warn(f"the solution's status is {status}, so the predicts may be further off than their sigmas say")


def _is_folder(source: str, remote: Remote) -> bool:
    """A bare name can be a spacecraft's too, and an old replay must never pass for the live orbit."""
    if source.startswith(("/", "./", "../")):
        return True
    with suppress(OSError):
        if remote.http == HERE.http and Path(source, "residuals.csv").is_file():
            if "/" not in source:
                warn(f"these are from the replay in ./{source}, not from a running service")
            return True
    return False


def _from_folder(
    folder: Path, station: str | None, span: tuple[str | None, str | None], step_s: float | None, form: "Format"
) -> tuple[str, str]:
    """With no step, the passes."""
    from deltanav.formats.predicts import write_passes, write_predicts
    from deltanav.navigation.predicts import schedule
    from deltanav.records.codec import to_json

    name, orbit = _orbit(folder, *span)
    if station is not None and step_s is not None:
        return write_predicts(name, orbit, station, step_s, form), orbit.solution.status
    found = schedule(orbit, station)
    return to_json(found).decode() if form == "json" else write_passes(found), orbit.solution.status


def _orbit(folder: Path, start: str | None, stop: str | None) -> tuple[str, "Orbit"]:
    from deltanav.astro.time import DAY, format_utc, parse_epoch
    from deltanav.formats.forecast import FILE_NAME, read_forecast
    from deltanav.formats.oem import read_oem
    from deltanav.navigation.predicts import next_minute, orbit_over

    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder} has no {FILE_NAME}: give the folder of a replay that found a solution")
    name, forecast = read_forecast(folder / FILE_NAME)

    def smoothed(_start: int, _stop: int, _step_s: float) -> list["Ephemeris"]:
        if not (folder / "definitive.oem").is_file():
            last = format_utc(forecast.solution.epoch)
            raise InputError(f"predicts before the last measurement, of {last}, need a replay with --definitive")
        return read_oem(folder / "definitive.oem", forecast.setup.orientation)

    first = parse_epoch(start) if start else next_minute(forecast.solution.epoch)
    return name, orbit_over(forecast, first, parse_epoch(stop) if stop else first + DAY, smoothed)
