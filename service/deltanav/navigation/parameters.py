"""Which parameters the filter carries, in what order, and how each changes with time."""

import math
from collections.abc import Iterable

import numpy as np

from deltanav.estimation.estimate import Estimate, root_of
from deltanav.estimation.sequential import NONE, UNKNOWN_BIAS_SIGMA, Processes
from deltanav.missions.parameters import AXES
from deltanav.missions.schema import Prior
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess

STATE = (*(f"position.{axis}" for axis in AXES), *(f"velocity.{axis}" for axis in AXES))
STOCHASTIC = "stochastic_acceleration"
PHASE_BIAS = "phase_bias"


def first_estimate(setup: Setup, guess: FirstGuess) -> Estimate:
    spacecraft = setup.mission.spacecraft
    root = np.diag(np.repeat([spacecraft.position_sigma_m, spacecraft.velocity_sigma_m_s], 3))
    if guess.covariance is not None:
        root = root_of(np.array(guess.covariance, dtype=float))
    return Estimate.of(STATE, np.array([*guess.position_m, *guess.velocity_m_s], dtype=float), root)


def is_uncertain(prior: Prior) -> bool:
    return prior.sigma > 0 or prior.walk > 0


def with_parameters(estimate: Estimate, names: Iterable[str], setup: Setup) -> Estimate:
    """Add those of the named parameters that are new and uncertain, as estimated or considered."""
    priors = {
        name: Prior(sigma=UNKNOWN_BIAS_SIGMA) if name.startswith(PHASE_BIAS) else setup.prior(name)
        for name in sorted(names)
        if name not in estimate.index
    }
    estimate = estimate.consider([name for name, prior in priors.items() if prior.consider and is_uncertain(prior)])
    new = {name: prior for name, prior in priors.items() if is_uncertain(prior) and not prior.consider}
    if not new:
        return estimate
    return estimate.extend([*new], np.array([p.value for p in new.values()]), np.diag([p.sigma for p in new.values()]))


def batch_name(axis: str, batch: int) -> str:
    return f"{STOCHASTIC}.{axis}.{batch}"


def with_batch(estimate: Estimate, batch: int, batch_s: float, setup: Setup) -> Estimate:
    """Add a batch's stochastic accelerations, correlated with those of the batch before."""
    for axis in AXES:
        prior, previous = setup.prior(f"{STOCHASTIC}.{axis}"), estimate.index.get(batch_name(axis, batch - 1))
        if not is_uncertain(prior) or batch_name(axis, batch) in estimate.index:
            continue
        gain, memory, variance = np.zeros((1, len(estimate.names))), 0.0, prior.sigma**2
        if previous is not None:
            memory = 1.0 if prior.walk else math.exp(-batch_s / prior.tau_s) if prior.tau_s else 0.0
            gain[0, previous], variance = memory, variance * (1 - memory**2) + prior.walk**2 * batch_s
        estimate = estimate.extend(
            [batch_name(axis, batch)], np.array([(1 - memory) * prior.value]), np.sqrt([[variance]]), gain
        )
    return estimate


def _varies(name: str, setup: Setup) -> bool:
    prior = setup.prior(name)
    return not name.startswith(STOCHASTIC) and (prior.tau_s is not None or prior.walk > 0 or name.startswith("clock"))


def in_filter_order(estimate: Estimate, setup: Setup) -> tuple[Estimate, Processes]:
    """Parameters that change at every epoch go first, where the factorised time update is cheapest."""
    varying = sorted(name for name in estimate.names if _varies(name, setup))
    estimate = estimate.select([*varying, *sorted(set(estimate.names).difference(varying))])
    n = len(estimate.names)
    process = Processes(np.full(n, np.inf), np.zeros(n), np.zeros(n), np.zeros(n), np.full(n, NONE), np.full(n, NONE))
    for j, name in enumerate(varying):
        prior = setup.prior(name)
        process.tau_s[j] = np.inf if prior.tau_s is None else prior.tau_s
        process.sigma[j], process.mean[j], process.walk[j] = prior.sigma, prior.value, prior.walk
        process.owner[j] = j if process.owner[j] == NONE else process.owner[j]
        if (
            name.startswith("clock.")
            and (rate := estimate.index.get(name.replace("clock.", "clock_rate.", 1))) is not None
        ):
            process.rate[j], process.owner[rate] = rate, j
    return estimate, process
