"""The filter's process noise.

The orbit's is dynamic model compensation: stochastic accelerations that are constant within a batch, and a
first-order Gauss-Markov sequence from batch to batch. Measurement parameters that vary get theirs from row to row,
in `estimation.time_update`.
"""

import math

import numpy as np

from deltanav.estimation.estimate import Estimate
from deltanav.estimation.linear_problem import NONE, ProcessModel
from deltanav.missions.parameters import AXES, DRIFTING, rate_of
from deltanav.navigation.filtering.parameters import is_uncertain
from deltanav.navigation.setup import Setup

STOCHASTIC = "stochastic_acceleration"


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
    return not name.startswith(STOCHASTIC) and (prior.tau_s is not None or prior.walk > 0 or name.startswith(DRIFTING))


def in_filter_order(estimate: Estimate, setup: Setup) -> tuple[Estimate, ProcessModel]:
    """Parameters that change at every epoch go first, where the factorised time update is cheapest."""
    varying = sorted(name for name in estimate.names if _varies(name, setup))
    estimate = estimate.select([*varying, *sorted(set(estimate.names).difference(varying))])
    n = len(estimate.names)
    process = ProcessModel(
        np.full(n, np.inf), np.zeros(n), np.zeros(n), np.zeros(n), np.full(n, NONE), np.full(n, NONE)
    )
    for j, name in enumerate(varying):
        prior = setup.prior(name)
        process.tau_s[j] = np.inf if prior.tau_s is None else prior.tau_s
        process.sigma[j], process.mean[j], process.walk[j] = prior.sigma, prior.value, prior.walk
        process.owner[j] = j if process.owner[j] == NONE else process.owner[j]
        if (rate := estimate.index.get(rate_of(name) or "")) is not None:
            process.rate[j], process.owner[rate] = rate, j
    return estimate, process
