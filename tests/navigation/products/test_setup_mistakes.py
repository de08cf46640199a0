"""Mistakes in the mission, the first guess or the tables are mended or named, on simulated flights."""

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.centers import central_body, seen_from
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.orientation import load_orientation, parse_orientation
from deltanav.astro.time import DAY, HOUR, parse_epoch
from deltanav.errors import InputError
from deltanav.missions import load_mission
from deltanav.navigation import Setup, pass_through, replay
from deltanav.records import FirstGuess
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth
from tests import sessions
from tests.flights import at, burn, flight, white_sands


def concerns(solution):
    return {concern.code: concern.message for concern in solution.concerns}


def white_sands_with(section, **changes):
    mission = white_sands().mission
    return Setup(replace(mission, **{section: replace(getattr(mission, section), **changes)}))


def about(origin, guess):
    state = [*guess.position_m, *guess.velocity_m_s] + seen_from(origin, guess.center, np.array([guess.epoch]))[0]
    return replace(guess, center=origin, position_m=tuple(state[:3].tolist()), velocity_m_s=tuple(state[3:].tolist()))


def assert_same_orbit(solution, expected, metres):
    shift = seen_from(solution.center, expected.center, np.array([solution.epoch]))[0, :3]
    assert np.linalg.norm(solution.position_m - shift - expected.position_m) < metres


def test_a_station_with_no_height_degrades_the_solution():
    mission = white_sands().mission
    stations = mission.stations | {"WS-2": replace(mission.stations["WS-2"], height_m=None)}
    solution = flight(6).solve(setup=Setup(replace(mission, stations=stations))).solution
    assert solution.status == "degraded"
    assert "no height_m for WS-2:" in concerns(solution)["station_height"]


@pytest.mark.parametrize(
    ("lack", "key"), [({"area_m2": None}, "area_m2"), ({"area_m2": 0.0}, "area_m2"), ({"mass_kg": None}, "mass_kg")]
)
def test_with_no_area_or_mass_radiation_pressure_is_estimated_freely(lack, key):
    solution = flight(12).solve(setup=white_sands_with("spacecraft", **lack)).solution
    assert (solution.status, solution.maneuvers) == ("ok", [])
    assert f"spacecraft.{key}" in concerns(solution)["area_to_mass"]
    flight(12).assert_honest(solution)


def test_a_study_gets_no_assumed_area():
    mission = white_sands_with("spacecraft", area_m2=None).mission
    solution = flight(6).solve(setup=Setup(replace(mission, filter=replace(mission.filter, adapt=False)))).solution
    assert "left out" in concerns(solution)["area_to_mass"]
    assert solution.parameters["radiation_pressure"].sigma == pytest.approx(0.02)


def test_a_first_guess_long_after_the_data_begin_is_named():
    trip = flight(12)
    state = trip.truth.states(np.array([at(11)]))[0].tolist()
    late = replace(trip.guess, epoch=at(11), position_m=tuple(state[:3]), velocity_m_s=tuple(state[3:]))
    message = concerns(replay(white_sands(), [late, *trip.records]).solution)["before_first_guess"]
    assert "too late" in message
    assert message.endswith("2023-02-05T06:01:00.000")


def ranged(changes, initial, hours):
    """A mission of three DSN stations, and their exact ranges to a spacecraft that every planet pulls."""
    mission = replace(load_mission("messenger", changes), target=None, parameters={})
    truth, epochs = (
        Truth(mission, initial, initial.epoch + hours * HOUR),
        initial.epoch + HOUR * np.arange(1, 2 * hours) // 2,
    )
    return truth, [record for station in mission.stations for record in observations.ranges(truth, station, epochs)]


LUNAR = FirstGuess(epoch=at(0), center="MOON", position_m=(6.2e5, -4.6e6, 8.9e6), velocity_m_s=(653.0, -202.0, -150.0))


@pytest.fixture(scope="module")
def lunar():
    truth, records = ranged({}, LUNAR, 12)

    def solve(bodies, guess=LUNAR):
        mission = replace(truth.mission, forces=replace(truth.mission.forces, bodies=bodies))
        return replay(Setup(mission), [guess, *records]).solution

    return solve


def test_the_default_bodies_follow_the_centre(lunar):
    assert lunar(None) == lunar(("SUN", "EARTH"))
    assert lunar(None).concerns == []


def test_a_list_of_bodies_that_lacks_one_that_matters_degrades_the_solution(lunar):
    solution = lunar(("SUN", "MOON"))
    assert solution.status == "degraded"
    assert "gravity of EARTH matters" in concerns(solution)["missing_body"]


def test_a_lunar_orbit_may_be_given_about_the_earth(lunar):
    solution = lunar(("SUN", "MOON"), about("EARTH", LUNAR))
    assert solution.center == "EARTH"
    assert_same_orbit(solution, lunar(None), 0.01)


def test_a_satellite_of_the_earth_may_be_given_about_the_sun():
    trip = flight(6)
    result = replay(white_sands(), [about("SUN", trip.guess), *trip.records, burn(9, (0.0, 0.1, 0.0))])
    assert_same_orbit(result.solution, trip.solve().solution, 0.01)
    assert "about EARTH, not SUN" in concerns(result.solution)["burn_frame"]
    tables = result.states, result.navigator.definitive()[-1], result.navigator.predict(at(7))[0]
    for table, row in zip(tables, (-1, -1, 0), strict=True):
        assert table.center == "SUN"
        assert table.states[row, :3] == pytest.approx(result.solution.position_m, abs=0.1)


def test_a_cruise_may_be_given_about_the_earth():
    truth, records = ranged({"calibrations": {"plasma": False}}, sessions.INITIAL, 12)
    solutions = [
        replay(truth.setup, [guess, *records]).solution for guess in (about("EARTH", truth.initial), truth.initial)
    ]
    assert_same_orbit(*solutions, 0.1)
    (table,) = truth.ephemeris()
    geocentric = Ephemeris("EARTH", table.epochs, table.states + seen_from("EARTH", "SUN", table.epochs))
    assert max(abs(row.prefit) for row in pass_through(truth.setup, records, [geocentric])) < 2e-3


def test_an_escape_from_the_earth_has_barycentric_light_times():
    """Geocentric ones would be metres off within days."""
    leaving = FirstGuess(epoch=at(0), center="EARTH", position_m=(1e9, 1e9, 0.0), velocity_m_s=(9e3, 9e3, 1e3))
    truth, records = ranged({}, about("SUN", leaving), 48)
    result = replay(truth.setup, [leaving, *records])
    assert result.solution.concerns == []
    assert max(abs(row.prefit) for row in result.residuals) < 0.1


@pytest.mark.parametrize(
    ("origin", "state", "target", "center"),
    [
        ("EARTH", (1.5e9, 0, 0, 0, 300, 0), None, "EARTH"),
        ("MOON", (7e7, 0, 0, 0, 100, 0), None, "MOON"),
        ("MARS", (5e9, 0, 0, -3e3, 0, 0), "MARS", "MARS"),
        ("MARS", (5e9, 0, 0, -3e3, 0, 0), None, "SUN"),
    ],
)
def test_an_origin_stays_the_centre_while_it_is_near_or_is_the_target(origin, state, target, center):
    assert central_body(origin, at(0), np.array(state, float), target) == center


def rows_from(date, days):
    table = load_orientation()
    first = (parse_epoch(date) + DAY // 2) // DAY - table.first_day
    return table.lines[first : first + days]


def test_a_table_that_begins_after_the_data_is_named():
    table = parse_orientation("\n".join(rows_from("2024-01-01", 10)), "table")
    solution = flight(6).solve(setup=Setup(white_sands().mission, table)).solution
    assert (solution.status, solution.maneuvers) == ("degraded", [])
    assert "begins on 2024-01-01" in concerns(solution)["earth_orientation"]


def with_ut1_step(date, step_s):
    """Ten days, of which the last five have a step in UT1 − UTC."""
    rows = [row[:134] for row in rows_from(date, 10)]
    return "\n".join([*rows[:5], *(f"{row[:58]}{float(row[58:68]) + step_s:10.7f}{row[68:]}" for row in rows[5:])])


@pytest.mark.parametrize(
    ("date", "step_s", "message"),
    [("2023-01-27", 1, "has a leap second before 2023-02-01 that"), ("2016-12-27", -1, "lacks the leap second")],
)
def test_a_table_that_disagrees_about_a_leap_second_is_refused(date, step_s, message):
    assert parse_orientation(with_ut1_step(date, 0), "table").leap_dispute is None
    with pytest.raises(InputError, match=f"line 6: the table {message}"):
        parse_orientation(with_ut1_step(date, step_s), "table")


def test_a_stored_table_with_an_unknown_leap_second_opens_and_is_named():
    table = parse_orientation(with_ut1_step("2023-01-30", 1), "table", accepted=True)
    solution = flight(6).solve(setup=Setup(white_sands().mission, table)).solution
    assert "leap second" in concerns(solution)["earth_orientation"]
