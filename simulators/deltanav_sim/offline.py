"""A script through the pipeline with no broker. The solution is the one that the service reaches."""

from deltanav.astro.time import nanoseconds
from deltanav.navigation import Setup, replay
from deltanav_sim.scorecard import Outcome
from deltanav_sim.script import Script


def solve(script: Script) -> Outcome:
    result = replay(Setup(script.mission), [script.guess, *script.records])
    solution = result.solution
    # A burn leaves the solution `refine_s` after it, so look at earlier solutions that often.
    step = nanoseconds(script.mission.maneuvers.refine_s)
    maneuvers, seen_from = list(solution.maneuvers), solution.epoch - step
    for window, earlier in zip(result.windows[:0:-1], result.windows[-2::-1], strict=True):
        if earlier.start < seen_from and window.solution is not None:
            known = {burn.name for burn in maneuvers}
            maneuvers += [b for b in window.solution.maneuvers if b.name not in known and b.epoch < seen_from]
            seen_from = min(seen_from, window.solution.epoch - step)
    return Outcome(solution, result.states, result.residuals, maneuvers)
