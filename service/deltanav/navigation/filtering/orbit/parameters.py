"""Which parameters the filter carries, and their priors."""

from collections.abc import Collection, Iterable

import numpy as np

from deltanav.estimation.estimate import Estimate, root_of
from deltanav.estimation.linear_problem import UNKNOWN_BIAS_SIGMA
from deltanav.measurements.observables.delta_dor import QUASAR_NOISE
from deltanav.missions.parameters import AXES
from deltanav.missions.schema import Prior
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess

STATE = (*(f"position.{axis}" for axis in AXES), *(f"velocity.{axis}" for axis in AXES))
PHASE_BIAS = "phase_bias"
_UNKNOWN_BIAS = Prior(sigma=UNKNOWN_BIAS_SIGMA)


def first_estimate(setup: Setup, guess: FirstGuess) -> Estimate:
    spacecraft = setup.mission.spacecraft
    root = np.diag(np.repeat([spacecraft.position_sigma_m, spacecraft.velocity_sigma_m_s], 3))
    if guess.covariance is not None:
        root = root_of(np.array(guess.covariance, dtype=float))
    return Estimate.of(STATE, np.array([*guess.position_m, *guess.velocity_m_s], dtype=float), root)


def is_uncertain(prior: Prior) -> bool:
    return prior.sigma > 0 or prior.walk > 0


def _new_priors(estimate: Estimate, names: Iterable[str], setup: Setup) -> dict[str, Prior]:
    priors = {
        name: _UNKNOWN_BIAS if name.startswith(PHASE_BIAS) else setup.prior(name)
        for name in names
        if name not in estimate.index and name not in estimate.considered
    }
    return {name: prior for name, prior in sorted(priors.items()) if is_uncertain(prior)}


def would_add(estimate: Estimate, names: Iterable[str], setup: Setup) -> bool:
    return bool(_new_priors(estimate, names, setup))


def with_parameters(estimate: Estimate, names: Collection[str], setup: Setup) -> Estimate:
    """Add those of the named parameters that are new and uncertain, as estimated or considered."""
    estimate = _without_spent_scans(estimate, names, setup.reach)
    if not (priors := _new_priors(estimate, names, setup)):
        return estimate
    estimate = estimate.consider([name for name, prior in priors.items() if prior.consider])
    if not (new := {name: prior for name, prior in priors.items() if not prior.consider}):
        return estimate
    return estimate.extend([*new], np.array([p.value for p in new.values()]), np.diag([p.sigma for p in new.values()]))


def _without_spent_scans(estimate: Estimate, needed: Iterable[str], reach: int) -> Estimate:
    """Let go of the noise of the quasar scans that no observable from the needed ones on can share."""

    def scans(names: Iterable[str]) -> dict[str, int]:
        return {name: int(name.rpartition(".")[2]) for name in names if name.startswith(QUASAR_NOISE)}

    if not (coming := scans(needed)):
        return estimate
    oldest = min(coming.values()) - reach
    spent = {name for name, epoch in scans(estimate.names).items() if epoch < oldest}
    return estimate.select([name for name in estimate.names if name not in spent])
