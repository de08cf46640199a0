"""The measurement update for one scalar row: its innovation, the gate, and the Kalman correction."""

import math

import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.linear_problem import (
    AMBIGUOUS,
    NEW_BIAS,
    NONE,
    OUTLIER,
    RESOLVING_SIGMAS,
    SKIPPED,
    UNKNOWN_BIAS_SIGMA,
    USED,
    Factors,
    Log,
    Rows,
)
from deltanav.estimation.ud_factors import bierman_update, project
from deltanav.kernels import compiled_inline, compiled_sums

_NEW_BIAS_VARIANCE = (UNKNOWN_BIAS_SIGMA / 10) ** 2


@compiled_inline
def measurement_update(state: Factors, rows: Rows, row: int, gate: float, log: Log, f: Array, gain: Array) -> int:
    """Log the row's innovation and outcome, and correct the estimate if it passes. `f` and `gain` are scratch."""
    _innovate(state, rows, row, log, f)
    outcome = log.outcome[row] = _judge(rows, row, log, gate)
    if outcome in (USED, NEW_BIAS):
        _correct(state, rows, row, log, f, gain)
    return outcome


@compiled_sums
def predicted(h: Array, x: Array) -> float:
    total = 0.0
    for j in range(len(x)):
        total += h[j] * x[j]
    return total


@compiled_inline
def _innovate(state: Factors, rows: Rows, row: int, log: Log, f: Array) -> None:
    h, innovation = rows.design[row], log.innovations[row]
    considered = rows.consider_partials.shape[1]
    innovation[0] = rows.residuals[row]
    for k in range(considered):
        innovation[1 + k] = rows.consider_partials[row, k]
    for k in range(rows.signatures.shape[1]):
        innovation[1 + considered + k] = rows.signatures[row, k]
    for k in range(len(innovation)):
        innovation[k] -= predicted(h, state.x[k])
    if math.isfinite(rows.modulus[row]):
        innovation[0] -= rows.modulus[row] * np.rint(innovation[0] / rows.modulus[row])
    log.variance[row] = log.whole_variance[row] = project(state.u, state.d, h, f) + rows.variance[row]
    for k in range(1, 1 + considered):
        log.whole_variance[row] += innovation[k] ** 2


@compiled_inline
def _judge(rows: Rows, row: int, log: Log, gate: float) -> int:
    if rows.biases[row, 0] != NONE and log.variance[row] > _NEW_BIAS_VARIANCE:
        return NEW_BIAS if rows.usable[row] else SKIPPED
    if not rows.usable[row]:
        return SKIPPED
    if RESOLVING_SIGMAS**2 * (log.whole_variance[row] - rows.variance[row]) > rows.modulus[row] ** 2:
        return AMBIGUOUS
    return USED if log.innovations[row, 0] ** 2 <= gate**2 * log.whole_variance[row] else OUTLIER


@compiled_inline
def _correct(state: Factors, rows: Rows, row: int, log: Log, f: Array, gain: Array) -> None:
    bierman_update(state.u, state.d, f, rows.variance[row], gain)
    if log.outcome[row] == NEW_BIAS:
        # The new bias takes the whole innovation, however large, so that none of it leaks into the orbit.
        first, second = rows.biases[row, 0], rows.biases[row, 1]
        bias = first if abs(gain[first]) > abs(gain[second]) else second
        state.x[0, bias] += log.innovations[row, 0] / rows.design[row, bias]
        log.innovations[row, 0] = 0.0
    for k in range(len(state.x)):
        innovation = log.innovations[row, k]
        for j in range(len(gain) if innovation else 0):
            state.x[k, j] += gain[j] * innovation
