"""`forecast.json`: what a replay leaves for predicts. It is for deltanav to read, and its fields may change."""

from pathlib import Path

import msgspec
from msgspec.structs import replace

from deltanav.astro.bodies.space_weather import read_space_weather
from deltanav.astro.orientation import load_orientation
from deltanav.errors import InputError
from deltanav.missions import Mission
from deltanav.navigation import Checkpoint, Setup
from deltanav.navigation.products.forecast import Forecast
from deltanav.records import FirstGuess, ManeuverPlan
from deltanav.records.codec import from_json, to_json
from deltanav.text import read_text

FILE_NAME = "forecast.json"


class _Saved(msgspec.Struct, frozen=True, kw_only=True):
    spacecraft: str
    mission: Mission
    orientation: str | None
    space_weather: str | None
    """These two are the paths of the tables that replaced the usual ones."""
    guess: FirstGuess
    plans: list[ManeuverPlan]
    checkpoint: bytes


def write_forecast(spacecraft: str, forecast: Forecast, orientation: Path | None, space_weather: Path | None) -> bytes:
    mission = forecast.setup.mission
    if (stations := mission.calibrations.station_set) != "dsn":
        mission = replace(
            mission, calibrations=replace(mission.calibrations, station_set=str(Path(stations).absolute()))
        )
    saved = _Saved(
        spacecraft=spacecraft,
        mission=mission,
        orientation=str(orientation.absolute()) if orientation else None,
        space_weather=str(space_weather.absolute()) if space_weather else None,
        guess=forecast.guess,
        plans=[*forecast.plans],
        checkpoint=forecast.checkpoint.encode(),
    )
    return to_json(saved)


def read_forecast(path: Path) -> tuple[str, Forecast]:
    """The spacecraft's name too."""
    text = read_text(path)
    try:
        saved = from_json(text, _Saved)
        if (checkpoint := Checkpoint.decode(saved.checkpoint)).latest is None:
            raise InputError("it holds no solution")
        weather = read_space_weather(saved.space_weather) if saved.space_weather else None
        setup = Setup(saved.mission, load_orientation(Path(saved.orientation) if saved.orientation else None), weather)
    except (msgspec.DecodeError, InputError) as error:
        raise InputError(f"{path}: {error}; run the replay again") from None
    return saved.spacecraft, Forecast(setup, saved.guess, saved.plans, checkpoint)
