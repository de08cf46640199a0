import json
import shutil

import numpy as np
import pytest

from tests.arcs import simulated
from tests.commands import replay, rms, run
from tests.pages import Page
from tests.servers import Service, deltanav

STRANGE = r"_<i>$\frac$&"
MISSION = f"""
extends = "white-sands"
stations.'{STRANGE}' = {{ latitude_deg = 30.0, longitude_deg = -90.0 }}
"""
SCENARIO = f"""
extends = "white-sands"
mission = "mission.toml"
duration_h = 8
burns = [{{ name = "a", at_h = 6, dv_m_s = [0, 0.103, 0], planned_dv_m_s = [0, 0.1, 0] }}]
faults = [{{ type = "outliers", record = "range", station = "WS-1", from_h = 4.5, count = 2, size = 500 }}]
tracking = [
    {{ type = "range", stations = ["WS-1"], every_s = 600 }},
    {{ type = "doppler", stations = ['{STRANGE}'], every_s = 600, pass_s = 7200, pass_every_s = 21600 }},
    {{ type = "phase", stations = ["WS-1", "WS-2", "WS-3"], every_s = 240, carrier_hz = 14e9 }},
]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("rehearsal")
    (out / "mission.toml").write_text(MISSION)
    (out / "scenario.toml").write_text(SCENARIO)
    assert run("rehearse", out / "scenario.toml", "--offline", "--out", out) == 0
    assert run("report", out) == 0
    return out


def test_the_report_is_one_file_in_which_a_stations_name_stays_text(folder):
    page = Page(folder / "report.html")
    assert (page.is_self_contained, page.figures, "i" in page.tags) == (True, 7, False)
    assert [row[0][-5:] for row in page.rows if row[2:3] == [f"{STRANGE} 2-way"]] == ["00:10", "06:10"]


def test_the_report_gives_the_burn_and_the_outliers(folder):
    page, (burn,) = Page(folder / "report.html"), json.loads((folder / "solution.json").read_text())["maneuvers"]
    cells = page.row(burn["epoch"], "announced")
    assert [float(part) for part in cells[3].split("±")] == pytest.approx(
        [1e3 * burn["dv_rtn_m_s"][1], 1e3 * burn["sigma_rtn_m_s"][1]], abs=0.006
    )
    assert page.row("range")[1:3] == ["46", "2 outlier"]


def test_a_flybys_report_has_the_b_plane_the_concerns_and_the_residuals_rms(tmp_path):
    arc = simulated("flyby")
    solution, rows = replay("messenger", [arc.tdm_path], arc.opm_path, tmp_path)
    assert run("report", tmp_path, "--out", tmp_path / "flyby.html") == 0
    page, flyby = Page(tmp_path / "flyby.html"), solution["encounter"]
    shown = [float(cell.replace(",", "")) for cell in page.row("B·R")[1:3]]
    assert shown == pytest.approx([flyby["b_dot_r_m"] / 1e3, np.sqrt(flyby["covariance"][1][1]) / 1e3], rel=0.005)
    assert solution["concerns"]
    assert all(concern["message"] in page.text for concern in solution["concerns"])
    used = [row for row in rows if (row["type"], row["status"]) == ("doppler", "used")]
    assert float(page.row("doppler")[4]) == pytest.approx(1e3 * rms(used, "postfit"), rel=0.005)


def test_a_running_services_database_gives_the_same_report_as_the_files(folder, tmp_path):
    mission = folder / "mission.toml"
    with Service(tmp_path, mission, "--initial", folder / "planned.opm") as service:
        sent = deltanav("publish", mission, folder / "tracking.tdm", "--broker", service.broker)
        assert sent.returncode == 0, sent.stderr
        service.solution("TDRS-SIM")
        line = "report", "--database", service.database, "--out"
        assert run(*line, tmp_path / "all.html") == 0
        assert run(*line, tmp_path / "tested.html", "--mission", mission) == 0
        assert run(*line, tmp_path / "other.html", "--mission", "white-sands") == 2
        assert run(*line, tmp_path / "early.html", "--stop", "2023-02-05T01:00:00") == 0
        assert run(*line, tmp_path / "none.html", "--spacecraft", "other") == 2
    live, files = Page(tmp_path / "all.html"), Page(folder / "report.html")
    assert all(live.row(kind) == files.row(kind) for kind in ("range", "doppler"))
    assert live.figures == files.figures
    assert "The covariance holds" in Page(tmp_path / "tested.html").text
    assert Page(tmp_path / "early.html").row("range")[1] == "6"


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("residuals.csv", lambda text: text[: text.index(",used")], "residuals.csv line 2: the row does not have"),
        ("residuals.csv", lambda text: text.replace("epoch", "time"), "residuals.csv line 1: the columns must begin"),
        ("solution.json", lambda text: text[:100], "solution.json: "),
    ],
)
def test_a_damaged_file_is_named(folder, tmp_path, capsys, name, damage, message):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text(damage((folder / name).read_text()))
    assert run("report", tmp_path) == 2
    assert message in capsys.readouterr().err
