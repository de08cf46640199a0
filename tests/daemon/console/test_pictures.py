import numpy as np
import pytest

from deltanav.astro.centers import seen_from
from deltanav.astro.constants import AU_M
from deltanav.astro.time import DAY
from deltanav.daemon.console.outlook import elements_of
from deltanav.daemon.console.pictures import picture
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.navigation.predicts import grid, orbit_over
from deltanav.records import FirstGuess
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth
from tests.flights import at


def pictured(center, state):
    mission = load_mission("white-sands")
    guess = FirstGuess(epoch=at(0), center=center, position_m=tuple(state[:3]), velocity_m_s=tuple(state[3:]))
    fixes = observations.positions(Truth(mission, guess, at(0.1)), "GNSS", grid(at(0), at(0.05), 60))
    forecast = replay(Setup(mission), [guess, *fixes]).navigator.forecast()
    return picture(orbit_over(forecast, at(0.05), at(0.05) + DAY, None), None), elements_of(forecast.solution)[1]


def test_a_spacecraft_between_the_moon_and_the_earth_is_over_the_near_side():
    """The librations reach 8 degrees."""
    earth = seen_from("MOON", "EARTH", np.array([at(0)]))[0]
    up, along = (vector / np.linalg.norm(vector) for vector in (earth[:3], np.cross(earth[3:], earth[:3])))
    track, elements = pictured("MOON", np.concatenate([6e6 * up, 904 * along]).tolist())
    assert np.hypot(track.longitude_deg[0], track.latitude_deg[0]) < 12
    assert np.degrees(elements["inclination_rad"].value) == pytest.approx(90, abs=8)
    assert max(track.latitude_deg) > 80


def test_a_spacecraft_ahead_of_the_earth_lies_in_the_ecliptic():
    plane, elements = pictured("SUN", seen_from("SUN", "EARTH", np.array([at(0) + 30 * DAY]))[0].tolist())
    assert np.degrees(elements["inclination_rad"].value) < 0.01
    assert elements["semi_major_axis_m"].value == pytest.approx(AU_M, rel=2e-3)
    ours, earth = (np.degrees(np.arctan2(own.y[0], own.x[0])) for own in plane.places)
    assert (earth, ours) == pytest.approx((135.7, 166), abs=0.5)  # The Sun is at 316 degrees on 5 February.
    assert np.hypot(plane.paths[0].x, plane.paths[0].y) / AU_M == pytest.approx(1, abs=0.02)
