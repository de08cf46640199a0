"""The set-up under which a spacecraft is solved: its mission, with the tables that the database holds."""

from sqlalchemy import Connection

from deltanav.astro.bodies.space_weather import SpaceWeather, parse_space_weather
from deltanav.astro.orientation import EarthOrientation, load_orientation, parse_orientation
from deltanav.daemon import decisions
from deltanav.errors import InputError, NoSolutionError
from deltanav.navigation import Setup
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.orbit.start import starting_point
from deltanav.records import FirstGuess
from deltanav.store.loaded_tables import ORIENTATION, SPACE_WEATHER


def stored_orientation(connection: Connection) -> EarthOrientation:
    """Or else the installed table."""
    text = ORIENTATION.content(connection)
    return parse_orientation(text, "the stored table", accepted=True) if text else load_orientation()


def stored_space_weather(connection: Connection) -> SpaceWeather | None:
    text = SPACE_WEATHER.content(connection) if SPACE_WEATHER.is_kept(connection) else None
    return parse_space_weather(text, "the stored space weather") if text else None


def standing_guess(connection: Connection, spacecraft_id: int) -> FirstGuess | None:
    return next(iter(decisions.in_force(connection, spacecraft_id, FirstGuess)), None)


def feels_space_weather(setup: Setup, given: FirstGuess | None) -> bool:
    """Whether the filter models drag at the Earth. Others do without the table, so that a new one leaves them be."""
    if given is None:
        return False
    try:
        setup, guess = starting_point(setup, given)
    except (InputError, NoSolutionError):  # The spacecraft's worker meets the same error, and reports it.
        return False
    return guess.center == "EARTH" and SpacecraftModel(setup, guess, ()).drag_area_m2 > 0
