import numpy as np
import pytest

from deltanav.errors import InputError
from deltanav.missions import load_mission
from deltanav.navigation import Setup
from tests.flights import at, burn, flight

BURN = burn(9.0, (0.0, 0.03, 0.0))


def sigmas(table):
    return np.sqrt(np.trace(table.covariances[:, :3, :3], axis1=1, axis2=2))


@pytest.mark.parametrize("plans", [[BURN], []], ids=["announced", "detected"])
def test_the_definitive_ephemeris_is_cut_at_the_burn_and_covers_its_error(plans):
    trip = flight(14, (BURN,))
    result = trip.solve(extra=plans)
    before, after = result.navigator.definitive()
    assert before.epochs[-1] == after.epochs[0]
    assert np.linalg.norm(after.states[0, 3:] - before.states[-1, 3:]) == pytest.approx(0.03, abs=0.003)
    assert after.states[-1, :3] == pytest.approx(result.solution.position_m, abs=1e-3)
    assert sigmas(before)[0] < sigmas(result.states)[0] / 50
    for table in (before, after):
        assert np.all(
            np.linalg.norm((table.states - trip.truth.states(table.epochs))[:, :3], axis=1) < 3 * sigmas(table)
        )


def test_smoothing_through_many_windows_equals_one_batch_over_the_whole_arc():
    noisy = {"parameters": {"stochastic_acceleration": {"sigma": 2e-8, "tau_s": 7200.0, "batch_s": 1800.0}}}
    windowed, whole = (
        flight(12).solve(setup=Setup(load_mission("white-sands", noisy | {"filter": {"opening_s": opening_s}})))
        .navigator.definitive(at(1), at(11), 3600.0)[0]
        for opening_s in (14_400.0, 50_000.0)
    )  # fmt: skip
    assert windowed.states[:, :3] == pytest.approx(whole.states[:, :3], abs=0.5)
    assert sigmas(windowed) == pytest.approx(sigmas(whole), rel=0.01)


def test_a_prediction_goes_through_a_planned_burn_and_takes_on_its_errors():
    trip = flight(14, (BURN,))
    navigator = trip.solve([record for record in trip.records if record.epoch <= at(8)], [BURN]).navigator
    before, after = navigator.predict(at(14))
    assert (before.epochs[0], after.epochs[-1]) == (at(8), at(14))
    added = np.trace(after.covariances[0, 3:, 3:] - before.covariances[-1, 3:, 3:])
    assert added == pytest.approx(0.03**2 * (0.05**2 + 2 * np.radians(2) ** 2) + 3e-6, rel=1e-3)
    assert np.linalg.norm((after.states - trip.truth.states(after.epochs))[-1, :3]) < 3 * sigmas(after)[-1]


def test_an_absurd_step_is_refused():
    with pytest.raises(InputError, match="at most"):
        flight(12).solve().navigator.predict(at(1000), 0.01)
