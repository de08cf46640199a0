"""The true value of each of a mission's parameters over an arc, drawn from its prior."""

import hashlib
import math
from collections.abc import Mapping

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.time import HOUR, SECOND
from deltanav.kernels import compiled
from deltanav.missions import Mission
from deltanav.missions.schema import Prior

_FINEST_STEP_S = 5
_MOST_STEPS = 100_000


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """Random numbers for one purpose. They stay the same whatever else is drawn, and in whatever order."""
    digest = hashlib.sha256(repr((seed, *purpose)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


@compiled
def _remembered(kicks: Array, memory: float) -> Array:
    for i in range(1, len(kicks)):
        kicks[i] += memory * kicks[i - 1]
    return kicks


def process(prior: Prior, step_s: float, normals: Array) -> Array:
    """Successive values of a constant, a Gauss-Markov process or a random walk, one for each normal deviate."""
    memory = 1.0 if prior.tau_s is None else math.exp(-step_s / prior.tau_s) if prior.tau_s else 0.0
    kicks = normals * math.sqrt(prior.sigma**2 * (1 - memory**2) + prior.walk**2 * step_s)
    kicks[0] = normals[0] * prior.sigma
    return prior.value + _remembered(kicks, memory)


class TrueParameters:
    """With no seed every parameter keeps its prior's value. `fixed` gives constants by their full names."""

    def __init__(self, mission: Mission, start: int, stop: int, seed: int | None, fixed: Mapping[str, float]) -> None:
        self._mission, self._seed, self._fixed = mission, seed, fixed
        self._start = start
        self._step_s = _FINEST_STEP_S * math.ceil((stop + HOUR - start) / SECOND / _FINEST_STEP_S / _MOST_STEPS)
        self._grid_s = np.arange(0.0, (stop + HOUR - start) / SECOND, self._step_s)
        self._tables: dict[str, Array] = {}

    def sequence(self, name: str, step_s: float, count: int) -> Array:
        """The parameter at the start and then at every step."""
        prior = Prior(value=self._fixed[name]) if name in self._fixed else self._mission.prior(name)
        if self._seed is None:
            return np.full(count, float(prior.value))
        if prior.tau_s is None and not prior.walk:
            return np.full(count, prior.value + prior.sigma * generator(self._seed, name).standard_normal())
        return process(prior, step_s, generator(self._seed, name).standard_normal(count))

    def constant(self, name: str) -> float:
        return float(self.sequence(name, 0.0, 1)[0])

    def at(self, name: str, epochs: Integers) -> Array:
        """A clock runs on at its rate. Between the steps of a fine grid, values are interpolated."""
        prior = self._mission.prior(name)
        if prior.tau_s is None and not prior.walk and not name.startswith("clock."):
            return np.full(len(epochs), self.constant(name))
        values = np.interp((epochs - self._start) / SECOND, self._grid_s, self._table(name))
        if name.startswith("clock."):
            values += self.integral(name.replace("clock.", "clock_rate.", 1), epochs)
        return values

    def integral(self, name: str, epochs: Integers) -> Array:
        """Over time, since the start."""
        rates = self._table(name)
        sums = np.concatenate([[0.0], np.cumsum(rates[1:] + rates[:-1]) * self._step_s / 2])
        t = (epochs - self._start) / SECOND
        return np.asarray(np.interp(t, self._grid_s, sums) + np.minimum(t, 0.0) * rates[0])

    def _table(self, name: str) -> Array:
        if name not in self._tables:
            self._tables[name] = self.sequence(name, self._step_s, len(self._grid_s))
        return self._tables[name]
