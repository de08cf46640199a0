"""The filter's process noise.

The orbit's is dynamic model compensation: stochastic forces that are constant within an interval, called a batch,
and a first-order Gauss-Markov sequence from batch to batch. Their default sigmas are in `model_errors`. Measurement
parameters that vary get theirs from row to row, in `estimation.time_update`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import SECOND
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.linear_problem import NONE, ProcessModel
from deltanav.missions.parameters import DRIFTING, PROCESS_NOISE, rate_of
from deltanav.missions.schema import Prior
from deltanav.navigation.filtering.orbit.model_errors import (
    ACCELERATIONS,
    DEFAULT_TAU_S,
    DENSITY,
    ONCE_PER_ORBIT,
    ModelErrors,
)
from deltanav.navigation.filtering.orbit.parameters import STATE, is_uncertain
from deltanav.navigation.findings import AccelerationNoise
from deltanav.navigation.setup import Setup

_NEVER_VARYING = (*PROCESS_NOISE, *STATE)
"""From row to row."""
_NO_NOISE = dict.fromkeys((*ACCELERATIONS, *ONCE_PER_ORBIT, DENSITY), Prior())


def batch_name(component: str, batch: int) -> str:
    return f"{component}.{batch}"


def batches_in(estimate: Estimate) -> list[int]:
    return sorted({batch_of(name) for name in estimate.names if name.startswith(PROCESS_NOISE)})


def batch_of(name: str) -> int:
    return int(name.rpartition(".")[2])


@dataclass(frozen=True)
class OrbitNoise:
    """Batches are numbered on a grid from `anchor`. One lasts until the next, which need not be the next number."""

    setup: Setup
    anchor: int
    length: int
    errors: ModelErrors
    """The force models' own, for a component that the mission has no entry for."""
    learnt: Sequence[AccelerationNoise]

    @cached_property
    def _assumed(self) -> dict[str, Prior]:
        mission, slow = self.setup.mission, self.errors.slow
        if self.setup.network.families.isdisjoint(PROCESS_NOISE):
            return _NO_NOISE | slow
        return {name: mission.prior(name, slow.get(name)) for name in _NO_NOISE}

    @cached_property
    def components(self) -> list[str]:
        return [name for name, prior in self._assumed.items() if name in self.errors.slow or is_uncertain(prior)]

    @property
    def accelerations(self) -> list[str]:
        """The components that a learnt level adds to."""
        return [name for name in self.components if name != DENSITY]

    @property
    def least_m_s2(self) -> float:
        """The models' own error."""
        return self.errors.slow[ACCELERATIONS[0]].sigma

    def start_of(self, batch: int) -> int:
        return self.anchor + batch * self.length

    def batch_at(self, epoch: int) -> int:
        return (epoch - self.anchor) // self.length

    def learnt_m_s2(self, component: str, batch: int) -> float:
        level = next((level for level in reversed(self.learnt) if self.batch_at(level.epoch) <= batch), None)
        if level is None or component == DENSITY or (component == self.errors.along_track and not level.along_track):
            return 0.0
        return level.sigma_m_s2

    def prior(self, component: str, batch: int, count: int = 1) -> Prior:
        """What is assumed and what has been learnt, with the gravity field's error through so many batches."""
        assumed = self._assumed[component]
        if not self.learnt and self.errors.gravity is None:
            return assumed
        learnt = self.learnt_m_s2(component, batch)
        if learnt and assumed.walk:
            assumed = replace(assumed, walk=math.hypot(assumed.walk, learnt * _WALK))
        elif learnt:
            tau_s = assumed.tau_s if assumed.sigma > learnt else DEFAULT_TAU_S
            assumed = Prior(value=assumed.value, sigma=math.hypot(assumed.sigma, learnt), tau_s=tau_s)
        white = count * self.errors.white_variance(component, self.start_of(batch), self.start_of(batch + count))
        return self._with_white(assumed, white) if white and not assumed.walk else assumed

    def _with_white(self, slow: Prior, white: float) -> Prior:
        """One sequence that has the variance of the two, and their power over long times."""
        memory, variance = self._memory(slow), slow.sigma**2 + white
        power = (slow.sigma**2 * (1 + memory) / (1 - memory) + white) / variance
        tau_s = self.length / SECOND / math.log((power + 1) / (power - 1)) if power > 1 + 1e-9 else 0.0
        return Prior(value=slow.value, sigma=math.sqrt(variance), tau_s=tau_s)

    def _memory(self, prior: Prior) -> float:
        return math.exp(-self.length / SECOND / prior.tau_s) if prior.tau_s else 0.0

    def with_batch(self, estimate: Estimate, before: int, batch: int, following: int) -> Estimate:
        """Add a batch's components, correlated with those of the batch before where the estimate has them."""
        size, count = len(self.components), following - batch
        gain, means, root = np.zeros((size, len(estimate.names))), np.empty(size), np.zeros((size, size))
        for row, component in enumerate(self.components):
            prior, memory = self.prior(component, batch, count), 0.0
            variance = prior.sigma**2 * self._averaging(prior, count)
            if (column := estimate.index.get(batch_name(component, before))) is not None:
                apart_s = (following - before) / 2 * self.length / SECOND
                earlier = self.prior(component, before, batch - before)
                earlier_variance = earlier.sigma**2 * self._averaging(earlier, batch - before)
                memory, variance = _transition(prior, apart_s, earlier_variance, variance)
                gain[row, column] = memory
            means[row], root[row, row] = (1 - memory) * prior.value, math.sqrt(variance)
        names = [batch_name(component, batch) for component in self.components]
        return estimate.extend(names, means, root, gain)

    def _averaging(self, prior: Prior, count: int) -> float:
        """The variance of the mean of so many batches, as a share of one's."""
        if count == 1 or prior.walk:
            return 1.0
        m = self._memory(prior)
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


def in_filter_order(estimate: Estimate, setup: Setup) -> tuple[Estimate, ProcessModel]:
    """Parameters that change at every epoch go first, where the factorised time update is cheapest."""
    varying, steady = [], []
    for name in sorted(estimate.names):
        prior = None if name.startswith(_NEVER_VARYING) else setup.prior(name)
        if prior and (prior.tau_s is not None or prior.walk > 0 or name.startswith(DRIFTING)):
            varying.append((name, prior))
        else:
            steady.append(name)
    return estimate.select([*dict(varying), *steady]), _process_model(tuple(varying), len(estimate.names))


@lru_cache(maxsize=256)
def _process_model(varying: tuple[tuple[str, Prior], ...], n: int) -> ProcessModel:
    process = ProcessModel(
        np.full(n, np.inf), np.zeros(n), np.zeros(n), np.zeros(n), np.full(n, NONE), np.full(n, NONE)
    )
    index = {name: j for j, (name, _) in enumerate(varying)}
    for j, (name, prior) in enumerate(varying):
        process.tau_s[j] = np.inf if prior.tau_s is None else prior.tau_s
        process.sigma[j], process.mean[j], process.walk[j] = prior.sigma, prior.value, prior.walk
        process.owner[j] = j if process.owner[j] == NONE else process.owner[j]
        if (rate := index.get(rate_of(name) or "")) is not None:
            process.rate[j], process.owner[rate] = rate, j
    return process
