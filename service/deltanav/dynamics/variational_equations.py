"""The variational equations over one step, by the same collocation as the state. Tapley, Schutz and Born, section 4.2.

They are solved for the step's own state transition matrix and for the parameters that act in it. Every other partial
is carried by that matrix. No force here depends enough on the velocity to need its partials.
"""

import math
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.dynamics.collocation import NODES, POSITION_WEIGHTS, STAGES, VELOCITY_WEIGHTS, Stages, state_of
from deltanav.dynamics.vectors import inner
from deltanav.kernels import compiled, compiled_inner

_ROUNDS = 3
"""Each gains a factor of a thousand."""


class Variations(NamedTuple):
    """The partials of each stage with respect to the state at the step's start, then to the forced columns."""

    states: Array
    accelerations: Array


@compiled
def new_variations(stages: Stages) -> Variations:
    width = 6 + len(stages.forced)
    return Variations(np.zeros((STAGES, 6, width)), np.zeros((STAGES, 3, width)))


@compiled_inner
def _accelerate(gm: float, stages: Stages, k: int, variations: Variations) -> None:
    r, x, a, g = state_of(stages, k)[0], variations.states, variations.accelerations, stages.gradients
    square = inner(r, r)
    pull = gm / (square * math.sqrt(square))
    for i in range(3):
        tide = 3 * pull * r[i] / square
        gx, gy, gz = g[k, i, 0] + tide * r[0], g[k, i, 1] + tide * r[1], g[k, i, 2] + tide * r[2]
        for j in range(x.shape[2]):
            a[k, i, j] = gx * x[k, 0, j] + gy * x[k, 1, j] + gz * x[k, 2, j] - pull * x[k, i, j]
        for j in range(len(stages.forced)):
            a[k, i, 6 + j] += stages.partials[k, i, j]


@compiled_inner
def _integrate(weights: Array, scale: float, variations: Variations, k: int, row: int) -> None:
    """Set three rows of a stage to their value at the step's start, plus a weighted sum of the accelerations."""
    x, a = variations.states, variations.accelerations
    w0, w1, w2, w3, w4 = weights[k, 0], weights[k, 1], weights[k, 2], weights[k, 3], weights[k, 4]
    for i in range(3):
        for j in range(x.shape[2]):
            first_half = w0 * a[0, i, j] + w1 * a[1, i, j] + w2 * a[2, i, j]
            x[k, row + i, j] = scale * (first_half + w3 * a[3, i, j] + w4 * a[4, i, j])
        x[k, row + i, row + i] += 1.0


@compiled_inner
def solve(gm: float, h: float, stages: Stages, variations: Variations) -> None:
    x = variations.states
    for attempt in range(_ROUNDS + 1):
        for k in range(STAGES if attempt else 0):
            _accelerate(gm, stages, k, variations)
        for k in range(STAGES):
            _integrate(POSITION_WEIGHTS, h * h if attempt else 0.0, variations, k, 0)
            for i in range(3):
                x[k, i, 3 + i] += NODES[k] * h


@compiled_inner
def carry(h: float, stages: Stages, variations: Variations, k: int, before: Array, after: Array) -> None:
    """From the partials at the step's start to those at a stage. The first column of each is the state."""
    _integrate(VELOCITY_WEIGHTS, h, variations, k, 3)
    x = variations.states
    for i in range(6):
        c0, c1, c2, c3, c4, c5 = x[k, i, 0], x[k, i, 1], x[k, i, 2], x[k, i, 3], x[k, i, 4], x[k, i, 5]
        for j in range(before.shape[1]):
            by_position = c0 * before[0, j] + c1 * before[1, j] + c2 * before[2, j]
            after[i, j] = by_position + c3 * before[3, j] + c4 * before[4, j] + c5 * before[5, j]
        for j in range(len(stages.forced)):
            after[i, stages.forced[j]] += x[k, i, 6 + j]
