"""The quick path, which models only what is new, against a full fit of the same records."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from deltanav.astro.time import SECOND
from deltanav.missions import load_mission
from deltanav.navigation import Navigator, Setup
from deltanav.navigation.filtering.rows import station_changes
from deltanav.records import Edit, ZenithDelay
from tests.flights import at, burn, flight, plus, white_sands

PLAN = burn(7.6, (0.0, 0.002, 0.0))
SPOILT = {"range": ("range_m", 60.0), "doppler": ("range_rate_m_s", -0.05), "phase": ("cycles", 3)}


@cache
def compressing():
    return Setup(load_mission("white-sands", {"tracking": {"doppler_compression_s": 180.0}}))


class Live:
    """A navigator that has solved the first seven hours."""

    def __init__(self, setup):
        trip = flight(8.2, (PLAN,))
        self.setup, self.navigator, self.given, self.windows = setup, Navigator(setup), [], []
        self.later = [record for record in trip.records if record.epoch > at(7.05)]
        self.take([trip.guess, PLAN, *(record for record in trip.records if record.epoch <= at(7.05))])

    def take(self, records):
        self.given += records
        self.navigator.add(records)
        for result in self.navigator.update():
            self.windows = [window for window in self.windows if window.start < result.start] + [result]
        return self.windows[-1]

    def in_full(self):
        checkpoints = [window.checkpoint for window in self.windows[:2]]
        return [*Navigator(self.setup, self.given, checkpoints).update()][-1]


def assert_same(quick, full):
    ours, theirs = quick.solution, full.solution
    assert (ours.epoch, ours.status, ours.concerns) == (theirs.epoch, theirs.status, theirs.concerns)
    assert ours.position_m == pytest.approx(theirs.position_m, abs=1e-3, rel=0)
    assert ours.position_sigma_m == pytest.approx(theirs.position_sigma_m, rel=1e-6)
    assert ours.parameters.keys() == theirs.parameters.keys()
    assert quick.states.states == pytest.approx(full.states.states, abs=1e-3, rel=0)
    assert quick.states.covariances == pytest.approx(full.states.covariances, rel=1e-6)
    ours, theirs = quick.residual_columns, full.residual_columns
    for column in ("epochs", "labels", "statuses"):
        assert getattr(ours, column).tolist() == getattr(theirs, column).tolist()
    assert ours.values == pytest.approx(theirs.values, abs=1e-4, nan_ok=True)
    assert ours.calibration_rows() == [pytest.approx(row) for row in theirs.calibration_rows()]


def troubled(records, random, lateness_s):
    """In order of arrival: some lost, late, repeated, wrong or revised, with a slip, calibrations and an edit."""
    slip, sent = at(random.uniform(7.2, 8.6)), []
    for record in records:
        if (record.kind, record.station) == ("phase", "WS-3") and record.epoch > slip:
            record = plus("cycles", 9)(record)
        fate, spoilt = random.random(), plus(*SPOILT[record.kind])(record)
        sent += (
            [] if fate < 0.03 else [spoilt] if fate < 0.04 else [record, record] if fate < 0.1
            else [spoilt, replace(record, revision=1)] if fate < 0.11 else [record]
        )  # fmt: skip
    for hour in random.uniform(7, 8.2, 6):
        sent.append(ZenithDelay(epoch=at(hour), station="WS-2", part="wet", delay_m=random.normal(0.058, 2e-4)))
    sent.append(Edit(epoch=(start := at(random.uniform(7, 9))), end=start + 200 * SECOND, action="exclude"))
    return sorted(sent, key=lambda r: r.epoch + SECOND * random.exponential(lateness_s) * (random.random() < 0.2))


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 40.0, 600.0]), st.sampled_from([white_sands, compressing]))
def test_the_quick_path_equals_the_full_one_with_late_repeated_and_bad_data(seed, lateness_s, setup):
    live, random = Live(setup()), np.random.default_rng(seed)
    records, quick_updates = troubled(live.later, random, lateness_s), 0
    cuts = np.sort(random.integers(len(records), size=60)).tolist()
    for number, (start, stop) in enumerate(zip([0, *cuts], [*cuts, None], strict=True)):
        quick = live.take(records[start:stop])
        quick_updates += not quick.fit.linear.models
        if number % 5 == 0:
            assert_same(quick, live.in_full())
    assert quick_updates > 10


def test_an_update_models_only_the_new_epoch(monkeypatch):
    live, modelled, evaluate = Live(white_sands()), [], station_changes.evaluate
    live.take([record for record in live.later if record.epoch < at(7.5)])
    monkeypatch.setattr(station_changes, "evaluate", lambda g, *rest: modelled.extend(g.epochs) or evaluate(g, *rest))
    quick = live.take([record for record in live.later if record.epoch == at(7.5)])
    assert modelled == [at(7.5)] * 3
    assert_same(quick, live.in_full())
