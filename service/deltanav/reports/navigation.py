"""The page of `deltanav report`."""

from deltanav.astro.time import format_utc
from deltanav.reports import orbit, tracking
from deltanav.reports.arc import Arc
from deltanav.reports.consistency import consistency_section
from deltanav.reports.page import Block, Section, render


def navigation_report(arc: Arc) -> str:
    sections: list[Section] = []
    introduction: list[Block] = ["There is no solution."]
    maneuvers = arc.solutions[-1].maneuvers if arc.solutions else []
    if arc.solutions:
        solution = arc.solutions[-1]
        introduction = orbit.summary(solution)
        sections += [orbit.solution_section(solution), orbit.maneuver_section(maneuvers)]
        if solution.encounter is not None:
            sections.append(orbit.encounter_section(solution.encounter, arc.solutions))
    if tables := [table for table in arc.states if table.covariances is not None]:
        within = [burn for burn in maneuvers if tables[0].epochs[0] <= burn.epoch <= tables[-1].epochs[-1]]
        sections.append(orbit.sigma_section(tables, within))
        sections.append(consistency_section(arc.consistency))
    if rows := arc.residuals:
        span = f"from {format_utc(rows[0].epoch)} to {format_utc(rows[-1].epoch)} UTC"
        introduction.append(
            f"{sum(row.status == 'used' for row in rows):,} of {len(rows):,} observables were used, {span}."
        )
        sections += [tracking.residual_section(rows), tracking.pass_section(rows), tracking.calibration_section(rows)]
    else:
        introduction.append("There are no residuals.")
    return render(f"Navigation report: {arc.name}", [*introduction, *arc.omissions], sections)
