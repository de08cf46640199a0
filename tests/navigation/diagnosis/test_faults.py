"""Bad data, and telling them from a burn."""

from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import format_utc
from deltanav.errors import NoSolutionError
from deltanav.navigation import replay
from deltanav.records import Edit
from tests.flights import STATE, at, burn, flight, plus, white_sands


def unused(result):
    return Counter((r.type, r.stations, r.status) for r in result.residuals if r.status != "used")


def codes(solution):
    return {concern.code for concern in solution.concerns}


def test_a_bad_range_does_not_slip_through_with_the_good_doppler_of_its_epoch():
    result = flight(12).solve(flight(12).changed("range", "WS-1", 8, 8.02, plus("range_m", 30.0)))
    assert unused(result) == {("range", "WS-1", "outlier"): 1}


def test_an_outlier_among_the_first_points_does_not_steer_the_start():
    trip = flight(12)
    result = trip.solve(trip.changed("range", "WS-1", 0, 0.02, plus("range_m", 800.0)))
    assert unused(result) == {("range", "WS-1", "outlier"): 1}
    trip.assert_honest(result.solution)


@pytest.mark.parametrize("hours", [0.02, 0.2, 1.0])
def test_however_short_the_arc_there_is_an_honest_provisional_solution(hours):
    solution = flight(hours).solve().solution
    assert solution.status == "provisional"
    flight(hours).assert_honest(solution)


def test_a_first_guess_far_outside_its_stated_uncertainty_is_recovered_and_reported():
    trip = flight(6)
    far = replace(trip.guess, position_m=tuple(np.add(STATE["position_m"], 2e5).tolist()), revision=1)
    result = trip.solve(extra=[far])
    assert not unused(result)
    assert "restarted" in codes(result.solution)
    trip.assert_honest(result.solution)


@pytest.mark.parametrize("station", ["WS-1", "WS-3"])
def test_a_phase_jump_starts_a_new_bias_and_is_no_burn(station):
    trip = flight(12)
    result = trip.solve(trip.changed("phase", station, 7.5, 99, plus("cycles", 12)))
    assert [status for (*_, status), n in unused(result).items() for _ in range(n)] == ["slip"]
    assert (result.solution.maneuvers, result.solution.status) == ([], "ok")
    trip.assert_honest(result.solution)


@pytest.mark.parametrize(("station", "cycles"), [("WS-1", 1), ("WS-2", -1), ("WS-3", 4907)])
def test_a_slip_in_high_rate_phase_is_repaired_exactly(station, cycles):
    trip = flight(0.5, phase_step_s=1)
    result = trip.solve(trip.changed("phase", station, 0.3, 99, plus("cycles", cycles)))
    assert not unused(result)
    assert [r.epoch for r in result.residuals if "slip_repair" in r.calibrations] == [at(0.3)]
    assert result.solution.position_m == pytest.approx(trip.solve().solution.position_m, abs=0.01)


def test_half_a_cycle_is_not_repaired():
    trip = flight(0.5, phase_step_s=1)
    result = trip.solve(trip.changed("phase", "WS-2", 0.3, 99, plus("cycles", Decimal("3.5"))))
    assert unused(result) == {("differenced_phase", "WS-1/WS-2", "slip"): 1}


def test_a_reported_loss_of_lock_starts_a_new_bias_with_no_rejection():
    trip = flight(12)
    result = trip.solve(
        trip.changed("phase", "WS-1", 7.5, 99, lambda r: replace(r, cycles=r.cycles - 10**14 - 7, lock=1))
    )
    assert not unused(result)
    trip.assert_honest(result.solution)


def test_the_other_two_stations_form_a_baseline_while_the_first_is_silent():
    trip = flight(12)
    result = trip.solve([r for r in trip.records if not (r.station == "WS-1" and at(6) < r.epoch < at(8))])
    assert Counter(r.stations for r in result.residuals)["WS-2/WS-3"] == 119
    assert not unused(result)
    trip.assert_honest(result.solution)


def test_a_filter_that_has_lost_the_orbit_recovers_and_says_so():
    """Three large burns in one gap are more than the search can explain."""
    burns = tuple(burn(h, dv, str(h)) for h, dv in ((7.1, (2, 1, -3)), (8.2, (-1, 2, 2)), (9.4, (3, -2, 1))))
    trip = flight(15, burns)
    result = trip.solve([r for r in trip.records if not at(7) < r.epoch < at(10)])
    assert all(r.status == "used" for r in result.residuals if r.epoch > at(13))
    trip.assert_honest(result.solution)


def test_range_of_the_whole_round_trip_is_called_a_wrong_setting():
    trip = flight(6)
    doubled = trip.changed("range", "WS-1", 0, 99, lambda r: replace(r, range_m=2 * r.range_m))
    solution = trip.solve(doubled).solution
    assert solution.status == "degraded"
    assert any("tracking.tdm_range" in concern.message for concern in solution.concerns)
    with pytest.raises(NoSolutionError, match="tdm_range"):
        _ = trip.solve([record for record in doubled if record.kind == "range"]).solution


def test_an_excluded_pass_counts_for_nothing_until_it_is_restored():
    trip, edit = flight(12), Edit(epoch=at(6), end=at(8), station="WS-1", observable="doppler", action="exclude")
    excluded = trip.solve(extra=[edit])
    without = trip.solve([r for r in trip.records if not (r.kind == "doppler" and at(6) <= r.epoch <= at(8))])
    assert unused(excluded) == {("doppler", "WS-1", "excluded"): 121}
    assert excluded.solution.position_m == pytest.approx(without.solution.position_m, abs=1e-3)
    assert trip.solve(extra=[edit, replace(edit, action="restore", revision=1)]).solution == trip.solve().solution


def test_a_pass_across_the_leap_second_of_2016_fits():
    state = {"position_m": (4.2164e7, 0.0, 0.0), "velocity_m_s": (0.0, 3074.7, 0.0)}
    trip = flight.__wrapped__(6, start="2016-12-31T20:00", state=state)
    result = trip.solve()
    assert "2016-12-31T23:59:60.000" in {format_utc(r.epoch) for r in result.residuals}
    assert not unused(result)
    trip.assert_honest(result.solution)


def test_ambiguous_ranges_are_held_and_taken_up_by_a_rewind():
    trip = flight(12)
    records = trip.changed("range", "WS-1", 0, 8, lambda r: replace(r, range_m=r.range_m % 2000, modulus_m=2000.0))
    early = trip.solve([record for record in records if record.epoch < at(6)])
    assert unused(early) == {("range", "WS-1", "ambiguous"): 36}
    result = trip.solve(records)
    assert not unused(result)
    assert result.solution.position_m == pytest.approx(trip.solve().solution.position_m, abs=1.0)


def test_a_guess_of_the_wrong_day_is_not_blamed_on_the_ranging_station():
    """A day's error turns the orbit by a degree, which doppler and phase can hardly see."""
    trip = flight(12)
    result = replay(white_sands(), [replace(trip.guess, epoch=at(-24)), *trip.records])
    assert [explanation.kind for explanation in result.solution.explanations] == ["restart"]
    assert not unused(result)
    trip.assert_honest(result.solution)
