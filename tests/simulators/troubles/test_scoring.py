from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import HOUR, Epoch
from deltanav.navigation.results import Maneuver
from deltanav.records import ManeuverPlan
from deltanav_sim.troubles import fly, published, published_solutions, report, score, scoring, troubled_arc
from tests.commands import run


@cache
def quiet():
    arc = troubled_arc(1, [])
    return arc, [*published_solutions(arc.mission, arc.records)]


def reported(name, hour, dv=0.1, **changes):
    burn = Maneuver(
        name=name, epoch=Epoch(hour * HOUR), dv_rtn_m_s=[0, dv, 0], sigma_rtn_m_s=[1e-3] * 3, announced=False
    )
    return replace(burn, **changes)


def count_false(flown, *lists, now_h=40):
    solutions = [SimpleNamespace(epoch=now_h * HOUR, maneuvers=burns) for burns in lists]
    return len(scoring.false_burns(flown, solutions))


FLOWN = [ManeuverPlan(name="plan", epoch=Epoch(10 * HOUR), dv_m_s=(0.0, 0.1, 0.0))]


def test_an_untroubled_arc_has_a_solution_for_each_hour_and_no_fault():
    arc, solutions = quiet()
    result = score(arc, solutions)
    assert np.all(np.diff([solution.epoch for solution in solutions]) > 0)
    assert 40 <= result.ok <= result.solutions <= 49
    assert [check.name for check in report.verdict([result]) if not check.passed] == []
    assert [*report.bad_arcs([result])] == []


def test_a_wrong_orbit_counts_only_while_it_is_called_ok():
    arc, (*_, last) = quiet()
    wrong = replace(last, position_m=[last.position_m[0] + 5 * last.position_sigma_m + 500, *last.position_m[1:]])
    fast = replace(last, velocity_m_s=[last.velocity_m_s[0] + 1.0, *last.velocity_m_s[1:]])
    result = score(arc, [None, last, wrong, fast, replace(wrong, status="degraded")])
    assert (result.solutions, result.ok, result.wrong_positions, result.wrong_states) == (5, 3, 1, 2)
    assert result.last_status == "degraded"


def test_hindsight_and_empty_windows_are_not_published(monkeypatch):
    arc = quiet()[0]
    ends = {"first": 5, "second": 6, "first again": 5, "second again": 6, "last": 49, "empty": 50}
    windows = [SimpleNamespace(end=arc.truth.start + hour * HOUR, solution=name) for name, hour in ends.items()]
    windows[-1].solution = "last"
    monkeypatch.setattr(published.Navigator, "update", lambda self: iter(windows))
    assert [*published_solutions(arc.mission, arc.records)] == ["first", "second", "last"]


def test_an_exception_is_shown_and_what_came_before_it_is_scored():
    arc, solutions = quiet()

    def failing():
        yield from solutions[-3:]
        raise ZeroDivisionError("no luck")

    result = score(arc, failing())
    assert (result.ok, result.last_status) == (3, "failed")
    assert "    ZeroDivisionError: no luck" in report.bad_arcs([result])
    assert not report.verdict([result])[-1].passed


def test_an_arc_that_cannot_be_simulated_does_not_end_the_run(monkeypatch):
    monkeypatch.setattr(scoring, "troubled_arc", lambda seed: 1 / 0)
    result = fly(1)
    assert "ZeroDivisionError" in result.failure
    assert [*report.table([result])][-2].split()[-1] == "1"


def test_a_false_burn_counts_once_even_if_it_moves_or_is_withdrawn():
    assert count_false(FLOWN, [reported("a", 20)], [reported("a", 20)], [reported("b", 21)], []) == 1
    assert count_false(FLOWN, [reported("a", 20)], [reported("a", 20), reported("b", 21)]) == 2


def test_a_burn_near_a_true_one_or_unconfirmed_is_not_false():
    assert count_false(FLOWN, [reported("a", 7), reported("b", 13), reported("c", 30, confirmed=False)]) == 0


@pytest.mark.parametrize(
    ("flown", "dv", "now_h", "false"),
    [
        (FLOWN, 0.105, 40, 0),
        (FLOWN, 0.106, 40, 1),
        (FLOWN, 0.0, 40, 1),
        (FLOWN, 0.0, 9, 0),
        ([], 0.1, 40, 1),
        ([], 0.0, 40, 0),
    ],
)
def test_a_plan_is_false_when_its_delta_v_is_not_what_was_flown(flown, dv, now_h, false):
    assert count_false(flown, [reported("plan", 8, dv, announced=True)], now_h=now_h) == false


def test_the_command_starts_at_the_given_seed_and_totals_by_kind(capsys):
    assert run("consistency", "--troubles", "--seed", 2, "--arcs", 1, "--jobs", 1) == 0
    rows = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    assert ["force", "1"] in rows
    assert ["All", "1"] in rows
