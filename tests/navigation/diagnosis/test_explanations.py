"""Each kind of surprise gets its own explanation, and none is taken for a burn."""

from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import DAY, HOUR, SECOND, Epoch
from deltanav.missions import load_mission
from deltanav.navigation import Checkpoint, Navigator, Setup, replay
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth
from tests.flights import CARRIER_HZ, STATE, Flight, at, burn, flight, plus, white_sands


def unused(result):
    return Counter(residual.status for residual in result.residuals if residual.status != "used")


def codes(solution):
    return {concern.code for concern in solution.concerns}


def drifting(record):
    """A tenth of a cycle a second, which is 2.18 mm/s."""
    return plus("cycles", Decimal(record.epoch - at(9.3)) / 10**10)(record)


def without_gap(trip, first, last):
    return [record for record in trip.records if not at(first) < record.epoch < at(last)]


CHANGES = [
    ("doppler", "WS-1", plus("range_rate_m_s", 0.004), ("bias", "doppler from WS-1", 0.004)),
    ("doppler", "WS-1", plus("range_rate_m_s", -0.3), ("bias", "doppler from WS-1", -0.3)),
    ("range", "WS-1", plus("range_m", 40.0), ("bias", "range from WS-1", 40.0)),
    ("phase", "WS-2", drifting, ("drift", "WS-2", -2.183e-3)),
]


@pytest.mark.parametrize(("kind", "station", "change", "expected"), CHANGES)
def test_a_change_at_one_station_is_estimated_and_its_data_stay_in_use(kind, station, change, expected):
    trip = flight(14)
    result = trip.solve(trip.changed(kind, station, 9.3, 99, change))
    (found,) = result.solution.explanations
    assert (result.solution.maneuvers, result.solution.status, unused(result)) == ([], "ok", {})
    assert (found.kind, found.subject) == expected[:2]
    assert abs(found.value - expected[2]) < 4 * found.sigma < abs(expected[2])
    assert abs(found.since - at(9.3)) < 600 * SECOND
    assert "station_changed" in codes(result.solution)
    trip.assert_honest(result.solution)


@pytest.mark.parametrize(("kind", "station", "change", "expected"), CHANGES[1:3])
def test_a_filter_that_may_not_adapt_only_names_the_station(kind, station, change, expected):
    trip, setup = flight(12), Setup(load_mission("white-sands", {"filter": {"adapt": False}}))
    solution = trip.solve(trip.changed(kind, station, 9.3, 99, change), setup=setup).solution
    assert (solution.maneuvers, solution.explanations, solution.status) == ([], [], "degraded")
    assert any(concern.code == "station_fault" and expected[1] in concern.message for concern in solution.concerns)


def test_a_bias_that_steps_twice_is_followed_and_the_smoother_carries_it():
    trip = flight(20)
    records = trip.changed("range", "WS-1", 8, 14, plus("range_m", 25.0))
    result = trip.solve(records)
    (found,) = result.solution.explanations
    assert abs(found.value) < 4 * found.sigma
    (smoothed,) = result.navigator.definitive(step_s=3600)
    errors = smoothed.states - trip.truth.states(smoothed.epochs)
    assert np.all(np.abs(errors) < 5 * np.sqrt(np.diagonal(smoothed.covariances, axis1=1, axis2=2)))


def test_time_tags_that_jump_by_a_minute_are_corrected():
    trip = flight(16)
    records = [
        replace(r, epoch=Epoch(r.epoch + 60 * SECOND)) if r.station == "WS-2" and r.epoch > at(9) else r
        for r in trip.records
    ]
    solution = trip.solve(records).solution
    (found,) = solution.explanations
    assert (found.kind, found.subject, solution.maneuvers) == ("time_tag", "WS-2", [])
    assert abs(found.value + 60) < 4 * found.sigma < 9
    trip.assert_honest(solution)


def test_tags_that_are_off_from_the_start_show_in_the_transmitters_wander():
    """The geometry alone would take half a second for an orbit some hundred metres away."""
    trip, late = flight(16), SECOND // 2
    world = load_mission("white-sands", {"parameters": {"oscillator": {"sigma": 0.03, "tau_s": 3600.0}}})
    truth, epochs = Truth(world, trip.truth.initial, trip.truth.stop, seed=1), np.arange(at(0.1), at(15.9), 60 * SECOND)
    records = [record for record in trip.records if record.kind != "phase"]
    for station, offset in (("WS-1", 0), ("WS-2", late), ("WS-3", 0)):
        phases = observations.phases(truth, station, epochs + offset, CARRIER_HZ, noise_m=1e-3)
        records += [replace(phase, epoch=Epoch(phase.epoch - offset)) for phase in phases]
    solution = trip.solve(records).solution
    (found,) = solution.explanations
    assert (found.kind, found.subject, solution.status) == ("time_tag", "WS-2", "ok")
    assert abs(found.value - 0.5) < 4 * found.sigma < 0.4
    trip.assert_honest(solution)


def test_a_station_that_gets_noisy_is_deweighted_and_recovers():
    trip, random = flight(26), np.random.default_rng(1)
    noisy = trip.changed("doppler", "WS-1", 7, 12, lambda r: plus("range_rate_m_s", random.normal(0, 4e-3))(r))
    during = trip.solve([record for record in noisy if record.epoch < at(12)])
    (found,) = during.solution.explanations
    assert (found.kind, found.subject, during.solution.maneuvers) == ("noise", "doppler from WS-1", [])
    assert found.value == pytest.approx(17**0.5, rel=0.25)
    assert unused(during).total() < 3
    after = trip.solve(noisy).solution
    assert (after.explanations, after.status) == ([], "ok")
    trip.assert_honest(after)


def test_a_leak_raises_the_process_noise_which_falls_again_when_it_stops():
    leak = burn(8, tuple(12 * 3600 * 3e-7 * np.array([0.6, 0.5, -0.6])), duration_s=12 * 3600.0)
    trip = flight(48, (leak,), phase_step_s=300)
    during = trip.solve([record for record in trip.records if record.epoch < at(20)]).solution
    (found,) = during.explanations
    assert (found.kind, during.maneuvers) == ("acceleration_noise", [])
    assert 5e-8 < found.value < 1.5e-6
    trip.assert_honest(during)
    after = trip.solve().solution
    assert sum(explanation.value for explanation in after.explanations) < found.value / 10
    trip.assert_honest(after)


@pytest.mark.parametrize(("first", "last"), [(0, 1), (8, 9.5)])
def test_a_pass_of_a_neighbour_is_left_out_and_named(first, last):
    turn = np.array([[1, -2e-3, 0], [2e-3, 1, 0], [0, 0, 1 + 2e-6]]) / (1 + 2e-6)
    neighbour = Flight(14, state={name: tuple((turn @ value).tolist()) for name, value in STATE.items()})
    trip, strays = flight(14), [r for r in neighbour.records if at(first) < r.epoch < at(last)]
    result = trip.solve([*without_gap(trip, first, last), *strays])
    (found,) = result.solution.explanations
    assert (found.kind, result.solution.maneuvers, result.solution.status) == ("stray", [], "ok")
    assert (found.since, found.until) == (strays[0].epoch, strays[-1].epoch)
    assert set(unused(result)) == {"stray"}
    trip.assert_honest(result.solution)


@pytest.mark.parametrize("kinds", [("doppler",), ("range", "doppler", "phase")])
def test_a_pass_dated_a_day_ahead_neither_moves_the_solution_nor_outlasts_the_next_day(kinds):
    trip = flight(40, phase_step_s=300)
    ahead = [
        replace(r, epoch=Epoch(r.epoch + DAY)) for r in trip.records if at(10) < r.epoch < at(11) and r.kind in kinds
    ]
    so_far = [record for record in trip.records if record.epoch <= at(10)]
    result = trip.solve([*so_far, *ahead])
    assert (result.solution.epoch, result.solution.maneuvers, result.solution.status) == (at(10), [], "degraded")
    assert "stray_data" in codes(result.solution)
    result.navigator.add(without_gap(trip, 34, 35))
    later = result.navigator.solution()
    assert (later.maneuvers, later.status) == ([], "ok")
    trip.assert_honest(later)


def test_a_burn_in_a_gap_waits_for_a_second_type_to_show_it():
    trip = flight(21, (burn(15, (0.0, 0.2, 0.0)),))
    before = [record for record in trip.records if record.epoch <= at(12)]
    after = [record for record in trip.records if record.epoch > at(20)]
    alone = trip.solve([*before, *(record for record in after if record.kind == "doppler")]).solution
    assert (alone.epoch, alone.maneuvers, alone.status) == (at(12), [], "degraded")
    supported = trip.solve([*before, *after]).solution
    assert (len(supported.maneuvers), supported.epoch, supported.status) == (1, at(21), "provisional")
    trip.assert_honest(supported)


def test_burns_in_a_gap_longer_than_the_history_are_one_report_alike_live_and_in_a_replay():
    setup = Setup(load_mission("white-sands", {"filter": {"rewind_s": 7200.0}}))
    trip = flight(62, (burn(20, (0.0, 0.3, 0.0), "one"), burn(31, (0.0, -0.2, 0.05), "two")), phase_step_s=300)
    records = [trip.guess, *without_gap(trip, 12, 56)]
    expected, live = replay(setup, records).solution, Navigator(setup)
    (found,) = expected.maneuvers
    assert (found.confirmed, found.epoch_sigma_s > 10 * 3600, expected.status) == (False, True, "ok")
    assert abs(found.dv_rtn_m_s[1] - 0.1) < 0.005
    trip.assert_honest(expected)
    for start in range(0, len(records), 400):
        assert live.add(records[start : start + 400]) == []
        closed = [window.checkpoint for window in live.update() if window.checkpoint]
        assert all(Checkpoint.decode(own.encode()).encode() == own.encode() for own in closed)
        live.forget()
    assert live.solution() == expected


@pytest.mark.parametrize(("late_h", "share"), [(0.0, 0.0), (0.0, 0.5), (0.7, 1.0), (-0.5, 1.0)])
def test_a_plan_flown_otherwise_stays_one_burn(late_h, share):
    plan = burn(9, (0.0, 0.4, 0.1), "trim")
    flown = replace(plan, epoch=at(9 + late_h), dv_m_s=tuple(share * np.array(plan.dv_m_s)))
    trip = flight(14, (flown,) if share else ())
    solution = trip.solve(extra=[plan]).solution
    (found,) = solution.maneuvers
    assert (found.name, found.announced, found.confirmed, solution.status) == ("trim", True, share > 0, "ok")
    assert abs(found.epoch - flown.epoch) < 30 * SECOND
    assert found.magnitude_error == pytest.approx(share - 1, abs=0.02)
    assert "plan_changed" in codes(solution)
    trip.assert_honest(solution)


def test_a_plan_is_not_confirmed_before_the_data_could_have_shown_a_scrub():
    trip, plan = flight(12), burn(11.99, (0.0, 0.0, 0.1))
    solution = trip.solve(extra=[plan]).solution
    assert ([found.confirmed for found in solution.maneuvers], solution.status) == ([False], "provisional")


def test_a_plan_that_comes_late_claims_a_burn_that_was_flown_early():
    flown = burn(9, (0.0, 0.4, 0.1), "trim")
    trip, plan = flight(10.5, (flown,)), replace(flown, epoch=Epoch(flown.epoch + 2 * HOUR))
    navigator = trip.solve().navigator
    navigator.add([plan])
    assert navigator.solution() == replay(white_sands(), [trip.guess, plan, *trip.records]).solution
    assert [found.name for found in navigator.solution().maneuvers] == ["trim"]
