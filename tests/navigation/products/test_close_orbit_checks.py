"""Low orbits tracked by position fixes, in a world that has more in it than the mission says."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.bodies.gravity_field import built_in_field
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch, parse_epoch
from deltanav.dynamics.propagation import ImpactError
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.records import FirstGuess, Position
from deltanav_sim.world.truth import Truth

START = parse_epoch("2023-02-05T06:00")


def solved(tmp_path, body, height_m, hours, true_forces, forces=None, speed=1.0, fixed=None):
    (tmp_path / "m.toml").write_text("[weights]\nposition_m = 1.0\n")
    field = built_in_field(body)
    radius_m = field.radius_m + height_m
    speed *= math.sqrt(field.gm_m3_s2 / radius_m)
    exact = FirstGuess(
        epoch=START, center=body, position_m=(radius_m, 0.0, 0.0), velocity_m_s=(0.0, 0.28 * speed, 0.96 * speed),
        mass_kg=500.0, area_m2=4.0, drag_area_m2=4.0,
    )  # fmt: skip
    world = load_mission(tmp_path / "m.toml", {"forces": {"solid_tides": True, "drag": True} | true_forces})
    truth = Truth(world, exact, START + round(hours * HOUR), fixed=fixed)
    epochs = np.arange(START, truth.stop, 60 * SECOND)
    places = truth.states(epochs)[:, :3] + np.random.default_rng(1).normal(size=(len(epochs), 3))
    fixes = [
        Position(epoch=Epoch(e), frame="ICRF", center=body, position_m=tuple(r))
        for e, r in zip(epochs.tolist(), places.tolist(), strict=True)
    ]
    guess = replace(exact, position_m=(radius_m + 500, -800.0, 300.0))
    result = replay(Setup(load_mission(tmp_path / "m.toml", {"forces": forces or {}})), [guess, *fixes])
    solution = result.solution
    error = [*solution.position_m, *solution.velocity_m_s] - truth.states(np.array([solution.epoch]))[0]
    assert error[:3] @ np.linalg.solve(np.array(solution.covariance)[:3, :3], error[:3]) < 21
    assert solution.maneuvers == []
    return result, {concern.code: concern.message for concern in solution.concerns}


def test_the_defaults_choose_a_degree_and_estimate_the_drag(tmp_path):
    result, concerns = solved(tmp_path, "EARTH", 400e3, 10, {"gravity_degree": 90}, fixed={"drag": 0.8})
    drag = result.solution.parameters["drag"]
    assert (result.solution.status, [*concerns]) == ("ok", ["space_weather"])
    assert abs(drag.value - 0.8) < 2 * drag.sigma < 1


def test_a_coarse_field_gives_a_wider_covariance_and_a_warning(tmp_path):
    fine, none = solved(tmp_path, "MOON", 100e3, 7, {"gravity_degree": 120})
    coarse, concerns = solved(tmp_path, "MOON", 100e3, 7, {"gravity_degree": 120}, {"gravity_degree": 40})
    assert (none, coarse.solution.status) == ({}, "ok")
    assert "raise forces.gravity_degree" in concerns["gravity_field"]
    assert coarse.solution.position_sigma_m > 3 * fine.solution.position_sigma_m


def test_a_planet_with_no_field_asks_for_one(tmp_path):
    assert "give a finer forces.gravity_field" in solved(tmp_path, "MARS", 400e3, 3, {})[1]["gravity_field"]


def test_a_decaying_orbit_is_told_about_how_long_it_has(tmp_path):
    result, concerns = solved(tmp_path, "EARTH", 190e3, 5, {"gravity_degree": 8}, {"gravity_degree": 8})
    with pytest.raises(ImpactError) as impact:
        result.navigator.predict(START + 5 * DAY)
    assert 0.5 < float(concerns["decay"].split()[-2]) * DAY / (impact.value.epoch - result.solution.epoch) < 2


def test_an_orbit_that_meets_the_ground_says_when(tmp_path):
    """From an apoapsis of 6,738 km to a periapsis of 1,700 km takes 3.4 hours."""
    speed = math.sqrt(2 * 1700 / (1700 + 6738))
    concerns = solved(tmp_path, "MOON", 5000e3, 1, {}, {"gravity_degree": 8}, speed=speed)[1]
    assert "hits the surface of MOON at about 2023-02-05T09:" in concerns["impact"]
