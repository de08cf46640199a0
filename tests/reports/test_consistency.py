"""The filter-smoother consistency test, from the smoother to the page."""

import numpy as np
import pytest

from deltanav.astro.time import format_utc
from deltanav.errors import InputError
from deltanav.estimation.estimate import Estimate
from deltanav.formats.opm import write_opm
from deltanav.formats.tdm.writer import write_tdm
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.products.consistency import ratios
from deltanav.reports.consistency_file import read_consistency
from tests.commands import replay, run
from tests.flights import at, flight, white_sands
from tests.pages import Page

SURE_OF_A_WRONG_AREA = """
extends = "white-sands"
spacecraft.area_m2 = 36.0
parameters.radiation_pressure.sigma = 0.0
filter = { adapt = false, gate_sigma = 1e6 }
maneuvers.detect = false
"""


def reported(mission, hours, folder):
    trip = flight(24)
    state, records = (
        [*trip.guess.position_m, *trip.guess.velocity_m_s],
        [r for r in trip.records if r.epoch <= at(hours)],
    )
    (folder / "mission.toml").write_text(mission)
    (folder / "initial.opm").write_text(write_opm("TDRS", "EARTH", trip.guess.epoch, state, None))
    (folder / "tracking.tdm").write_text(write_tdm(records, "TDRS", white_sands().mission))
    replay(folder / "mission.toml", [folder / "tracking.tdm"], folder / "initial.opm", folder)
    assert run("report", folder) == 0
    return Page(folder / "report.html").text, read_consistency(folder / "consistency.csv")


def test_a_consistent_arc_passes(tmp_path):
    text, test = reported('extends = "white-sands"', 24, tmp_path)
    assert "The covariance holds" in text
    assert 0.5 < np.sqrt(np.nanmean(test.ratios**2)) < 1.5


def test_a_covariance_that_is_too_small_fails(tmp_path):
    text, test = reported(SURE_OF_A_WRONG_AREA, 24, tmp_path)
    assert "The covariance is too small" in text
    assert f"{np.mean(np.abs(test.ratios[np.isfinite(test.ratios)]) <= 3):.1%} of" in text


def test_an_arc_of_one_window_gets_no_verdict(tmp_path):
    assert "too short" in reported('extends = "white-sands"', 3, tmp_path)[0]


def test_a_ratio_takes_the_difference_of_the_variances_and_of_the_consider_shifts():
    """A variance of 25 less 16, and a shift of 7 less 3, make a sigma of 5."""
    mean, shift = np.array([4e7, 0, 0, 0, 3e3, 0]), np.eye(6, 1)
    filtered = Estimate(STATE, mean + 10 * np.eye(6)[0], np.diag([5.0, 1, 1, 1, 1, 1]), ("bias",), 7 * shift)
    smoothed = Estimate(STATE, mean, np.diag([4.0, 1, 1, 1, 1, 1]), ("bias",), 3 * shift)
    assert ratios(filtered, smoothed) == pytest.approx([2.0, *[np.nan] * 5], nan_ok=True)


def test_a_damaged_file_is_named(tmp_path):
    header = "epoch,position_r,position_t,position_n,velocity_r,velocity_t,velocity_n"
    (path := tmp_path / "consistency.csv").write_text(f"{header}\n{format_utc(at(0))},1.0\n")
    with pytest.raises(InputError, match="line 2: the row does not have"):
        read_consistency(path)
