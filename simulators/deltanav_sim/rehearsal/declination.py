"""How well the angle that doppler sees worst is known.

That is a distant spacecraft's declination, or an orbiter's node: the turn of its orbit about the line of sight.
"""

import math
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.centers import is_bound
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.results import Residual, Solution
from deltanav_sim.coordinates import QUANTITIES, Frame, coordinates
from deltanav_sim.rehearsal.scorecard import Outcome
from deltanav_sim.world.truth import Truth

DIFFERENCED = {"differenced_range": "differenced range", "delta_dor": "ΔDOR", "delta_dod": "ΔDOD"}
_FRAMES: dict[str, Frame] = {"declination": "spherical", "node": "plane_of_sky"}


class Declination(NamedTuple):
    sigma_rad: float
    error_rad: float


def weak_angle(truth: Truth) -> str:
    start = truth.initial
    orbits = start.center not in ("SUN", "EARTH") and is_bound(
        start.center, np.array([*start.position_m, *start.velocity_m_s])
    )
    return "node" if orbits else "declination"


def declination(truth: Truth, solution: Solution) -> Declination:
    """Or an orbiter's node."""
    state = np.array([*solution.position_m, *solution.velocity_m_s])
    return _of_state(truth, solution.epoch, state, np.array(solution.covariance))


def _of_state(truth: Truth, epoch: int, state: Array, covariance: Array) -> Declination:
    true = truth.states(np.array([epoch]))[0]
    frame = _FRAMES[name := weak_angle(truth)]
    row = [*QUANTITIES[frame]].index(name)
    partials = coordinates(SpacecraftModel(truth.setup, truth.initial, []), true, epoch, frame)[1][row]
    return Declination(math.sqrt(partials @ covariance @ partials), abs(float(partials @ (state - true))))


def is_differenced(residual: Residual) -> bool:
    return residual.status == "used" and residual.type in DIFFERENCED


def stages(truth: Truth, outcome: Outcome) -> dict[str, Declination]:
    """Just before each type of differenced data is first used, and at the end. Empty where there are none."""
    states, rows = outcome.states, dict[str, int]()
    assert states.covariances is not None
    used = [*filter(is_differenced, outcome.residuals)]
    for residual in used:
        rows.setdefault(f"before {DIFFERENCED[residual.type]}", int(np.searchsorted(states.epochs, residual.epoch)) - 1)
    if used:
        rows["at the end"] = len(states.epochs) - 1
    return {
        stage: _of_state(truth, int(states.epochs[row]), states.states[row], states.covariances[row])
        for stage, row in rows.items()
        if row >= 0
    }


def angle(truth: Truth, radians: float) -> str:
    return f"{radians * 1e6:,.0f} µrad" if weak_angle(truth) == "node" else f"{radians * 1e9:,.0f} nrad"
