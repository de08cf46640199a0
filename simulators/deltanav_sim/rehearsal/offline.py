"""A script through the pipeline with no broker. The solution is the one that the service reaches."""

from deltanav.navigation import Setup, replay
from deltanav_sim.rehearsal.scorecard import Outcome
from deltanav_sim.rehearsal.script import Script


def solve(script: Script) -> Outcome:
    result = replay(Setup(script.mission), [script.guess, *script.records])
    return Outcome(
        solution=result.solution, states=result.states, residuals=result.residuals, maneuvers=result.solution.maneuvers
    )
