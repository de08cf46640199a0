"""One step of the equations of motion, by collocation at Lobatto's five points, which is of order eight.

The implicit equations are solved by iteration. Only the point mass is evaluated in each round. The perturbations, which
cost far more, are evaluated once at each stage's predicted state and then follow their gradient.
`docs/theory/models.md` has the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris_tables import EphemerisTables
from deltanav.dynamics.force_model import ForceModel, Scratch
from deltanav.dynamics.perturbations import evaluate
from deltanav.dynamics.vectors import Vector, inner
from deltanav.kernels import compiled, compiled_inner

NODES = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
STAGES, MIDDLE, LAST = 5, 2, 4


def _lagrange(known: int, integrals: int) -> Array:
    """At each node, the polynomials through the first `known` nodes, integrated so many times from zero."""
    powers = np.arange(known)
    integrated = NODES[:, None] ** (powers + integrals) / [math.perm(k + integrals, integrals) for k in powers]
    return np.pad(integrated @ np.linalg.inv(NODES[:known, None] ** powers), ((0, 0), (0, STAGES - known)))


VELOCITY_WEIGHTS, POSITION_WEIGHTS = _lagrange(STAGES, 1), _lagrange(STAGES, 2)
_EXTRAPOLATION = np.array([_lagrange(known, 0) for known in range(1, STAGES + 1)])
_MOST_PASSES = 6
_TOLERANCE_M_S = 1e-10
"""What a step may lose by the gradient's change, or by evaluating drag and thrust at the predicted velocity."""


class Stages(NamedTuple):
    """A row for each. The first is the last of the step before."""

    states: Array
    accelerations: Array
    evaluated_at: Array
    perturbations: Array
    gradients: Array
    partials: Array
    """These three are of the perturbations, at that state. The partials are of the `forced` columns."""
    forced: Integers


@compiled
def new_stages(forced: Integers) -> Stages:
    return Stages(
        states=np.zeros((STAGES, 6)),
        accelerations=np.zeros((STAGES, 3)),
        evaluated_at=np.zeros((STAGES, 6)),
        perturbations=np.zeros((STAGES, 3)),
        gradients=np.zeros((STAGES, 3, 3)),
        partials=np.zeros((STAGES, 3, len(forced))),
        forced=forced,
    )


@compiled_inner
def state_of(stages: Stages, k: int) -> tuple[Vector, Vector]:
    y = stages.states
    return (y[k, 0], y[k, 1], y[k, 2]), (y[k, 3], y[k, 4], y[k, 5])


@compiled_inner
def evaluate_stage(
    tables: EphemerisTables, model: ForceModel, t: float, stages: Stages, k: int, work: Scratch
) -> float:
    """Returns the size of the forces that depend on the velocity."""
    r, v = state_of(stages, k)
    of_velocity = evaluate(tables, model, t, r, v, work)
    for i in range(3):
        stages.evaluated_at[k, i], stages.evaluated_at[k, 3 + i] = r[i], v[i]
        stages.perturbations[k, i] = work.acceleration[i]
        for j in range(3):
            stages.gradients[k, i, j] = work.gradient[i, j]
        for j in range(len(stages.forced)):
            stages.partials[k, i, j] = work.partials[i, stages.forced[j]]
    return of_velocity


@compiled_inner
def _since_evaluation(stages: Stages, k: int) -> Vector:
    """The change of the perturbations, to first order."""
    y, at, g = stages.states, stages.evaluated_at, stages.gradients
    x, y_, z = y[k, 0] - at[k, 0], y[k, 1] - at[k, 1], y[k, 2] - at[k, 2]
    return (
        g[k, 0, 0] * x + g[k, 0, 1] * y_ + g[k, 0, 2] * z,
        g[k, 1, 0] * x + g[k, 1, 1] * y_ + g[k, 1, 2] * z,
        g[k, 2, 0] * x + g[k, 2, 1] * y_ + g[k, 2, 2] * z,
    )


@compiled_inner
def accelerate(gm: float, stages: Stages, k: int, evaluated: bool) -> None:
    r = state_of(stages, k)[0]
    square, change = inner(r, r), _since_evaluation(stages, k) if evaluated else (0.0, 0.0, 0.0)
    pull = gm / (square * math.sqrt(square))
    for i in range(3):
        stages.accelerations[k, i] = stages.perturbations[k, i] + change[i] - pull * r[i]


@compiled_inner
def _place(h: float, stages: Stages) -> None:
    """The states that the accelerations lead to."""
    y, a = stages.states, stages.accelerations
    for k in range(1, STAGES):
        for i in range(3):
            once = twice = 0.0
            for j in range(STAGES):
                once += VELOCITY_WEIGHTS[k, j] * a[j, i]
                twice += POSITION_WEIGHTS[k, j] * a[j, i]
            y[k, i], y[k, 3 + i] = y[0, i] + h * (NODES[k] * y[0, 3 + i] + h * twice), y[0, 3 + i] + h * once


@compiled_inner
def _iterate(gm: float, h: float, stages: Stages, known: int) -> None:
    """One round. The perturbations of the stages after the first `known` are extrapolated from those."""
    for k in range(1, STAGES):
        for i in range(3 if k >= known else 0):
            stages.perturbations[k, i] = 0.0
            for j in range(known):
                stages.perturbations[k, i] += _EXTRAPOLATION[known - 1, k, j] * stages.perturbations[j, i]
        accelerate(gm, stages, k, k < known)
    _place(h, stages)


@compiled_inner
def _was_foreseen(h: float, stages: Stages, of_velocity: float) -> bool:
    """Whether each stage ended so near where it was evaluated that the first order is enough."""
    for k in range(1, STAGES):
        p, at, v = stages.perturbations, stages.evaluated_at, state_of(stages, k)[1]
        change, size = _since_evaluation(stages, k), math.sqrt(p[k, 0] ** 2 + p[k, 1] ** 2 + p[k, 2] ** 2)
        turn = (v[0] - at[k, 3], v[1] - at[k, 4], v[2] - at[k, 5])
        if abs(h) * inner(change, change) > _TOLERANCE_M_S * size:
            return False
        if abs(h) * of_velocity * math.sqrt(inner(turn, turn) / inner(v, v)) > _TOLERANCE_M_S:
            return False
    return True


@compiled_inner
def step(tables: EphemerisTables, model: ForceModel, t: float, h: float, stages: Stages, work: Scratch) -> None:
    """Fill in the other stages from the first."""
    for k in range(1, STAGES):
        for i in range(3):
            stages.accelerations[k, i] = stages.accelerations[0, i]
    _place(h, stages)
    _iterate(model.gm_m3_s2, h, stages, 1)
    for attempt in range(_MOST_PASSES):
        of_velocity = 0.0
        for k in range(1, STAGES):
            _iterate(model.gm_m3_s2, h, stages, STAGES if attempt else k)
            of_velocity = max(of_velocity, evaluate_stage(tables, model, t + NODES[k] * h, stages, k, work))
        for _ in range(3):
            _iterate(model.gm_m3_s2, h, stages, STAGES)
        if _was_foreseen(h, stages, of_velocity):
            return


@compiled_inner
def move_on(stages: Stages) -> None:
    """Make the last stage the first."""
    for i in range(3):
        stages.states[0, i], stages.states[0, 3 + i] = stages.states[LAST, i], stages.states[LAST, 3 + i]
        stages.accelerations[0, i] = stages.accelerations[LAST, i]
        stages.perturbations[0, i] = stages.perturbations[LAST, i]
        for j in range(3):
            stages.gradients[0, i, j] = stages.gradients[LAST, i, j]
        for j in range(len(stages.forced)):
            stages.partials[0, i, j] = stages.partials[LAST, i, j]
