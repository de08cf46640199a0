"""`deltanav init`: the files that a new spacecraft starts from."""

import shlex
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter


def init(
    kind: Literal["geostationary", "low", "deep-space"],
    folder: Path = Path(),
    /,
    *,
    spacecraft: str = "SAT-1",
    station: Annotated[tuple[str, ...], Parameter(negative="")] = (),
    epoch: str | None = None,
    longitude_deg: float | None = None,
    altitude_km: float | None = None,
    inclination_deg: float | None = None,
) -> None:
    """Write a commented mission, first guess and scenario for a new spacecraft, ready to simulate.

    Parameters
    ----------
    kind
        The kind of orbit.
    folder
        Where to write mission.toml, initial.opm and scenario.toml. Nothing is overwritten.
    spacecraft
        The spacecraft's name.
    station
        NAME=LATITUDE,LONGITUDE,HEIGHT in degrees north, degrees east and metres, or a built-in name such as DSS-14.
        Can be repeated. Without it there are example stations.
    epoch
        Of the first guess: a UTC date, or `now`. Without it, such that the scenario ended on the last full hour.
    longitude_deg
        Of a geostationary slot, east. Without it, amid the stations.
    altitude_km
        Of a low orbit. Without it, 550.
    inclination_deg
        Without it, 0.05 for a geostationary orbit and 97.6 for a low one.
    """
    from deltanav_sim.starters import Choices, write_starter

    choices = Choices(
        kind=kind,
        spacecraft=spacecraft,
        stations=station,
        epoch=epoch,
        longitude_deg=longitude_deg,
        altitude_km=altitude_km,
        inclination_deg=inclination_deg,
    )
    write_starter(folder, choices)
    mission, initial, scenario = (
        shlex.quote(str(folder / n)) for n in ("mission.toml", "initial.opm", "scenario.toml")
    )
    print(f"Wrote {mission}, {initial} and {scenario}. Their comments say what to change. Then try:")
    print(f"  deltanav rehearse {scenario} --offline")
    print(f"  deltanav demo {scenario}")
    print(f"  deltanav serve {mission} --initial {initial}")
