"""The paper's findings, from the study without its other priors."""

import pytest
from msgspec.structs import replace

from deltanav_sim.studies.findings import write
from deltanav_sim.studies.plan import load_plan
from deltanav_sim.studies.voyager.report import PLAN, findings_of
from deltanav_sim.studies.workers import Workers


@pytest.fixture(scope="module")
def findings():
    return findings_of(replace(load_plan(PLAN), options={}), Workers())


@pytest.fixture(scope="module")
def ours(findings):
    return {row.name: row.ours for row in findings.rows}


def test_the_pipeline_forms_the_papers_counts_of_data(findings):
    counts = [row for row in findings.rows if row.name.startswith("count.") or row.name.endswith(".baselines")]
    assert len(counts) == 11
    assert [row.ours for row in counts] == [row.paper for row in counts]


def test_the_declination_falls_as_the_real_flights_did(ours):
    assert ours["declination.early"] == pytest.approx(8, abs=0.5)
    assert ours["declination.first_batch_under_5_deg"] == 10


def test_doppler_stalls_once_the_declination_is_low(ours):
    def gain(quantity):
        return ours[f"sigma.doppler.day300.{quantity}"] / ours[f"sigma.doppler.day630.{quantity}"]

    assert gain("declination") < 1.2
    assert gain("b_dot_r") < gain("b_dot_t") / 2


@pytest.mark.parametrize("case", ["ddor", "dtr"])
def test_a_differenced_type_cures_b_dot_r_and_trails_doppler_in_b_dot_t_early_on(ours, case):
    assert ours[f"b_plane.{case}.b_dot_r.sigma"] < ours["b_plane.doppler.b_dot_r.sigma"] / 3
    for day in range(30, 301, 30):
        assert ours[f"sigma.doppler.day{day}.b_dot_t"] < ours[f"sigma.{case}.day{day}.b_dot_t"]


def test_each_combination_has_the_truth_within_three_sigma(ours):
    distances = [value for name, value in ours.items() if name.endswith(".mahalanobis")]
    assert len(distances) == 5
    assert max(distances) < 3


def test_a_metre_on_a_baseline_is_the_distance_over_its_length(ours):
    """The spacecraft is 1.53e9 km away, and the baselines of 8,390 and 10,590 km lie nearly across the sight."""
    assert [ours["km_per_m.S-G"], ours["km_per_m.G-A"]] == pytest.approx([1.53e6 / 8390, 1.53e6 / 10590], rel=0.05)


def test_pass_through_biases_lead_from_one_solution_to_the_other(ours):
    assert ours["pass_through.left_over"] < ours["pass_through.apart"] / 5


def test_the_report_marks_its_inputs(findings, tmp_path):
    write(findings, tmp_path)
    assert "an input and not a result" in (tmp_path / "report.html").read_text(encoding="utf-8")
