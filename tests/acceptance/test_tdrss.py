"""`deltanav study tdrss` against Nandi, Edwards and Wu, and against an independent calculation of their cases."""

import json

import pytest

from tests.commands import run
from tests.pages import Page


def test_the_study_gives_the_papers_figures_and_findings(tmp_path):
    assert run("study", "tdrss", "--out", tmp_path, "--jobs", 1) == 0
    rows = {row["name"]: row for row in json.loads((tmp_path / "study.json").read_text())}

    def cases(pattern, count, column="ours"):
        return [rows[pattern.format(case)][column] for case in range(1, count + 1)]

    for line, paper in (("computed", [247, 84, 14, 25]), ("rss", [248, 86, 23, 31])):
        assert cases(f"table4.case{{}}.{line}", 4, "paper") == paper
        assert cases(f"table4.case{{}}.{line}", 4) == pytest.approx(paper, rel=0.2)
    assert cases("table4.case{}.computed", 5) == pytest.approx([247, 84, 15, 28, 43], rel=0.05)
    assert cases("table5.case{}.120min", 5) == pytest.approx([256, 108, 70, 118, 185], rel=0.1)

    shared, maser, cesium, rubidium = (
        rows[f"figure6.{clock}.100km"]["ours"] for clock in ("shared", "maser", "cesium", "rubidium")
    )
    assert shared < maser < 1.1 * shared < 50 < cesium < rubidium
    assert rows["figure6.cesium.500km"]["ours"] < 50

    users = {case: rows[f"users.{case}.user"]["ours"] for case in ("exact", "case3", "case4", "case5", "brts")}
    assert users["exact"] < users["case3"] < users["case4"] < users["case5"]
    assert users["exact"] < users["brts"] < rows["users.brts.relay"]["ours"] / 6

    page = Page(tmp_path / "report.html")
    assert (page.is_self_contained, page.figures) == (True, 6)
    assert page.row("table1.rss")[1] == "73"
    assert "is an input" in page.text
