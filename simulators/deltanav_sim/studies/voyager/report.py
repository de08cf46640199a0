"""The study from its settings in `bundled/voyager`, with the paper's values beside ours."""

import tomllib
from pathlib import Path

from deltanav.reports.page import Cell, Section, Table
from deltanav.text import read_text
from deltanav_sim.studies.findings import Findings, Row
from deltanav_sim.studies.plan import Plan, load_plan
from deltanav_sim.studies.voyager import b_plane, baselines
from deltanav_sim.studies.voyager.solutions import Arc, solve_arc
from deltanav_sim.studies.workers import Workers

PLAN = Path(__file__).parents[1] / "bundled" / "voyager" / "combinations.toml"


def _data(arc: Arc, paper: dict[str, int]) -> b_plane.Part:
    weights = arc.script.mission.weights
    kinds = {
        "doppler": ("Doppler", f"{weights.doppler_m_s * 1e3:g} mm/s", "doppler"),
        "range": ("Range", f"{weights.range_m / 1e3:g} km", "doppler"),
        "differenced_range": ("Differenced range (DTR)", f"{weights.differenced_range_m:g} m", "dtr_doppler"),
        "delta_dor": ("ΔDOR", f"{weights.delta_dor_m:g} m", "ddor_doppler"),
    }
    rows, cells = list[Row](), list[list[Cell]]()
    for kind, (label, weight, case) in kinds.items():
        statuses = [residual.status for residual in arc.cases[case].residuals if residual.type == kind]
        rows.append(Row(name=f"count.{kind}", paper=paper[kind], ours=len(statuses), unit=""))
        cells.append([label, weight, paper[kind], len(statuses), statuses.count("used")])
    caption = "The weights of Table 1 and the counts are inputs. Points that are not used failed the filter's gate."
    return rows, Section("Data", [Table(caption, ("Type", "Weight", "Paper", "Ours", "Used"), cells)])


def run(workers: Workers) -> Findings:
    return findings_of(load_plan(PLAN), workers)


def findings_of(plan: Plan, workers: Workers) -> Findings:
    paper, arc = tomllib.loads(read_text(PLAN.with_name("paper.toml"))), solve_arc(plan, workers)
    passed = baselines.pass_all_through(arc, workers)
    parts = [
        _data(arc, paper["counts"]),
        b_plane.combinations(arc),
        b_plane.sigmas(arc, paper["declination"]),
        b_plane.histories(arc),
        baselines.table2(arc, passed, paper["table2"]),
        baselines.passing_through(arc, passed, paper),
        baselines.table3(arc, passed, paper["table3"]),
    ]
    introduction = [
        "Taylor and others, Performance of Differenced Range Data Types in Voyager Navigation, on a simulated flight "
        "of Voyager 2 from 1979-11-13 to 1981-08-04. The stations' ramps, frequencies, range units and tones go "
        "through the service's own pipeline. Sigmas follow from the geometry, the weights and the priors. Errors, "
        "means and biases are those of one random draw, as the paper's are those of one flight."
    ]
    rows = [row for own, _ in parts for row in own]
    sections = [section for _, section in parts]
    return Findings(
        title="Voyager 2 with differenced range and ΔDOR",
        introduction=introduction,
        rows=rows,
        sections=sections,
        assumptions=plan.assumptions,
    )
