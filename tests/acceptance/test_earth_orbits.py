"""Arcs that Orekit simulated, and W3B's flight data, through the commands that an operator runs."""

import json
from functools import cache

import erfa
import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from deltanav.astro.time import SECOND, parse_epoch
from deltanav.formats.oem import read_oem
from tests.commands import replay, residuals, rms


def error_m(folder, solution):
    epoch = parse_epoch(solution["epoch"])
    table = next(table for table in read_oem(folder / "truth.oem") if table.epochs[-1] >= epoch)
    true = CubicHermiteSpline((table.epochs - epoch) / SECOND, table.states[:, :3], table.states[:, 3:])(0.0)
    return np.linalg.norm(true - solution["position_m"])


def sigma_m(solution):
    return np.sqrt(np.trace(np.array(solution["covariance"])[:3, :3]))


@pytest.fixture(scope="module")
def solved(data, tmp_path_factory):
    @cache
    def solve(arc, cut="9999", mission="white-sands"):
        out, lines = tmp_path_factory.mktemp("replay"), (data / arc / "tracking.tdm").read_text().splitlines()
        kept = [
            line
            for line in lines
            if not (len(line.split()) == 4 and line.split()[2][:2] == "20" and line.split()[2] > cut)
        ]
        (out / "cut.tdm").write_text("\n".join(kept))
        return replay(mission, [out / "cut.tdm"], data / arc / "initial.opm", out)

    return solve


def test_models_match_orekit_on_the_clean_arc(data, tmp_path):
    arc = data / "white-sands/clean"
    rows = residuals("white-sands", [arc / "tracking.tdm"], arc / "truth.oem", tmp_path)
    assert len(rows) == 180 + 1800 + 3600
    for kind, limit in (("range", 0.03), ("doppler", 3e-6), ("differenced_phase", 1e-3)):
        assert rms([row for row in rows if row["type"] == kind and row["status"] == "used"], "prefit") < limit


def test_a_pass_through_fits_one_constant_to_each_side_of_a_phase_jump(data, tmp_path):
    arc = data / "white-sands/surprise"
    rows = residuals("white-sands", [arc / "tracking.tdm"], arc / "truth.oem", tmp_path)
    assert rms([row for row in rows if row["type"] == "differenced_phase"], "prefit") < 0.08


def test_the_quiet_arc_ends_within_its_sigma_with_no_burn(data, solved):
    solution, _ = solved("white-sands/quiet")
    assert error_m(data / "white-sands/quiet", solution) < sigma_m(solution) < 35
    assert (solution["maneuvers"], solution["explanations"], solution["status"]) == ([], [], "ok")


def test_a_filter_that_trusts_its_forces_ends_the_quiet_arc_within_20_m(data, solved, tmp_path):
    (tmp_path / "exact.toml").write_text('extends = "white-sands"\nfilter.adapt = false\n')
    solution, _ = solved("white-sands/quiet", mission=tmp_path / "exact.toml")
    assert error_m(data / "white-sands/quiet", solution) < 20
    assert 10 < sigma_m(solution) < 30


def test_two_hours_after_an_announced_burn_the_tdrss_requirement_holds(data, solved):
    solution, _ = solved("white-sands/burn", "2023-02-06T06:00:30.000")
    assert error_m(data / "white-sands/burn", solution) < 50
    assert sigma_m(solution) < 50
    assert [burn["announced"] for burn in solved("white-sands/burn")[0]["maneuvers"]] == [True]


def test_the_surprise_burn_is_reported_within_15_minutes_and_then_refined(data, solved):
    true = json.loads((data / "white-sands/surprise/truth.json").read_text())["burn"]
    for cut in ("2023-02-13T10:35:17.000", "9999"):
        (burn,) = solved("white-sands/surprise", cut)[0]["maneuvers"]
        assert not burn["announced"]
        assert abs(parse_epoch(burn["epoch"]) - parse_epoch(true["epoch"])) < 180 * SECOND
    assert np.linalg.norm(np.subtract(burn["dv_rtn_m_s"], true["dv_rtn_m_s"])) < 6e-3
    later, _ = solved("white-sands/surprise", "2023-02-13T12:20:17.000")
    assert max(error_m(data / "white-sands/surprise", later), sigma_m(later)) < 50


def test_every_planted_outlier_is_rejected_and_under_one_percent_of_good_data(data, solved):
    true, (_, rows) = json.loads((data / "white-sands/surprise/truth.json").read_text()), solved("white-sands/surprise")
    planted = {(kind, epoch) for kind in ("range", "doppler") for epoch in true[f"{kind}_outliers"]}
    rejected = {(row["type"], row["epoch"]) for row in rows if row["status"] != "used"}
    assert planted <= rejected
    assert len(rejected - planted) < 0.01 * len(rows)


def test_w3b_from_the_operators_guess_is_within_a_kilometre_of_orekits_batch(solved):
    solution, rows = solved("w3b", "2010-11-02T18:45:35.1536", "w3b")
    frame_bias = erfa.bp06(erfa.DJ00, 0.0)[0]
    assert solution["epoch"] == "2010-11-02T18:45:35.1536"
    assert np.linalg.norm(frame_bias @ solution["position_m"] - [-7456389, 13309340, -494978]) < 1000
    ranges = [row for row in rows if row["type"] == "range"]
    assert sum(row["status"] == "used" for row in ranges) >= 0.95 * 182
    assert np.median([abs(float(row["prefit"])) for row in ranges]) < 10
    assert solved("w3b", mission="w3b")[0]["maneuvers"] == []
