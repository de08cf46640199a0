import numpy as np
import pytest

from deltanav.astro.time import DAY, HOUR, SECOND, parse_epoch
from deltanav.missions import load_mission
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.world.parameters import TrueParameters

START = parse_epoch("2023-01-20T00:00:00")


def parameters(seed, **priors):
    return TrueParameters(load_mission("white-sands", {"parameters": priors}), START, START + DAY, seed, {})


def test_a_gauss_markov_parameter_has_its_sigma_and_time_constant():
    epochs = START + np.array([0, 12 * HOUR, 12 * HOUR + 7050 * SECOND])
    mission = load_mission("white-sands")
    draws = [
        TrueParameters(mission, START, START + DAY, seed, {}).at("troposphere.WS-1", epochs) for seed in range(600)
    ]
    assert np.std(draws, axis=0) == pytest.approx(0.0414, rel=0.1)
    assert np.corrcoef(np.transpose(draws))[1, 2] == pytest.approx(1 / np.e, abs=0.11)


def test_a_cesium_clock_drifts_by_what_its_two_walks_give_in_a_day():
    mission = load_mission(load_scenario("clocks").mission, {"parameters": {"clock_rate": {"sigma": 0.0}}})
    ends = START + np.array([0, DAY])
    drifts = [np.diff(TrueParameters(mission, START, START + DAY, n, {}).at("clock.WS-2", ends)) for n in range(500)]
    assert np.std(drifts) == pytest.approx(np.sqrt(1.5e-3**2 * 86400 + 1.5e-8**2 * 86400**3 / 3), rel=0.1)


def test_a_clock_runs_on_at_its_rate():
    assert parameters(1, clock_rate={"value": 0.01}).at("clock.WS-1", np.array([START + HOUR])) == pytest.approx(36.0)


def test_a_draw_depends_on_its_seed_and_name_and_not_on_what_was_drawn_before():
    first, second = parameters(7), parameters(7)
    other = first.constant("location.WS-1.z")
    assert first.constant("range_bias.WS-1") == second.constant("range_bias.WS-1") != other
    assert parameters(8).constant("range_bias.WS-1") != first.constant("range_bias.WS-1")
