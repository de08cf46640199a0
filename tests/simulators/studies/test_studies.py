import json

import erfa
import numpy as np
import pytest
from scipy.linalg import expm

from deltanav.navigation import Setup, replay
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.studies.cases import analyse
from deltanav_sim.studies.plan import load_plan
from deltanav_sim.studies.variant import vary
from deltanav_sim.studies.workers import Workers
from tests.commands import run
from tests.pages import Page

SPIN_RAD_S, RADIUS_M = 7.292115e-5, 42_164_173.0
PLACES_DEG = {"A": (40.0, -30.0), "B": (-35.0, 20.0), "C": (10.0, 50.0)}
MISSION = """
spacecraft = { position_sigma_m = 300.0, velocity_sigma_m_s = 0.05 }
forces = { gravity_degree = 0, bodies = [] }
weights.range_m = 2.0
parameters.range_bias = { sigma = 3.0, consider = true }
""" + "".join(f"stations.{n} = {{ latitude_deg = {a}, longitude_deg = {b} }}\n" for n, (a, b) in PLACES_DEG.items())
SCENARIO = """
mission = "mission.toml"
start = 2023-02-05T00:00:00
duration_h = 12
orbit.longitude_deg = 0
tracking = [{ type = "range", stations = ["A", "B", "C"], every_s = 1800 }]
"""


@pytest.fixture
def study_file(tmp_path):
    def write(text, head='scenario = "scenario.toml"\n'):
        for name, content in (("mission", MISSION), ("scenario", SCENARIO), ("mine", head + text)):
            (tmp_path / f"{name}.toml").write_text(content, encoding="utf-8")
        return tmp_path / "mine.toml"

    return write


def rows_of(path, *options):
    assert run("study", path, "--out", path.parent / "out", *(options or ("--jobs", 1))) == 0
    return {row["name"]: row["ours"] for row in json.loads((path.parent / "out" / "study.json").read_text())}


def hill(t_s):
    """The transition of Clohessy and Wiltshire's equations, for inertial velocities on the RTN axes."""
    turning = SPIN_RAD_S * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    return expm(t_s * np.block([[turning, np.eye(3)], [SPIN_RAD_S**2 * np.diag([2, -1, -1]), turning]]))


def least_squares(at_h, data_to_h):
    """The computed sigmas, and each station's bias's share. In RTN, stations stand still under the satellite."""
    times = np.arange(1800, 3600 * data_to_h + 1, 1800)
    sights = [[RADIUS_M, 0, 0] - erfa.gd2gc(1, *np.radians([lon, lat]), 0.0) for lat, lon in PLACES_DEG.values()]
    designs = [np.array([sight / np.linalg.norm(sight) @ hill(t)[:3] for t in times]) / 2.0 for sight in sights]
    covariance = np.linalg.inv(np.diag(np.repeat([300.0, 0.05], 3) ** -2) + sum(rows.T @ rows for rows in designs))
    onward = hill(3600 * at_h)
    shares = [np.abs(onward @ covariance @ rows.sum(axis=0)) * 3.0 / 2.0 for rows in designs]
    return np.sqrt(np.diag(onward @ covariance @ onward.T)), shares


@pytest.mark.parametrize(("at_h", "data_to_h"), [(0, 12), (5.2, 12), (12, 12), (30, 12), (9, 6)])
def test_smoothed_filtered_and_predicted_errors_are_those_of_a_batch_fit_in_closed_form(study_file, at_h, data_to_h):
    plan = load_plan(study_file(f'maps = [{{ name = "it", at_h = {at_h}, data_to_h = {data_to_h} }}]'))
    budget = analyse(plan, Workers()).cases["nominal"].budgets["it"]
    computed, shares = least_squares(at_h, data_to_h)
    assert budget.computed == pytest.approx(computed, rel=1e-3)
    for station, share in zip(PLACES_DEG, shares, strict=True):
        assert budget.share(f"range_bias.{station}") / computed == pytest.approx(share / computed, abs=0.01)
    assert budget.rss == pytest.approx(np.linalg.norm([computed, *shares], axis=0), rel=1e-3)


def test_spherical_errors_over_the_equator_are_the_rtn_ones_over_the_distance(study_file):
    rows = rows_of(study_file('maps = [{ name = "a" }, { name = "b", frame = "spherical" }]'))
    rtn = [rows[f"nominal.a.{axis}.rss"] for axis in ("radial", "transverse", "normal")]
    spherical = [rows[f"nominal.b.{name}.rss"] for name in ("distance", "right_ascension", "declination")]
    assert np.multiply(spherical, [1, RADIUS_M, RADIUS_M]) == pytest.approx(rtn, rel=0.005)


def test_the_b_plane_errors_are_those_that_the_filter_reaches_on_the_same_schedule(study_file):
    text = """
        settings = { duration_h = 96, burns = [], dsn.handovers = [], dsn.sessions = [] }
        maps = [{ name = "saturn", frame = "b_plane" }]
    """
    path = study_file(text, head='scenario = "voyager"')
    rows, plan = rows_of(path), load_plan(path)
    script = write_script(vary(plan.scenario, plan.settings_of(plan.cases[0])).as_modelled)
    flyby = replay(Setup(script.mission), [script.guess, *script.records]).solution.encounter
    ours = [rows[f"nominal.saturn.b_dot_{axis}.rss"] for axis in "tr"]
    assert ours == pytest.approx(np.sqrt(np.diag(flyby.covariance)), rel=0.02)


def test_sweeps_scale_the_error_and_monte_carlo_in_other_processes_agrees_with_it(study_file, capsys):
    text = """
        monte_carlo_runs = 40
        sweeps = [{ setting = "mission.parameters.range_bias.sigma", values = [0, 1, 2], relative = true }]
    """
    rows = rows_of(study_file(text), "--jobs", 2)
    none, once, twice = (rows[f"nominal.mission.parameters.range_bias.sigma={n}.end.position.rss"] for n in range(3))
    assert (none, once) == pytest.approx([rows[f"nominal.end.position.{part}"] for part in ("computed", "rss")])
    assert twice**2 - none**2 == pytest.approx(4 * (once**2 - none**2))
    assert rows["nominal.monte_carlo.position.error"] == pytest.approx(once, rel=0.3)
    assert 4.4 < rows["nominal.monte_carlo.nees"] < 8.0  # 99.9% of the means of 40.
    assert "40/40" in capsys.readouterr().err


def test_monte_carlo_exposes_an_error_that_the_mission_leaves_out(study_file):
    path = study_file("monte_carlo_runs = 5\nsettings.truth.parameters.range_bias.sigma = 30.0")
    assert rows_of(path)["nominal.monte_carlo.nees"] > 30
    assert "OUTSIDE" in Page(path.parent / "out" / "report.html").text


def test_a_users_words_stay_words_in_the_report(study_file):
    words = r"_<script>$\frac$ [/b] & é"
    path = study_file(f"title = '{words}'\ncases = [{{ name = '{words}' }}]\nmaps = [{{ name = '{words}' }}]")
    assert f"{words}.{words}.position.rss" in rows_of(path)
    page = Page(path.parent / "out" / "report.html")
    assert page.is_self_contained
    assert page.row(words)[3] == "72 range"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweep = []", 'sweep is not a setting (did you mean "sweeps"?)'),
        ('maps = [{ frame = "RTN" }]', "maps[0].name is missing"),
        ('maps = [{ name = "a", frame = "bplane" }]', 'maps[0].frame cannot be "bplane" (did you mean "b_plane"?)'),
        ('maps = [{ name = "a", frame = "b_plane" }]', "the B-plane needs a target"),
        ('cases = [{ name = "a" }, { name = "a" }]', 'cases: "a" is there twice'),
        ('cases = [{ name = "a", options = ["b"] }]', 'case "a": "b" is not an option'),
        ("settings.mission.weights.rang_m = 1", 'weights.rang_m is not a setting (did you mean "range_m"?)'),
        ("settings.tracking.3.every_s = 1", 'tracking.3.every_s: "3" must be a place in a list of 1'),
        ('sweeps = [{ setting = "duration_h", values = [6, -1] }]', "duration_h = -1: "),
        ('sweeps = [{ setting = "start", values = [2], relative = true }]', "start has no number to multiply"),
        ("monte_carlo_runs = 1_000_000", "monte_carlo_runs: "),
        ('extends = "mine.toml"', "circle"),
        ("title = = 1", "line 2"),
    ],
)
def test_a_mistake_in_a_study_file_is_named_in_one_line(study_file, capsys, text, message):
    path = study_file(text)
    assert run("study", path, "--out", path.parent / "out", "--jobs", 1) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith(f"deltanav: {path}")
    assert message in last
    assert not (path.parent / "out" / "study.json").exists()


def test_copying_a_papers_settings_never_overwrites_a_users_file(tmp_path):
    assert run("study", "tdrss", "--copy", "--out", tmp_path) == 0
    assert load_plan(tmp_path / "example.toml").scenario == str(tmp_path / "scenario.toml")
    (tmp_path / "mission.toml").write_text("edited")
    assert run("study", "tdrss", "--copy", "--out", tmp_path) == 2
    assert (tmp_path / "mission.toml").read_text() == "edited"


def test_a_study_leaves_out_the_filters_default_errors_unless_it_asks_for_them():
    assert not vary("white-sands", {}).mission.filter.adapt
    assert vary("white-sands", {"mission.filter.adapt": True}).mission.filter.adapt
