"""Starting from whatever the user has, and leaving in whatever the user reads."""

import json

import numpy as np
import pyarrow.parquet
import pytest
from msgspec.structs import replace

from deltanav.astro.time import SECOND, parse_epoch
from deltanav.errors import NoSolutionError
from deltanav.formats.oem import write_oem
from deltanav.navigation import replay
from deltanav.navigation.initial_orbit import initial_orbit
from deltanav_sim.stations import observations
from tests.commands import residuals, rms, run
from tests.flights import at, flight, white_sands


def test_ranges_and_biased_angles_start_a_geostationary_orbit():
    trip = flight(16)
    angles = observations.angles(trip.truth, "WS-1", np.arange(at(0.05), at(16), 420 * SECOND), noise_rad=3e-4)
    angles = [replace(each, angle_rad=each.angle_rad + 2e-3 + 0.3 * (n == 5)) for n, each in enumerate(angles)]
    guess = initial_orbit(white_sands(), [*trip.records, *angles])
    error = [*guess.position_m, *guess.velocity_m_s] - trip.truth.states(np.array([guess.epoch]))[0]
    assert np.all(np.abs(error) < 2 * np.sqrt(np.diag(guess.covariance)))
    solution = replay(white_sands(), [guess, *trip.records]).solution
    trip.assert_honest(solution)
    assert (solution.status, solution.position_sigma_m < 60) == ("ok", True)


def test_ranges_alone_are_told_to_bring_a_guess():
    with pytest.raises(NoSolutionError, match="give a first guess with --initial"):
        initial_orbit(white_sands(), flight(16).records)


def test_fixes_need_no_guess_and_the_result_comes_as_an_spk_and_as_parquet(tmp_path):
    truth, out = flight(16).truth, tmp_path / "out"
    (tmp_path / "fixes.oem").write_text(write_oem("=TDRS", truth.ephemeris(600)))
    assert run("replay", "white-sands", tmp_path / "fixes.oem", "--out", out, "--spk", "--parquet") == 0
    solution = json.loads((out / "solution.json").read_text())
    assert solution["position_m"] == pytest.approx(
        truth.states(np.array([parse_epoch(solution["epoch"])]))[0, :3], abs=1
    )

    through = [
        residuals("white-sands", [tmp_path / "fixes.oem"], out / f"definitive.{kind}", tmp_path / kind)
        for kind in ("oem", "bsp")
    ]
    inside = [rows[3:-3] for rows in through]
    assert [float(row["prefit"]) for row in inside[0]] == pytest.approx(
        [float(row["prefit"]) for row in inside[1]], abs=1e-3
    )
    assert rms(inside[1], "prefit") < 1

    rows, states = (pyarrow.parquet.read_table(out / f"{name}.parquet") for name in ("residuals", "states"))
    assert rows.column_names == (out / "residuals.csv").read_text().partition("\n")[0].split(",")
    assert (len(rows), str(rows["epoch"][0].as_py())) == (3 * 97, "2023-02-05 06:00:00+00:00")
    assert states["x_m"][-1].as_py() == pytest.approx(solution["position_m"][0], abs=1e-3)
    assert states["covariance"][-1].as_py() == pytest.approx(np.ravel(solution["covariance"]), rel=1e-3, abs=1e-9)


def test_w3b_needs_no_first_guess(data, tmp_path):
    ends = []
    for initial in ([], ["--initial", data / "w3b/initial.opm"]):
        assert run("replay", "w3b", data / "w3b/tracking.tdm", "--out", tmp_path, *initial) == 0
        ends.append(json.loads((tmp_path / "solution.json").read_text()))
    assert np.linalg.norm(np.subtract(*(end["position_m"] for end in ends))) < 1000
    assert ends[0]["maneuvers"] == []
