"""One simulated arc, solved from each combination of data by the service's own pipeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from deltanav.astro.ephemeris import Ephemeris
from deltanav.missions import Mission
from deltanav.missions.schema import Prior
from deltanav.navigation import Setup, replay
from deltanav.navigation.results import Encounter, Residual, Solution
from deltanav.records import Record
from deltanav_sim.rehearsal.scenario import load_scenario
from deltanav_sim.rehearsal.script import Script, write_script
from deltanav_sim.studies.plan import Plan
from deltanav_sim.studies.variant import vary
from deltanav_sim.studies.workers import Workers

LABELS = {
    "doppler": "Doppler, range",
    "ddor_doppler": "ΔDOR, doppler, range",
    "dtr_doppler": "DTR, doppler, range",
    "ddor": "ΔDOR, range",
    "dtr": "DTR, range",
}
"""The cases of the paper's Table 1. DTR is differenced two-way range."""
SINGLE = ("doppler", "ddor", "dtr")
"""Those in which one type of data gives the angles."""
TABLE_STEP_S = 21_600.0


@dataclass(frozen=True)
class Solved:
    history: list[Solution]
    """After each batch, from the data up to there."""
    trajectory: list[Ephemeris]
    """Smoothed, from all the data."""
    mission: Mission
    """With the estimated quasar positions as its own."""
    residuals: list[Residual]


@dataclass(frozen=True)
class Arc:
    script: Script
    cases: Mapping[str, Solved]
    alternatives: Mapping[str, Mapping[str, Sequence[Solution]]]
    """The histories of the `SINGLE` cases with other priors, by the plan's option and the case."""


def flyby(solution: Solution) -> Encounter:
    assert solution.encounter is not None
    return solution.encounter


def _solve(records: Sequence[Record], mission: Mission) -> Solved:
    result = replay(Setup(mission), records)
    quasars = {n: Prior(value=p.value) for n, p in result.solution.parameters.items() if n.startswith("quasar.")}
    return Solved(
        history=[window.solution for window in result.windows if window.solution is not None],
        trajectory=result.navigator.definitive(step_s=TABLE_STEP_S),
        mission=replace(mission, parameters=mission.parameters | quasars),
        residuals=result.residuals,
    )


def _history(records: Sequence[Record], mission: Mission) -> list[Solution]:
    return [window.solution for window in replay(Setup(mission), records).windows if window.solution is not None]


def solve_arc(plan: Plan, workers: Workers) -> Arc:
    script = write_script(load_scenario(plan.scenario))
    records, cases = [script.guess, *script.records], {case.name: case for case in plan.cases}

    def mission(case: str, *options: str) -> Mission:
        return vary(plan.scenario, plan.settings_of(replace(cases[case], options=options))).mission

    solved = workers.map("Combinations of data", partial(_solve, records), map(mission, cases))
    missions = [mission(case, option) for option in plan.options for case in SINGLE]
    histories = iter(workers.map("Other priors", partial(_history, records), missions))
    alternatives = {option: {case: next(histories) for case in SINGLE} for option in plan.options}
    return Arc(script, dict(zip(cases, solved, strict=True)), alternatives)
