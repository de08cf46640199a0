"""Starting afresh: a wide prior for the state, and none of the biases that had absorbed its error."""

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, norm
from deltanav.astro.constants import BODIES
from deltanav.estimation.estimate import Estimate
from deltanav.missions.parameters import FAMILIES
from deltanav.navigation.filtering.orbit.parameters import PHASE_BIAS, STATE, first_estimate
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.findings import MISSTATED, Restart


def added_root(spacecraft: SpacecraftModel, state: Array, widening: float, phase_sigma_s: float) -> Array:
    """Most poor guesses are on the right orbit at the wrong time, so that direction has a sigma of its own."""
    default = first_estimate(spacecraft.setup, replace(spacecraft.guess, covariance=None)).root
    gravity = -BODIES[spacecraft.guess.center].gm_m3_s2 * state[:3] / norm(state[:3]) ** 3
    return np.column_stack([widening * default, phase_sigma_s * np.concatenate([state[3:], gravity])])


def restarted(estimate: Estimate, restart: Restart, spacecraft: SpacecraftModel) -> Estimate:
    """The parameters that are dropped come back with their priors when the window needs them."""
    dropped = {*FAMILIES, PHASE_BIAS, "change", MISSTATED}
    estimate = estimate.select([name for name in estimate.names if name.partition(".")[0] not in dropped])
    state = estimate.select(STATE).mean
    return estimate.widen(STATE, added_root(spacecraft, state, restart.widening, restart.phase_sigma_s))
