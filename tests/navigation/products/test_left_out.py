"""Data that a first guess already holds, and tags that are far ahead."""

import shlex

import numpy as np
import pytest
from msgspec.structs import replace

from deltanav.astro.time import DAY, Epoch, parse_epoch
from deltanav.formats.opm import parse_opm, write_opm
from deltanav.navigation import Navigator, replay
from deltanav.records import Edit
from tests.flights import at, flight, white_sands


def until(hours):
    return [record for record in flight(12).records if record.epoch <= at(hours)]


def fed_back(solution, scale=1.0, **options):
    state, covariance = solution.position_m + solution.velocity_m_s, scale * np.array(solution.covariance)
    return parse_opm(write_opm("TDRS", "EARTH", solution.epoch, state, covariance, **options), "state.opm").guess


def statuses(result, first, last):
    return {row.status for row in result.residuals if at(first) < row.epoch <= at(last)}


@pytest.mark.parametrize("marked", [True, False])
def test_a_solution_fed_back_as_the_first_guess_keeps_its_sigma(marked):
    solution = flight(12).solve(until(8)).solution
    guess = fed_back(solution, data_until=solution.epoch if marked else None)
    again = replay(white_sands(), [guess, *until(8)])
    assert again.solution.position_sigma_m == pytest.approx(solution.position_sigma_m)
    assert again.solution.position_m == pytest.approx(solution.position_m, abs=1e-3)
    assert [concern.code for concern in again.solution.concerns] == ([] if marked else ["before_first_guess"])
    later = replay(white_sands(), [guess, *flight(12).records])
    assert (statuses(later, 4, 8), statuses(later, 8, 12)) == ({"in_first_guess"}, {"used"})
    flight(12).assert_honest(later.solution)


def test_a_guess_that_does_not_hold_the_earlier_data_loses_none_of_them():
    solution = flight(12).solve(until(8)).solution
    typed = replace(fed_back(solution), covariance=tuple(map(tuple, np.diag([1e4] * 3 + [1e-4] * 3).tolist())))
    for guess in (typed, replace(typed, covariance=None), fed_back(solution, scale=1e8)):
        assert statuses(replay(white_sands(), [guess, *until(8)]), 4, 8) == {"used"}
    predicted = replay(white_sands(), [fed_back(solution, data_until=at(6)), *until(8)])
    assert (statuses(predicted, 4, 6), statuses(predicted, 6, 8)) == ({"in_first_guess"}, {"used"})


def test_a_smoothed_state_is_only_a_place_to_start_from():
    guess = fed_back(flight(12).solve(until(8)).solution, data_until=at(12))
    marked, bare = (replay(white_sands(), [g, *until(12)]) for g in (guess, replace(guess, covariance=None)))
    assert marked.solution == bare.solution


def strays(count):
    return [replace(r, epoch=Epoch(r.epoch + DAY)) for r in flight(12).records if r.kind == "doppler"][-count:]


def suggested_edit(concern):
    _, command, _ = concern.message.split("`")
    *head, name, epoch = (words := shlex.split(command))[:5]
    assert (head, name) == (["deltanav", "edit", "exclude"], "TDRS 12")
    flags = dict(zip(words[5::2], words[6::2], strict=True))
    end = parse_epoch(flags["--until"]) if "--until" in flags else None
    return Edit(
        epoch=parse_epoch(epoch), end=end, action="exclude", station=flags["--station"], observable=flags["--type"]
    )


@pytest.mark.parametrize("count", [1, 2])
def test_the_command_that_a_far_tags_concern_gives_clears_it(count):
    trip = flight(12)
    result = replay(white_sands(), [trip.guess, *trip.records, *strays(count)], "TDRS 12")
    (concern,) = result.solution.concerns
    result.navigator.add([suggested_edit(concern)])
    *_, last = result.navigator.update()
    assert last.solution == trip.solve().solution
    assert [row.status for row in last.residuals[-count:]] == ["excluded"] * count


def test_excluded_points_do_not_extend_the_data_whenever_the_edit_comes():
    trip = flight(12)
    navigator = Navigator(white_sands(), [trip.guess, *trip.records, *strays(5)], name="TDRS 12")
    assert [*navigator.update()][-1].end > at(36)
    (concern,) = navigator.ahead_of_clock(at(13))
    navigator.add([edit := suggested_edit(concern)])
    for last in ([*navigator.update()][-1], trip.solve(extra=[*strays(5), edit]).windows[-1]):
        assert (last.end, last.solution) == (at(13), trip.solve().solution)
    assert navigator.ahead_of_clock(at(13)) == []


def test_an_excluded_point_in_the_last_window_does_not_set_the_solutions_epoch():
    stray = replace(strays(1)[0], epoch=at(8.9))
    solution = flight(12).solve(until(8.5), [stray, Edit(epoch=stray.epoch, action="exclude")]).solution
    assert solution.epoch == at(8.5)
    assert solution.position_m == pytest.approx(flight(12).solve(until(8.5)).solution.position_m, abs=1e-3)
