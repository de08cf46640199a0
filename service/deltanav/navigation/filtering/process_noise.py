"""The filter's process noise.

The orbit's is dynamic model compensation: stochastic accelerations that are constant within a batch, and a
first-order Gauss-Markov sequence from batch to batch. Measurement parameters that vary get theirs from row to row,
in `estimation.time_update`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deltanav.astro.time import SECOND
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.linear_problem import NONE, ProcessModel
from deltanav.missions.parameters import AXES, DRIFTING, rate_of
from deltanav.missions.schema import Prior
from deltanav.navigation.filtering.parameters import is_uncertain
from deltanav.navigation.findings import AccelerationNoise
from deltanav.navigation.setup import Setup

STOCHASTIC = "stochastic_acceleration"
DEFAULT_TAU_S = 21_600.0
"""Errors of radiation pressure change as the spacecraft turns to the Sun, over a good part of a day."""


def batch_name(axis: str, batch: int) -> str:
    return f"{STOCHASTIC}.{axis}.{batch}"


def batches_in(estimate: Estimate) -> list[int]:
    return sorted({int(name.rpartition(".")[2]) for name in estimate.names if name.startswith(STOCHASTIC)})


@dataclass(frozen=True)
class OrbitNoise:
    """Batches are numbered on a grid from `anchor`. One lasts until the next, which need not be the next number."""

    setup: Setup
    anchor: int
    length: int
    model_error_m_s2: float
    """The force models' own, for an axis that the mission has no entry for."""
    learnt: Sequence[AccelerationNoise]

    def axes(self) -> list[str]:
        return [a for a in AXES if self.setup.mission.filter.adapt or is_uncertain(self._assumed(a))]

    def start_of(self, batch: int) -> int:
        return self.anchor + batch * self.length

    def batch_at(self, epoch: int) -> int:
        return (epoch - self.anchor) // self.length

    def learnt_m_s2(self, batch: int) -> float:
        levels = (level.sigma_m_s2 for level in reversed(self.learnt) if self.batch_at(level.epoch) <= batch)
        return next(levels, 0.0)

    def prior(self, axis: str, batch: int) -> Prior:
        """What is assumed, with what has been learnt added in quadrature."""
        assumed, learnt = self._assumed(axis), self.learnt_m_s2(batch)
        if not learnt:
            return assumed
        if assumed.walk:
            return Prior(value=assumed.value, sigma=assumed.sigma, walk=math.hypot(assumed.walk, learnt * _WALK))
        tau_s = assumed.tau_s if assumed.sigma > learnt else DEFAULT_TAU_S
        return Prior(value=assumed.value, sigma=math.hypot(assumed.sigma, learnt), tau_s=tau_s)

    def _assumed(self, axis: str) -> Prior:
        mission, name = self.setup.mission, f"{STOCHASTIC}.{axis}"
        if not mission.filter.adapt or STOCHASTIC in mission.parameters or name in mission.parameters:
            return mission.prior(name)
        return Prior(sigma=self.model_error_m_s2, tau_s=DEFAULT_TAU_S)

    def with_batch(self, estimate: Estimate, batch: int, following: int) -> Estimate:
        """Add a batch's accelerations, correlated with those of the batch before."""
        before, axes = max((b for b in batches_in(estimate) if b < batch), default=None), self.axes()
        gain, means, variances = np.zeros((len(axes), len(estimate.names))), [], []
        for row, axis in enumerate(axes):
            prior, memory = self.prior(axis, batch), 0.0
            variance = prior.sigma**2 * self._averaging(prior, following - batch)
            if before is not None:
                apart_s = (following - before) / 2 * self.length / SECOND
                earlier = self.prior(axis, before).sigma ** 2 * self._averaging(prior, batch - before)
                memory, variance = _transition(prior, apart_s, earlier, variance)
                gain[row, estimate.index[batch_name(axis, before)]] = memory
            means.append((1 - memory) * prior.value)
            variances.append(variance)
        names = [batch_name(axis, batch) for axis in axes]
        return estimate.extend(names, np.array(means), np.diag(np.sqrt(variances)), gain)

    def _averaging(self, prior: Prior, count: int) -> float:
        """The variance of the mean of so many batches, as a share of one's."""
        if count == 1 or prior.walk:
            return 1.0
        m = math.exp(-self.length / SECOND / prior.tau_s) if prior.tau_s else 0.0
        lags = np.arange(1, count)
        return float(count + 2 * np.sum((count - lags) * m**lags)) / count**2


_WALK = math.sqrt(2 / DEFAULT_TAU_S)
"""The random walk that a Gauss-Markov process of unit sigma resembles over short times."""


def _transition(prior: Prior, apart_s: float, earlier: float, later: float) -> tuple[float, float]:
    """The memory and the process noise that take one variance to the next. A level that falls forgets the excess."""
    if prior.walk:
        return 1.0, prior.walk**2 * apart_s
    memory = math.exp(-apart_s / prior.tau_s) if prior.tau_s else 0.0
    if later < earlier:
        return memory * math.sqrt(later / earlier), later * (1 - memory**2)
    return memory, later - memory**2 * earlier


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
