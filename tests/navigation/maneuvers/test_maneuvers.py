import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import SECOND
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from tests.flights import at, burn, flight


def assert_recovers(report, true):
    assert np.all(np.abs(np.subtract(report.dv_rtn_m_s, true.dv_m_s)) < 4 * np.array(report.sigma_rtn_m_s))


@pytest.mark.parametrize(
    ("hours", "dv_m_s"),
    [
        (9.41, (0.01, 0.0, 0.0)),
        (9.0, (0.0, 0.03, 0.0)),
        (8.99, (0.0, 0.0, 0.2)),
        (9.705, (-2.0, 4.0, 2.2)),
        (2.5, (0.3, 0.2, 0.1)),
    ],
)
def test_an_unannounced_burn_is_found_with_its_time_and_size(hours, dv_m_s):
    true = burn(hours, dv_m_s)
    trip = flight(14, (true,))
    result = trip.solve()
    (report,) = result.solution.maneuvers
    assert (report.announced, report.confirmed, result.solution.status) == (False, True, "ok")
    assert abs(report.epoch - true.epoch) < min(4 * report.epoch_sigma_s + 0.01, 180) * SECOND
    assert all(residual.status == "used" for residual in result.residuals)
    assert_recovers(report, true)
    trip.assert_honest(result.solution)


def test_two_unannounced_burns_an_hour_apart_are_both_found():
    trip = flight(14, (burn(8.3, (0.05, 0.1, 0.0), "one"), burn(9.4, (-0.1, 0.0, 0.1), "two")))
    solution = trip.solve().solution
    assert [round((report.epoch - at(0)) / SECOND / 360) for report in solution.maneuvers] == [83, 94]
    trip.assert_honest(solution)


def test_a_burn_in_a_tracking_gap_is_found_when_data_return():
    trip = flight(18, (burn(9.0, (0.0, 0.3, 0.05)),))
    solution = trip.solve([r for r in trip.records if not at(7) < r.epoch < at(13)]).solution
    assert len(solution.maneuvers) == 1
    trip.assert_honest(solution)


def test_a_plan_that_comes_after_the_burn_replaces_the_detection():
    true = burn(9.0, (0.0, 0.03, 0.0))
    navigator = flight(14, (true,)).solve().navigator
    navigator.add([replace(true, dv_m_s=(0.0, 0.0, 0.0))])
    (report,) = navigator.solution().maneuvers
    assert (report.announced, report.planned_dv_rtn_m_s) == (True, None)
    assert_recovers(report, true)


def test_finite_burns_report_planned_against_achieved_and_carry_their_mass():
    first = burn(6.9, (0.0, 1.03, 0.02), "one", duration_s=900.0, propellant_kg=300.0)
    second = burn(10.2, (0.5, 0.0, 0.0), "two", duration_s=300.0, propellant_kg=200.0, frame="TNW")
    trip = flight(16, (first, second))
    solution = trip.solve(extra=[replace(first, dv_m_s=(0.0, 1.0, 0.0)), second]).solution
    one, two = solution.maneuvers
    assert one.magnitude_error == pytest.approx(0.03, abs=0.002)
    assert one.pointing_error_rad == pytest.approx(0.02, abs=0.008)
    assert two.planned_dv_rtn_m_s == pytest.approx([0, 0.5, 0], abs=1e-3)
    assert solution.mass_kg == 1500.0
    trip.assert_honest(solution)


def test_an_old_burn_leaves_the_filter_and_stays_in_the_report():
    true, setup = burn(6.0, (0.0, 0.1, 0.0)), Setup(load_mission("white-sands", {"maneuvers": {"refine_s": 3600.0}}))
    for extra in ([true], []):
        result = flight(14, (true,)).solve(extra=extra, setup=setup)
        assert not [
            name for name in result.windows[-2].checkpoint.estimate.names if name.startswith(("man", "detected"))
        ]
        (report,) = result.solution.maneuvers
        assert_recovers(report, true)


def test_a_large_burn_within_a_gap_is_doubted_until_the_data_fix_its_time():
    """Two times, half an hour apart, explain the first minutes after the gap about equally well."""
    trip = flight(26.5, (burn(20.2, (1.0, 4.5, -2.0)),))
    records = [r for r in trip.records if not at(18.3) < r.epoch < at(22)]
    early = trip.solve([r for r in records if r.epoch <= at(22.1)]).solution
    assert (early.status, [concern.code for concern in early.concerns]) == ("provisional", ["undecided"])
    assert not early.maneuvers[0].confirmed
    trip.assert_honest(early)
    late = trip.solve(records).solution
    (found,) = late.maneuvers
    assert abs(found.epoch - at(20.2)) < 60 * SECOND
    assert late.status == "ok"
    trip.assert_honest(late)


def test_a_long_unannounced_burn_is_found_as_one_burn_with_its_duration():
    true = burn(8.3, (0.0, 0.1, 1.0), duration_s=900.0)
    trip = flight(11, (true,))
    solution = trip.solve().solution
    (found,) = solution.maneuvers
    assert abs(found.epoch - true.epoch) < 30 * SECOND
    assert found.duration_s == pytest.approx(900, abs=60)
    assert_recovers(found, true)
    trip.assert_honest(solution)
