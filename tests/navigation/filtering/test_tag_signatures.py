import numpy as np
import pytest

from deltanav.estimation.likelihood_ratio import normal_equations
from deltanav.measurements.signal.path import TAG_OFFSET
from deltanav.navigation.filtering.monitoring.tag_signatures import WATCHED_WINDOWS
from deltanav.navigation.filtering.rows import station_changes
from deltanav.navigation.filtering.step import Stepper
from deltanav.navigation.filtering.window import Window
from tests.flights import flight


@pytest.fixture(scope="module")
def windows():
    trip = flight(26)
    return trip.solve(trip.records).windows


def finite_differences(linear, station):
    layout, context = linear.window.layout, linear.window.context(linear.trajectory)
    by_group = [station_changes.sensitivity("time_tag", station, group, context) for group in layout.groups]
    return [np.zeros(len(g.epochs)) if own is None else own for g, own in zip(layout.groups, by_group, strict=True)]


@pytest.mark.parametrize("station", ["WS-1", "WS-2"])
def test_a_signature_is_what_shifting_the_tags_does(windows, station):
    linear = windows[2].fit.linear
    assert {group.type for group in linear.window.layout.groups} == {"range", "doppler", "differenced_phase"}
    for model, expected in zip(linear.models, finite_differences(linear, station), strict=True):
        signature = model.partials.get(f"{TAG_OFFSET}.{station}", 0.0)
        assert np.abs(signature - expected).max() <= 0.01 * np.abs(expected).max()


def test_evidence_carried_through_the_windows_equals_that_of_one_fit_to_them_all(windows):
    first, last = windows[0].fit.window, windows[8].checkpoint
    stepper = Stepper(first.spacecraft.setup, first.data.journal, first.spacecraft.guess)
    origin = stepper.beginning()
    whole = Window(first.spacecraft, stepper.data(origin, last.epoch), origin.estimate, origin.epoch).fit().linear
    stations = ("WS-1", "WS-2", "WS-3")
    signatures = np.column_stack([whole.window.layout.by_row(finite_differences(whole, s), float) for s in stations])
    expected, carried = normal_equations(whole.problem, signatures), last.editing.tags.normal_equations()
    assert carried.information.ravel() == pytest.approx(expected.information.diagonal(), rel=0.05)
    assert (
        np.abs(carried.evidence.ravel() - expected.evidence).max()
        < 0.1 * expected.information.min(initial=np.inf, where=np.eye(3, dtype=bool)) ** 0.5
    )


def test_the_signatures_are_dropped_after_the_last_audit(windows):
    watched, later = (windows[count].checkpoint for count in (WATCHED_WINDOWS - 1, WATCHED_WINDOWS))
    assert f"{TAG_OFFSET}.WS-1" in watched.estimate.considered
    assert later.editing.tags is None
    assert not any(name.startswith(TAG_OFFSET) for name in later.estimate.considered)
