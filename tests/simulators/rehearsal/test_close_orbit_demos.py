"""The demos of Magellan's mapping orbit and of a low Earth orbit, cut short."""

import io
from collections import Counter

import numpy as np
import pytest
from rich.console import Console

from deltanav.arrays import norm
from deltanav.astro.centers import seen_from
from deltanav.astro.constants import C
from deltanav.astro.time import SECOND
from deltanav.dynamics.conic import Conic
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.records import Frequency, Phase
from deltanav_sim.rehearsal import results
from deltanav_sim.rehearsal.declination import declination, stages
from deltanav_sim.rehearsal.offline import solve
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.scorecard import mean_nis, score
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.rehearsal.view import print_declination
from tests.arcs import SCENARIOS
from tests.commands import run
from tests.pages import Page

VENUS_GM, VENUS_RADIUS_M = 3.24858592e14, 6_051e3


@pytest.fixture(scope="module")
def magellan():
    return write_script(load_scenario("magellan-orbit", duration_h=8.0))


def report(folder, script, outcome):
    results.write_outcome(folder, script, outcome, score(script, outcome))
    assert run("report", folder) == 0
    return Page(folder / "report.html")


def test_magellan_flies_the_papers_mapping_orbit(magellan):
    orbit = Conic.through(VENUS_GM, magellan.truth.states(np.array([magellan.truth.stop]))[0])
    assert orbit.period_s / 3600 == pytest.approx(3.15, abs=0.005)
    assert orbit.periapsis_m - VENUS_RADIUS_M == pytest.approx(250e3, abs=2e3)
    assert orbit.eccentricity == pytest.approx(0.38, abs=0.005)


def test_the_stations_hear_nothing_from_behind_venus(magellan):
    truth = magellan.truth

    def behind(received):
        venus = seen_from("EARTH", "VENUS", received)[:, :3]
        sight, position = venus / norm(venus)[:, None], truth.states(received - (norm(venus) / C * SECOND).astype(int))
        return (np.vecdot(position[:, :3], sight) > 0) & (norm(np.cross(position[:, :3], sight)) < VENUS_RADIUS_M)

    assert behind(np.arange(truth.start + 600 * SECOND, truth.stop, 60 * SECOND)).mean() > 0.05
    for kind in (Frequency, Phase):
        heard = np.array([record.epoch for record in magellan.records if isinstance(record, kind)])
        assert len(heard)
        assert not behind(heard).any()


def test_delta_dod_finds_the_turn_of_magellans_orbit_that_doppler_left_open(magellan, tmp_path):
    outcome = solve(magellan)
    scorecard = score(magellan, outcome)
    assert scorecard.passed, scorecard.checks
    assert set(scorecard.statuses) == {"used"}
    before, after = stages(magellan.truth, outcome).values()
    assert after.sigma_rad < before.sigma_rad / 3
    assert after.error_rad < 3 * after.sigma_rad
    print_declination(Console(file=(shown := io.StringIO())), magellan.truth, outcome)
    assert "Node" in shown.getvalue()
    assert f"{after.sigma_rad * 1e6:,.0f} µrad" in shown.getvalue()
    assert "The center is VENUS" in report(tmp_path, magellan, outcome).text


def test_a_field_error_that_repeats_each_orbit_is_not_taken_for_knowledge_of_the_node():
    script = write_script(load_scenario("magellan-orbit", seed=2))
    doppler_alone = load_mission(script.scenario.mission, {"tracking": {"ignore": ["delta_dod"]}})
    node = declination(script.truth, replay(Setup(doppler_alone), [script.guess, *script.records]).solution)
    assert node.error_rad < 3 * node.sigma_rad


def test_the_low_orbiters_drag_is_estimated_and_taken_for_no_burn(tmp_path):
    script = write_script(load_scenario("leo", duration_h=10.0))
    outcome = solve(script)
    scorecard = score(script, outcome)
    assert scorecard.passed, scorecard.checks
    assert 0.7 < scorecard.mean_nis < 1.4
    drag = outcome.solution.parameters["drag"]
    assert abs(drag.value - script.truth.parameters.constant("drag")) < 3 * drag.sigma < 1.0
    assert "Svalbard" in report(tmp_path, script, outcome).text


def test_a_scenarios_fixes_have_the_missions_noise():
    script = write_script(load_scenario(SCENARIOS / "fixes.toml", duration_h=3.0))
    residuals = solve(script).residuals
    assert Counter((row.type, row.stations, row.status) for row in residuals) == {("position", "GNSS", "used"): 270}
    assert 0.7 < mean_nis(residuals) < 1.3
