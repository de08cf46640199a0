"""A case flown many times through the whole pipeline, with errors drawn afresh, against its covariance."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from msgspec.structs import replace
from scipy.special import chdtri

from deltanav.arrays import Array
from deltanav.dynamics.frames import to_inertial
from deltanav.errors import NoSolutionError
from deltanav.navigation import Setup, replay
from deltanav.navigation.maneuvers import burns
from deltanav.records import ManeuverPlan
from deltanav_sim.rehearsal.scenario import Burn
from deltanav_sim.rehearsal.scorecard import nees
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.studies.variant import Variant
from deltanav_sim.studies.workers import Workers
from deltanav_sim.world.parameters import generator

_ODDS = 0.01


@dataclass(frozen=True)
class Trial:
    """The solution at the last measurement, in RTN."""

    seed: int
    error: Array
    covariance: Array
    false_burns: int

    @property
    def nees(self) -> float:
        """The normalised estimation error squared. Its mean is 6 where the covariance is right."""
        return float(nees(self.error, self.covariance))


def nees_bounds(count: int) -> tuple[float, float]:
    """Where the mean of so many trials lies 99 times in 100."""
    return float(chdtri(6 * count, 1 - _ODDS / 2) / count), float(chdtri(6 * count, _ODDS / 2) / count)


def _executed(burn: Burn, variant: Variant, seed: int) -> Burn:
    """A planned burn misses by the mission's execution errors, unless the scenario says by how much."""
    if burn.announce != "plan" or burn.planned_dv_m_s is not None:
        return burn
    plan = ManeuverPlan(name=burn.name, epoch=variant.scenario.start, dv_m_s=burn.dv_m_s)
    planned, root = burns.prior(plan, variant.mission.maneuvers)
    flown = planned + root @ generator(seed, "execution", burn.name).standard_normal(3)
    return replace(burn, planned_dv_m_s=burn.dv_m_s, dv_m_s=tuple(flown.tolist()))


def trial(variant: Variant, seed: int) -> Trial | None:
    """None where the pipeline finds no solution."""
    flown = tuple(_executed(burn, variant, seed) for burn in variant.scenario.burns)
    script = write_script(replace(variant.scenario, seed=seed, burns=flown))
    truth, spacecraft = script.truth, variant.mission.spacecraft
    position, velocity = truth.random("first guess").standard_normal((2, 3))
    guess = replace(
        truth.initial,
        position_m=tuple((truth.initial.position_m + spacecraft.position_sigma_m * position).tolist()),
        velocity_m_s=tuple((truth.initial.velocity_m_s + spacecraft.velocity_sigma_m_s * velocity).tolist()),
    )
    try:
        solution = replay(Setup(variant.mission), [guess, *script.records]).solution
    except NoSolutionError:
        return None
    (state,) = truth.states(np.array([solution.epoch]))
    to_rtn = np.kron(np.eye(2), to_inertial("RTN", state).T)
    error = np.array([*solution.position_m, *solution.velocity_m_s]) - state
    extra = sum(not burn.announced for burn in solution.maneuvers) - sum(burn.announce == "no" for burn in flown)
    return Trial(
        seed=seed,
        error=to_rtn @ error,
        covariance=to_rtn @ np.array(solution.covariance) @ to_rtn.T,
        false_burns=max(extra, 0),
    )


def fly(label: str, variant: Variant, runs: int, workers: Workers) -> list[Trial]:
    """The trials that gave a solution. Seeds count up from the scenario's."""
    seeds = range(variant.scenario.seed, variant.scenario.seed + runs)
    return [result for result in workers.map(label, partial(trial, variant), seeds) if result is not None]
