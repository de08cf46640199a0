import numpy as np
import pytest

from deltanav.astro.time import HOUR, SECOND, parse_epoch
from deltanav.missions import load_mission
from deltanav.records import FirstGuess
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth

START = parse_epoch("2023-01-20T00:00:00")
TDRS = FirstGuess(
    epoch=START, center="EARTH", position_m=(8892724.0, 41215423.0, -25710.0), velocity_m_s=(-3005.2, 649.07, 10.6)
)
MINUTES = START + 60 * SECOND * np.arange(1, 121)


def test_four_way_range_is_the_sum_of_the_two_stations_ranges():
    truth = Truth(load_mission(load_scenario("brts").mission), TDRS, START + 2 * HOUR)
    four_way, near, far = (
        np.array([record.range_m for record in observations.ranges(truth, station, MINUTES, relay=relay)])
        for station, relay in (("WHSK", "ACNJ"), ("WHSK", None), ("ACNJ", None))
    )
    assert four_way == pytest.approx(near + far, abs=1.0)


def test_the_transmitters_wander_is_large_and_cancels_between_stations():
    def counts(wander_m_s):
        mission = load_mission("white-sands", {"parameters": {"oscillator": {"sigma": wander_m_s, "tau_s": 3600.0}}})
        truth = Truth(mission, TDRS, START + 2 * HOUR, seed=3)
        return np.array([[p.cycles for p in observations.phases(truth, n, MINUTES, 1e10)] for n in ("WS-1", "WS-3")])

    wander = (counts(0.03) - counts(0.0)).astype(float)
    assert np.ptp(wander[0]) > 100
    assert np.abs(wander[0] - wander[1]).max() < 0.01


def test_angles_point_south_east_and_low_from_white_sands_to_tdrs_east():
    truth = Truth(load_mission("white-sands"), TDRS, START + HOUR)
    azimuth, elevation = observations.angles(truth, "WS-1", MINUTES[:1])
    assert np.degrees([azimuth.angle_rad, elevation.angle_rad]) == pytest.approx([103.7, 11.9], abs=0.5)


def test_a_station_records_nothing_of_a_spacecraft_below_its_horizon():
    truth = Truth(load_mission("white-sands", {"stations": {"GW2K": {}}}), TDRS, START + 2 * HOUR)
    assert observations.ranges(truth, "GW2K", MINUTES) == []
