"""A wrong delay or coordinate in the mission is named with its size, and gives neither a wrong orbit nor a burn."""

import math
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import HOUR
from deltanav.estimation.estimate import Estimate
from deltanav.missions import load_mission
from deltanav.navigation import Checkpoint, Navigator, Setup, replay
from deltanav.navigation.diagnosis import retrial
from deltanav.navigation.filtering.rows.misstatements import with_errors
from deltanav.navigation.findings import Constant, Suspect
from deltanav.navigation.predicts import orbit_over, predicts_for
from deltanav_sim.rehearsal.scenario import Burn, load_scenario
from deltanav_sim.rehearsal.scorecard import nees, state_error
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.stations import observations
from deltanav_sim.troubles import published_solutions

SCENARIOS = Path(__file__).parents[2] / "scenarios" / "misstated"
TRANSPONDER = "spacecraft.transponder_delay_s"


@cache
def flown(orbit, seed=1, hours=None, burns=()):
    return write_script(replace(load_scenario(SCENARIOS / f"{orbit}.toml", seed=seed, duration_h=hours), burns=burns))


def stated(script, transponder_s=0.0, station="A", delay_s=0.0, north_m=0.0, up_m=0.0, **tables):
    """The mission, with entries that fall short of the truth by so much."""
    true = script.mission.stations[station]
    entries = {
        "receive_delay_s": -delay_s,
        "latitude_deg": true.latitude_deg - north_m / 111_300,
        "height_m": true.height_m - up_m,
    }
    spacecraft = {"transponder_delay_s": script.mission.spacecraft.transponder_delay_s - transponder_s}
    return load_mission(script.scenario.mission, {"spacecraft": spacecraft, "stations": {station: entries}} | tables)


def solved(script, mission):
    return replay(Setup(mission), [script.guess, *script.records])


def is_honest(script, solution):
    """Six degrees of freedom pass 27.9 once in ten thousand times."""
    return nees(state_error(script.truth, solution), np.array(solution.covariance)) < 27.9


def moves(message):
    """East, north and up, each with its sigma."""
    found = re.findall(r"([\d.]+) ± ([\d.]+) m (east|west|north|south|up|down)", message)
    return np.array([(float(m) * (-1 if way in "west south down" else 1), float(s)) for m, s, way in found]).T


@pytest.mark.parametrize(
    ("orbit", "seed", "error_s"),
    [("molniya", 1, 1e-6), ("molniya", 2, -1e-6), ("transfer", 3, -2e-5), ("low", 1, 2e-7)],
)
def test_a_wrong_transponder_delay_is_named_and_no_solution_on_the_way_is_wrong(orbit, seed, error_s):
    script = flown(orbit, seed)
    solutions = [*published_solutions(stated(script, error_s), [script.guess, *script.records])]
    assert all(is_honest(script, solution) and not solution.maneuvers for solution in solutions)
    (found,), last = solutions[-1].explanations, solutions[-1]
    assert (found.kind, found.subject, found.unit, last.status) == ("misstated", TRANSPONDER, "s", "ok")
    assert abs(found.value - error_s) < 4 * found.sigma < 1.5e-7
    (message,) = (concern.message for concern in last.concerns if concern.code == "mission_misstated")
    assert f"{'raise' if error_s > 0 else 'lower'} {TRANSPONDER} by {abs(found.value):.2e} s" in message


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"range_bias": {"sigma": 0.0}, "range_bias.A": {"sigma": 5.0}, "range_bias.C": {"sigma": 5.0}},
        {"range_bias": {"sigma": 5.0, "consider": True}, "location": {"sigma": 1.0, "consider": True}},
    ],
)
def test_one_stations_delay_is_named_whatever_the_mission_does_with_its_bias(parameters):
    script = flown("transfer")
    solution = solved(script, stated(script, station="B", delay_s=-1e-6, parameters=parameters)).solution
    (found,) = solution.explanations
    assert (found.subject, solution.maneuvers) == ("stations.B.receive_delay_s", [])
    assert abs(found.value + 1e-6) < 4 * found.sigma + 7e-8 < 3e-7
    assert is_honest(script, solution)


@pytest.mark.parametrize(
    ("orbit", "north_m", "up_m", "parameters"),
    [
        ("molniya", 0.0, 30.0, {}),
        ("low", 0.0, -30.0, {"location": {"sigma": 0.1}}),
        ("transfer", -3000.0, 0.0, {"location": {"sigma": 1.0, "consider": True}}),
    ],
)
def test_a_station_in_the_wrong_place_is_told_where_to_move(orbit, north_m, up_m, parameters):
    script = flown(orbit)
    solution = solved(script, stated(script, north_m=north_m, up_m=up_m, parameters=parameters)).solution
    (found,) = solution.explanations
    assert (found.subject, solution.maneuvers, solution.status) == ("stations.A", [], "ok")
    metres, sigmas = moves(found.message)
    assert np.all(np.abs(metres - [0.0, north_m, up_m]) < 4 * sigmas + 0.007 * abs(north_m))
    assert sigmas[2] < math.hypot(north_m, up_m) / 4
    assert is_honest(script, solution)


def test_two_mistakes_and_a_real_burn_are_each_found():
    script = flown("transfer", burns=(Burn(name="trim", at_h=13.0, dv_m_s=(0.1, 0.3, 0.1), announce="no"),))
    solution = solved(script, stated(script, 1e-6, up_m=60.0)).solution
    assert {found.subject for found in solution.explanations} == {TRANSPONDER, "stations.A"}
    (burn,) = solution.maneuvers
    assert burn.confirmed
    assert burn.dv_rtn_m_s == pytest.approx((0.1, 0.3, 0.1), abs=0.02)
    assert is_honest(script, solution)


@pytest.mark.parametrize("orbit", ["molniya", "geostationary"])
def test_a_burn_is_not_blamed_on_the_mission(orbit):
    script = flown(orbit, burns=(Burn(name="trim", at_h=7.0, dv_m_s=(0.015, 0.045, 0.015), announce="no"),))
    solution = solved(script, script.mission).solution
    assert ([burn.confirmed for burn in solution.maneuvers], solution.explanations) == ([True], [])


def test_an_arc_with_no_finding_has_no_retrial(monkeypatch):
    monkeypatch.setattr(retrial, "hold", lambda *_: pytest.fail("a retrial was held"))
    for orbit in ("molniya", "geostationary"):
        assert solved(flown(orbit), flown(orbit).mission).solution.explanations == []


def test_constants_that_the_data_cannot_tell_apart_are_all_named_and_covered():
    script = flown("geostationary")
    solution = solved(script, stated(script, 3e-7)).solution
    (found,) = solution.explanations
    entries = found.subject.split(" or ")
    assert TRANSPONDER in entries
    assert len(entries) > 1
    assert all(entry in found.message for entry in entries)
    assert solution.position_sigma_m > 5 * solved(script, script.mission).solution.position_sigma_m
    assert is_honest(script, solution)


@pytest.mark.parametrize("consider", [False, True])
def test_a_delay_that_one_station_hid_for_days_is_freed_when_a_second_joins(consider):
    script = flown("geostationary", hours=72.0)
    records = [r for r in script.records if r.station == "A" or r.epoch > script.guess.epoch + 55 * HOUR]
    mission = stated(script, 1e-6, parameters={"range_bias": {"sigma": 5.0, "consider": consider}})
    solution = replay(Setup(mission), [script.guess, *records]).solution
    (found,) = solution.explanations
    assert TRANSPONDER in found.subject
    assert found.since > script.guess.epoch + 24 * HOUR
    assert is_honest(script, solution)


def test_a_misplaced_station_that_returns_after_two_days_is_not_taken_for_a_burn():
    script = flown("transfer", hours=58.0)
    away = [r for r in script.records if r.station == "B" and r.epoch < script.guess.epoch + 50 * HOUR][1:]
    records = [r for r in script.records if r.station != "B" or not away[0].epoch <= r.epoch <= away[-1].epoch]
    solution = replay(Setup(stated(script, station="B", up_m=100.0)), [script.guess, *records]).solution
    (found,) = solution.explanations
    assert (found.subject, solution.maneuvers) == ("stations.B", [])
    assert abs(found.value - 100.0) < 4 * found.sigma < 50.0
    assert is_honest(script, solution)


def test_an_error_that_joins_a_checkpoint_gives_what_carrying_it_from_the_start_would():
    setup, random = Setup(flown("geostationary").mission), np.random.default_rng(1)
    suspect = Suspect(constant=Constant("transponder_delay"), error_m=(150.0,), sigma_m=400.0)
    names, sigmas = ["x", "y", "range_bias.A", "range_bias.B"], np.array([1e3, 1e3, 5.0, 5.0, suspect.sigma_m])
    design = np.column_stack([random.normal(1.0, 0.1, (20, 2)), np.tile(np.eye(2), (10, 1)), np.ones(20)])
    observed = design @ [300.0, -200.0, 3.0, -4.0, 150.0] + random.normal(size=20)

    def least_squares(count):
        covariance = np.linalg.inv(design[:, :count].T @ design[:, :count] + np.diag(sigmas[:count] ** -2.0))
        return covariance @ design[:, :count].T @ observed, covariance

    mean, covariance = least_squares(4)
    joined = with_errors(Estimate.of(names, mean, np.linalg.cholesky(covariance)), (suspect,), setup)
    mean, covariance = least_squares(5)
    assert joined.mean == pytest.approx(mean, abs=1e-5)
    assert joined.covariance == pytest.approx(covariance, abs=1e-5)


def test_a_filter_that_may_not_adapt_only_names_the_constant():
    script = flown("geostationary")
    solution = solved(script, stated(script, 1e-6, filter={"adapt": False})).solution
    assert (solution.explanations, solution.status) == ([], "degraded")
    assert not any(burn.confirmed for burn in solution.maneuvers)
    assert any(c.code == "station_fault" and "transponder delay" in c.message for c in solution.concerns)


def test_any_order_and_a_restart_from_checkpoints_end_in_the_same_solution():
    script = flown("geostationary")
    setup, records, random = Setup(stated(script, -1e-6)), script.records, np.random.default_rng(1)
    order = np.argsort(np.arange(len(records)) + random.exponential(40, len(records)))
    given, stored = [script.guess], []
    for batch in np.array_split(order, 9):
        chain = [Checkpoint.decode(window.checkpoint.encode()) for window in stored if window.checkpoint]
        navigator = Navigator(setup, given, chain)
        assert navigator.add(records[i] for i in batch) == []
        given += [records[i] for i in batch]
        for result in navigator.update():
            stored = [window for window in stored if window.start < result.start] + [result]
    assert [found.kind for found in stored[-1].solution.explanations] == ["misstated"]
    assert stored[-1].solution == solved(script, setup.mission).solution


def test_the_smoother_and_the_predicts_allow_for_it():
    script = flown("transfer")
    navigator = solved(script, stated(script, 1e-6, up_m=60.0)).navigator
    (smoothed,) = navigator.definitive(step_s=3600)
    errors = smoothed.states - script.truth.states(smoothed.epochs)
    assert np.all(np.abs(errors) < 5 * np.sqrt(np.diagonal(smoothed.covariances, axis1=1, axis2=2)))
    epochs = np.array([record.epoch for record in script.records if (record.kind, record.station) == ("range", "A")])
    predicts = predicts_for(orbit_over(navigator.forecast(), epochs[0], epochs[-1], navigator.definitive), "A", epochs)
    true_m = [record.range_m for record in observations.ranges(script.truth, "A", epochs)]
    assert np.abs(predicts.range_m + predicts.troposphere_m - true_m).max() < 10.0
