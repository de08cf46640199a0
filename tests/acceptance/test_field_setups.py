"""The set-up mistakes of `field/`, through the command line."""

import math

import numpy as np
import pytest

from deltanav.astro.time import parse_epoch
from deltanav.formats.oem import read_oem
from tests.commands import replay, residuals, rms, run


@pytest.fixture
def field(data):
    return data / "field"


@pytest.fixture
def quiet(data):
    return data / "white-sands/quiet"


@pytest.fixture
def cruise(data):
    folder = data / "cruise"
    return folder / "mission.toml", [folder / "tracking.tdm", folder / "range.tdm"], folder / "initial.opm"


def test_no_height_is_degraded_and_named(field, quiet, tmp_path, capsys):
    solution, _ = replay(field / "no-height/mission.toml", [quiet / "tracking.tdm"], quiet / "initial.opm", tmp_path)
    assert solution["status"] == "degraded"
    assert "height_m" in capsys.readouterr().err


def test_no_area_gives_the_orbit_and_a_warning(field, quiet, tmp_path, capsys):
    folder = field / "no-area"
    solution, _ = replay(folder / "mission.toml", [quiet / "tracking.tdm"], folder / "bare.opm", tmp_path)
    truth = read_oem(quiet / "truth.oem")[-1]
    (row,) = np.flatnonzero(truth.epochs == parse_epoch(solution["epoch"]))
    assert math.dist(solution["position_m"], truth.states[row, :3]) < 150
    assert solution["maneuvers"] == []
    assert "area_m2" in capsys.readouterr().err


def test_a_guess_at_the_end_of_the_data_is_warned_of(field, quiet, tmp_path, capsys):
    replay("white-sands", [quiet / "tracking.tdm"], field / "guess-last/initial.opm", tmp_path)
    assert capsys.readouterr().err.count("the first guess is too late") == 1


def test_an_orbit_about_the_moon_feels_the_earth(field, tmp_path):
    folder = field / "moon-centre"
    listed = tmp_path / "listed.toml"
    listed.write_text((folder / "mission.toml").read_text() + '[forces]\nbodies = ["SUN", "EARTH"]\n')
    by_default, expected = (
        replay(mission, [folder / "24h.tdm"], folder / "moon.opm", tmp_path)[0]
        for mission in (folder / "mission.toml", listed)
    )
    assert by_default == expected
    assert by_default["status"] == "ok"


def test_a_cruise_about_the_earth_has_the_same_residuals_and_orbit(field, cruise, tmp_path):
    mission, files, initial = cruise
    rows = residuals(mission, files, field / "earth-centre/earth.oem", tmp_path)
    assert rms([row for row in rows if row["type"] == "range"], "prefit") < 2e-3
    (solution, rows), (_, expected) = (
        replay(mission, files, opm, tmp_path) for opm in (field / "earth-centre/earth.opm", initial)
    )
    assert (solution["center"], solution["status"], solution["maneuvers"]) == ("EARTH", "ok", [])
    assert [float(row["postfit"]) for row in rows] == pytest.approx([float(r["postfit"]) for r in expected], abs=2e-3)


def test_a_table_that_starts_too_late_is_blamed_and_no_station_or_burn(field, cruise, tmp_path):
    mission, files, initial = cruise
    solution, _ = replay(mission, [*files, "--orientation", field / "short-table/finals2000A.daily"], initial, tmp_path)
    codes = {concern["code"] for concern in solution["concerns"]}
    assert ("earth_orientation" in codes, "station_fault" in codes, solution["maneuvers"]) == (True, False, [])
    assert "mission_misstated" not in codes


def test_a_table_with_an_unknown_leap_second_is_refused(field, cruise, tmp_path, capsys):
    folder = field / "new-leap-second"
    options = "--initial", cruise[2], "--orientation", folder / "finals2000A.txt", "--out", tmp_path
    assert run("replay", cruise[0], folder / "range.tdm", *options) == 2
    assert "leap second before 2022-07-01" in capsys.readouterr().err
