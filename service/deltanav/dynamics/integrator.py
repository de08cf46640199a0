"""Dormand and Prince's fifth-order Runge-Kutta method, compiled together with the equations of motion."""

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import EphemerisTables
from deltanav.dynamics.force_model import ForceModel, Scratch, new_scratch
from deltanav.dynamics.step_size import step_length
from deltanav.dynamics.variational_equations import derivatives
from deltanav.kernels import compiled, compiled_inner

_NODES = np.array([1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array([
    [1 / 5, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
])  # fmt: skip


@compiled_inner
def _step(
    tables: EphemerisTables, model: ForceModel, t: float, h: float, y: Array, after: Array, slopes: Array, work: Scratch
) -> None:
    """Given the slope at `y` in `slopes[0]`, fill `after`, and leave its slope in `slopes[6]`."""
    for stage in range(6):
        for i in range(6):
            for j in range(y.shape[1]):
                change = 0.0
                for earlier in range(stage + 1):
                    change += _WEIGHTS[stage, earlier] * slopes[earlier, i, j]
                after[i, j] = y[i, j] + h * change
        derivatives(tables, model, t + _NODES[stage] * h, after, slopes[stage + 1], work)


@compiled
def integrate(
    tables: EphemerisTables, model: ForceModel, start: float, stop: float, y: Array
) -> tuple[Array, Array, Array]:
    """The time, `y` and the acceleration at each step, in either direction. It ends early at an impact."""
    work, slopes = new_scratch(model, y.shape[1]), np.empty((7, 6, y.shape[1]))
    times, values, accelerations = np.empty(32), np.empty((32, 6, y.shape[1])), np.empty((32, 3))
    derivatives(tables, model, start, y, slopes[0], work)
    times[0] = start
    _copy(y, values[0])
    n = 0
    while True:
        for i in range(3):
            accelerations[n, i] = slopes[0, 3 + i, 0]
        left, length = stop - times[n], step_length(tables, model, times[n], values[n], work)
        if left == 0 or not length > 0:
            return times[: n + 1], values[: n + 1], accelerations[: n + 1]
        if n + 1 == len(times):
            times, values = np.concatenate((times, times)), np.concatenate((values, values))
            accelerations = np.concatenate((accelerations, accelerations))
        # The last two steps share what is left, since a sliver would magnify rounding in the interpolation.
        times[n + 1] = stop if abs(left) <= length else times[n] + np.sign(left) * min(length, abs(left) / 2)
        _step(tables, model, times[n], times[n + 1] - times[n], values[n], values[n + 1], slopes, work)
        _copy(slopes[6], slopes[0])
        n += 1


@compiled_inner
def _copy(source: Array, target: Array) -> None:
    """A slice assignment would take Numba seconds longer to compile."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
