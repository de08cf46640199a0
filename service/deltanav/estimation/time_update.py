"""The time update: process noise for the parameters that change from row to row.

Within a window the state stays at the window's start, and the state transition matrix is part of each row's design.
The process noise of the orbit itself enters as accelerations: see `navigation.filtering.orbit.process_noise`.
"""

import math

import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.linear_problem import (
    NONE,
    Factors,
    ProcessModel,
)
from deltanav.estimation.ud_factors import add_process_noise
from deltanav.kernels import compiled, compiled_inline


@compiled_inline
def time_update(state: Factors, process: ProcessModel, needed: Array, t: float, scratch: Array) -> None:
    """Bring to time `t` the parameters for which `needed` is not zero. The rest can wait, being independent."""
    for i in range(len(needed)):
        j = process.owner[i]
        if j == NONE or needed[i] == 0 or t <= state.t[j]:
            continue
        dt, rate, wander = t - state.t[j], process.rate[j], 0.0
        if rate != NONE:
            # Noise in mid-step, with the twelfth that it leaves out, is exact for a rate that walks at random.
            _drift(state, j, rate, dt / 2)
            _gauss_markov(state, process, rate, dt, 0.0, scratch)
            _drift(state, j, rate, dt / 2)
            wander = process.walk[rate] ** 2 * dt**3 / 12
        _gauss_markov(state, process, j, dt, wander, scratch)
        state.t[j] = t


@compiled
def moments_at(
    state: Factors, process: ProcessModel, t: float, reference: Array, considered: int
) -> tuple[Array, Array, Array]:
    """The mean, a root of the covariance and the consider shifts, with every parameter brought to time `t`."""
    n, later = len(state.d), Factors(state.u.T.copy().T, state.d.copy(), state.x.copy(), state.t.copy())
    mean, root, shifts = np.empty(n), np.zeros((n, n)), np.empty((n, considered))
    time_update(later, process, np.ones(n), t, np.empty(n))
    for j in range(n):
        mean[j], sigma = reference[j] + later.x[0, j], math.sqrt(later.d[j])
        for i in range(j + 1):
            root[i, j] = later.u[i, j] * sigma
        for k in range(considered):
            shifts[j, k] = later.x[1 + k, j]
    return mean, root, shifts


@compiled_inline
def _gauss_markov(
    state: Factors, process: ProcessModel, j: int, dt: float, extra_variance: float, scratch: Array
) -> None:
    factor = math.exp(-dt / process.tau_s[j])
    noise = process.sigma[j] ** 2 * (1 - factor**2) + process.walk[j] ** 2 * dt + extra_variance
    add_process_noise(state.u, state.d, j, factor, noise, scratch)
    for k in range(len(state.x)):
        state.x[k, j] *= factor
    state.x[0, j] += (1 - factor) * process.mean[j]


@compiled_inline
def _drift(state: Factors, j: int, rate: int, dt: float) -> None:
    for k in range(rate, len(state.d)):
        state.u[j, k] += dt * state.u[rate, k]
    for k in range(len(state.x)):
        state.x[k, j] += dt * state.x[k, rate]
