"""A small version of `deltanav consistency`."""

from dataclasses import replace

from deltanav_sim.rehearsal import consistency
from deltanav_sim.rehearsal.scenario import load_scenario
from tests.commands import run

FLOOR_M_S = (0.001, 0.001, 0.013)


def test_errors_agree_with_the_covariance_around_random_burns_and_would_not_if_it_were_off_by_three():
    scenario = consistency.with_default_noise(consistency.modelled_only(load_scenario("white-sands", duration_h=16.0)))
    days = [consistency.random_day(scenario, FLOOR_M_S, seed) for seed in range(1, 13)]
    assert [check for check in consistency.verdict(days) if not check.passed] == []
    for factor in (0.3, 3.0):
        checks = consistency.verdict([replace(day, nees=day.nees * factor) for day in days])
        assert not any(check.passed for check in checks if check.name.startswith("NEES"))


def test_the_command_flies_days_with_unmodelled_errors(capsys):
    assert run("consistency", "--unmodelled", "--days", 2, "--hours", 12, "--jobs", 1) == 0
    assert "2 of 2 found within two hours" in capsys.readouterr().out
