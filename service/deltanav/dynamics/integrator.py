"""The state and its partials from step to step, compiled together with the forces.

The integrated array has six rows. Its first column is the state, the next six are the state transition matrix, and
the rest are the state's partials with respect to the force parameters.
"""

import math

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import EphemerisTables
from deltanav.dynamics.collocation import (
    LAST,
    MIDDLE,
    Stages,
    accelerate,
    evaluate_stage,
    move_on,
    new_stages,
    state_of,
    step,
)
from deltanav.dynamics.force_model import ForceModel, new_scratch
from deltanav.dynamics.forces.spherical_harmonics import WORK_SIZE
from deltanav.dynamics.perturbations import forced_columns
from deltanav.dynamics.step_size import step_length
from deltanav.dynamics.variational_equations import carry, new_variations, solve
from deltanav.kernels import compiled, compiled_inner

_NODES_AT_FIRST = 33


@compiled
def integrate(
    tables: EphemerisTables, model: ForceModel, start: float, stop: float, y: Array
) -> tuple[Array, Array, Array]:
    """The time, `y` and the acceleration at the middle and end of each step. It ends early at an impact."""
    columns, direction = y.shape[1], math.copysign(1.0, stop - start)
    work, stages = new_scratch(columns, WORK_SIZE), new_stages(forced_columns(model, columns))
    variations = new_variations(stages)
    times, values = np.empty(_NODES_AT_FIRST), np.empty((_NODES_AT_FIRST, 6, columns))
    accelerations = np.empty((_NODES_AT_FIRST, 3))
    for i in range(6):
        stages.states[0, i] = y[i, 0]
        for j in range(columns):
            values[0, i, j] = y[i, j]
    evaluate_stage(tables, model, start, stages, 0, work)
    accelerate(model.gm_m3_s2, stages, 0, False)
    _keep(stages, 0, values[0], accelerations[0])
    n, times[0] = 0, start
    while True:
        t, (r, v) = times[n], state_of(stages, 0)
        left, length = abs(stop - t), step_length(tables, model, t, r, v, direction, work)
        if left == 0 or not length > 0:
            return times[: n + 1], values[: n + 1], accelerations[: n + 1]
        if n + 2 >= len(times):
            times, values = np.concatenate((times, times)), np.concatenate((values, values))
            accelerations = np.concatenate((accelerations, accelerations))
        # The last two steps share what is left, since a sliver would magnify rounding in the interpolation.
        times[n + 2] = stop if left <= length else t + direction * min(length, left / 2)
        h = times[n + 2] - t
        times[n + 1] = t + h / 2
        step(tables, model, t, h, stages, work)
        if columns > 1:
            solve(model.gm_m3_s2, h, stages, variations)
        for node, stage in ((n + 1, MIDDLE), (n + 2, LAST)):
            if columns > 1:
                carry(h, stages, variations, stage, values[n], values[node])
            _keep(stages, stage, values[node], accelerations[node])
        move_on(stages)
        n += 2


@compiled_inner
def _keep(stages: Stages, k: int, y: Array, acceleration: Array) -> None:
    for i in range(3):
        y[i, 0], y[3 + i, 0], acceleration[i] = stages.states[k, i], stages.states[k, 3 + i], stages.accelerations[k, i]
