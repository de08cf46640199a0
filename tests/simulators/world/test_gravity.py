import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.bodies.gravity_field import built_in_field
from deltanav.astro.time import HOUR
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.script import true_state
from deltanav_sim.world.gravity import drawn_field
from deltanav_sim.world.parameters import generator
from deltanav_sim.world.truth import Truth

SCENARIO = load_scenario("magellan-orbit")
MISSION = load_mission(SCENARIO.mission)


def rms_by_degree(coefficients):
    return np.sqrt(np.sum(coefficients**2, (0, 2)) / (2 * np.arange(coefficients.shape[1]) + 1))


def test_the_bundled_venus_is_the_draw_that_its_header_names():
    drawn = drawn_field(built_in_field("VENUS"), 20, generator(1, "synthetic Venus"))
    assert Setup(MISSION).gravity_field.coefficients == pytest.approx(drawn.coefficients, rel=1e-4, abs=0)


def test_a_drawn_field_keeps_what_is_known_and_follows_kaulas_rule_beyond():
    known = Setup(MISSION).gravity_field
    drawn = drawn_field(known, 70, generator(3)).coefficients
    assert (drawn[:, :21, :21] == known.coefficients).all()
    assert np.mean((rms_by_degree(drawn) * np.arange(71) ** 2)[21:]) == pytest.approx(1.2e-5, rel=0.05)


def test_known_coefficients_are_off_by_their_sigmas():
    known = built_in_field("EARTH")
    errors = drawn_field(known, 60, generator(3)).coefficients - known.coefficients[:, :61, :61]
    assert np.mean(rms_by_degree(errors)[10:] / known.sigmas[10:61]) == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize(
    ("settings", "least_m"),
    [({"drawn_gravity_degree": 40}, 10.0), ({"fixed": {"once_per_orbit.cos.normal": 1e-6}}, 1.0)],
)
def test_the_truth_feels_a_drawn_field_and_a_once_per_orbit_force(settings, least_m):
    mission = replace(MISSION, forces=replace(MISSION.forces, gravity_degree=20))
    initial, stop = true_state(SCENARIO.orbit, SCENARIO.start, mission), SCENARIO.start + 3 * HOUR
    plain, other = (Truth(mission, initial, stop, **own).states(np.array([stop]))[0] for own in ({}, settings))
    assert least_m < np.linalg.norm((other - plain)[:3]) < 300 * least_m
