"""A script through the pipeline with no broker. The solution is the one that the service reaches."""

from functools import cache

from deltanav.navigation import Replay, Setup, replay
from deltanav_sim.rehearsal.scorecard import Outcome
from deltanav_sim.rehearsal.script import Script


def solve(script: Script) -> Outcome:
    return solve_fleet(script)[-1]


def solve_fleet(script: Script) -> list[Outcome]:
    return [
        Outcome(solution=r.solution, states=r.states, residuals=r.residuals, maneuvers=r.solution.maneuvers)
        for r in replay_fleet(script)
    ]


def replay_fleet(script: Script) -> list[Replay]:
    """For each of `script.fleet`. A user gets its relays' orbits from their own solutions."""
    results: dict[str, Replay] = {}
    orbit_of = cache(lambda name: results[name].navigator.relay_orbit())
    for own in script.fleet:
        relays = [segment for name in own.relays for segment in orbit_of(name)]
        name = own.scenario.spacecraft
        results[name] = replay(Setup(own.mission), [own.guess, *relays, *own.records], name)
    return [*results.values()]
