"""A small version of `deltanav consistency`."""

from dataclasses import replace

import pytest

from deltanav_sim import consistency
from deltanav_sim.scenario import load_scenario
from tests.servers import deltanav

FLOOR_M_S = (0.001, 0.001, 0.013)


@pytest.fixture(scope="module")
def days():
    scenario = consistency.modelled_only(load_scenario("white-sands", duration_h=24.0))
    return [consistency.random_day(scenario, FLOOR_M_S, seed) for seed in range(1, 13)]


def test_errors_agree_with_the_covariance_before_and_after_random_burns(days):
    assert [check for check in consistency.verdict(days) if not check.passed] == []


@pytest.mark.parametrize("factor", [0.3, 3.0])
def test_a_covariance_that_is_off_by_a_factor_of_three_would_fail(days, factor):
    checks = consistency.verdict([replace(day, nees=day.nees * factor) for day in days])
    assert not any(check.passed for check in checks if check.name.startswith("NEES"))


def test_the_command_flies_days_with_unmodelled_errors_in_other_processes():
    result = deltanav("consistency", "--unmodelled", "--days", 2, "--hours", 12, "--jobs", 2)
    assert result.returncode == 0, result.stderr
    assert "2 of 2 found within two hours" in result.stdout
