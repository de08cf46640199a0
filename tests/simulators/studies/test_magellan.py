"""The Magellan demo's scenario, and the study's findings."""

import json
import math

import pytest
from msgspec.structs import replace

from deltanav.astro.time import DAY, SECOND, parse_epoch
from deltanav_sim.rehearsal.offline import solve
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.scorecard import mean_nis, score
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.studies import magellan
from deltanav_sim.studies.plan import load_plan
from tests.commands import run
from tests.pages import Page
from tests.sessions import START, world


def test_the_cruise_passes_290_km_over_venus_on_the_papers_day():
    flyby = world().encounter
    assert abs(flyby.epoch - parse_epoch("1990-08-10T17:00")) < 10 * SECOND
    assert flyby.radius_m == pytest.approx(6_051_800 + 290_000, abs=10_000)


def test_the_demo_uses_every_data_type_and_its_covariance_covers_its_errors():
    script = write_script(load_scenario("magellan"))
    outcome = solve(script)
    scorecard = score(script, outcome)
    assert scorecard.passed, scorecard.checks
    assert scorecard.statuses == {"used": 502 + 40 + 14}
    for observable in ("doppler", "delta_dor", "delta_dod"):
        assert 0.3 < mean_nis([row for row in outcome.residuals if row.type == observable]) < 2, observable
    fallbacks = [row for row in outcome.residuals if not row.calibrations.get("dual_frequency")]
    assert [(row.type, row.calibrations["ionosphere"] != 0) for row in fallbacks] == [("delta_dod", True)] * 8
    assert outcome.solution.epoch > START + 41 * DAY


def shortened(path):
    """With at most one sweep, of at most two values."""
    plan = load_plan(path)
    return replace(plan, sweeps=tuple(replace(sweep, values=sweep.values[:2]) for sweep in plan.sweeps[:1]))


def test_the_study_gives_the_papers_findings(tmp_path, monkeypatch):
    monkeypatch.setattr(magellan, "load_plan", shortened)
    assert run("study", "magellan", "--out", tmp_path, "--jobs", 1) == 0
    rows = {row["name"]: row for row in json.loads((tmp_path / "study.json").read_text())}
    ours = {name: row["ours"] for name, row in rows.items()}

    for name, row in rows.items():
        if name.startswith("table1.doppler.") and name != "table1.doppler.distance_rate":
            assert 0.5 < row["ours"] / row["paper"] < 2, name

    def on_the_sky(data, suffix=""):
        return math.hypot(*(ours[f"table1.{data}.{angle}{suffix}"] for angle in ("right_ascension", "declination")))

    assert on_the_sky("doppler") / on_the_sky("delta_dor") > 2
    assert on_the_sky("doppler", "_rate") / on_the_sky("delta_dod", "_rate") > 1.5

    troposphere, quasar, dual = (ours[f"delta_dod.{name}.gain"] for name in ("troposphere", "quasar", "dual_frequency"))
    assert troposphere > quasar > dual > 0
    assert ours["delta_dor.troposphere.gain"] > ours["delta_dor.station_set.gain"] > ours["delta_dor.tidal_ut1.gain"]
    assert abs(ours["delta_dod.station_set.gain"]) + abs(ours["delta_dod.tidal_ut1.gain"]) < dual

    for span in ("6h", "24h"):
        assert ours[f"orbit.doppler.{span}.node"] > 100 * ours[f"orbit.doppler.{span}.inclination"]
        assert ours[f"orbit.doppler.{span}.node"] > 2 * ours[f"orbit.delta_dod.{span}.node"]

    page = Page(tmp_path / "report.html")
    assert (page.is_self_contained, page.figures) == (True, 3)
    assert "noise is an input" in page.text
