"""The solution is a function of the journal, whatever the order and timing of arrival."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from deltanav.astro.time import DAY, Epoch
from deltanav.errors import InputError, NoSolutionError
from deltanav.missions import load_mission
from deltanav.navigation import Checkpoint, Navigator, Setup
from deltanav.records import Edit, ZenithDelay
from tests.flights import at, burn, flight, plus, white_sands


@cache
def eventful():
    """Two burns, one of them unannounced, with revisions, conflicts, edits, calibrations, outliers and a slip."""
    planned = burn(5.2, (0.0, 0.05, 0.0), "planned")
    trip = flight(12.5, (planned, burn(8.9, (0.02, -0.03, 0.01))))
    records = trip.changed("phase", "WS-2", 6.5, 99, plus("cycles", 700))
    records += [plus("range_m", 90.0)(r) for r in trip.records if r.kind == "range"][::9]
    records += [trip.guess, replace(planned, epoch=at(3.1)), replace(planned, revision=1)]
    records += [burn(7, (1.0, 0.0, 0.0), "dropped"), burn(7, (1.0, 0.0, 0.0), "dropped", revision=1, cancelled=True)]
    records += [Edit(epoch=at(2), end=at(6), action="exclude", observable="doppler")]
    records += [Edit(epoch=at(3), end=at(4), action="restore", revision=1)]
    records += [ZenithDelay(epoch=at(h), station="WS-3", part="wet", delay_m=0.058 + h / 1e3) for h in (0, 5, 11)]
    return sorted(records, key=lambda record: record.epoch), trip.solve(records)


def live(batches, restart=False):
    """The windows that a service would have stored, optionally restarting from them before every batch."""
    navigator, stored, given = Navigator(white_sands()), [], []
    for batch in batches:
        if restart:
            chain = [Checkpoint.decode(w.checkpoint.encode()) for w in stored if w.checkpoint is not None]
            navigator = Navigator(white_sands(), given, chain)
        assert navigator.add(batch) == []
        given += batch
        for result in navigator.update():
            stored = [window for window in stored if window.start < result.start] + [result]
    return stored


def assert_same(stored, expected):
    assert stored[-1].solution == expected.solution
    assert [residual for window in stored for residual in window.residuals] == expected.residuals


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.sampled_from([0.01, 0.2, 10.0]), st.booleans())
def test_any_order_batching_and_duplication_ends_in_the_same_solution(seed, disorder, restart):
    (records, expected), random = eventful(), np.random.default_rng(seed)
    picks = np.append(np.arange(len(records)), random.integers(len(records), size=200))
    picks = picks[np.argsort(picks + random.exponential(disorder * len(records), len(picks)))]
    batches = np.split(picks, np.sort(random.integers(len(picks), size=random.integers(1, 7))))
    assert_same(live([[records[i] for i in batch] for batch in batches], restart), expected)


def test_data_in_real_time_through_a_detection_end_in_the_same_solution():
    records, expected = eventful()
    assert [maneuver.announced for maneuver in expected.solution.maneuvers] == [True, False]
    assert_same(live([records[i : i + 211] for i in range(0, len(records), 211)], restart=True), expected)


def test_first_ranges_that_contradict_one_another_are_withdrawn_alike_live_and_in_a_replay():
    trip, random = flight(12), np.random.default_rng(1)
    noisy = trip.changed("range", "WS-1", 0, 6, lambda record: plus("range_m", random.normal(0, 3000))(record))
    records = [trip.guess, *(r for r in noisy if r.kind != "range" or r.epoch > at(3.6))]
    expected = trip.solve(records)
    statuses = {(r.epoch > at(7), r.status) for r in expected.residuals if r.type == "range"}
    assert (True, "used") in statuses
    assert not any(r.status == "used" for r in expected.residuals if r.type == "range" and r.epoch < at(6))
    trip.assert_honest(expected.solution)
    assert_same(live([records[i : i + 311] for i in range(0, len(records), 311)], restart=True), expected)


def test_many_late_records_cause_one_rewind_to_the_window_before_them():
    trip, navigator = flight(12), Navigator(white_sands())
    late = [r for r in trip.records if r.station == "WS-2" and at(7.2) < r.epoch < at(9.5)]
    navigator.add([trip.guess, *(r for r in trip.records if r not in late)])
    list(navigator.update())
    navigator.add(late)
    assert [window.start for window in navigator.update()] == [at(h) for h in range(7, 13)]
    assert navigator.solution() == trip.solve().solution
    navigator.add(late)
    assert list(navigator.update()) == []


def test_a_record_older_than_the_horizon_is_handed_back_and_forgetting_changes_nothing():
    setup = Setup(load_mission("white-sands", {"filter": {"rewind_s": 7200.0, "opening_s": 3600.0}}))
    trip, navigator = flight(72, phase_step_s=300), Navigator(setup)
    for start in range(0, len(trip.records), 1000):
        navigator.add([trip.guess, *trip.records[start : start + 1000]])
        list(navigator.update())
        navigator.forget()
    old = Edit(epoch=at(60), action="exclude")
    assert navigator.add([old]) == [old]
    assert navigator.solution() == trip.solve(setup=setup).solution
    assert navigator.definitive()[0].epochs[0] >= at(5)


def test_checkpoints_of_another_mission_are_refused():
    checkpoint = flight(12).solve().windows[0].checkpoint
    with pytest.raises(InputError, match="another mission"):
        Navigator(Setup(load_mission("white-sands", {"weights": {"range_m": 2.0}})), [], [checkpoint])


@pytest.mark.parametrize(("days", "count"), [(1, 1), (400, 50)])
def test_a_time_tag_far_in_the_future_does_not_drag_the_filter_there(days, count):
    trip = flight(12)
    strays = [replace(r, epoch=Epoch(r.epoch + days * DAY)) for r in trip.records if r.kind == "doppler"][-count:]
    result = trip.solve(extra=strays)
    assert result.solution.position_m == trip.solve().solution.position_m
    assert [r.status for r in result.residuals[-count:]] == ["too_far_ahead"] * count
    assert [concern.code for concern in result.solution.concerns] == ["too_far_ahead"]


def test_a_new_first_guess_past_all_data_leaves_no_solution():
    trip = flight(12)
    navigator = trip.solve().navigator
    navigator.add([replace(trip.guess, epoch=at(48), revision=1)])
    with pytest.raises(NoSolutionError, match=r"guess is of 2023-02-07T06:00.* run from 2023-02-05T06:01"):
        navigator.solution()
