"""The compiled loop of the sequential filter: a time update and a measurement update for each row."""

import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.linear_problem import (
    NONE,
    OUTLIER,
    UNKNOWN_BIAS_SIGMA,
    Factors,
    Log,
    ProcessModel,
    Rows,
    Snapshots,
)
from deltanav.estimation.measurement_update import measurement_update
from deltanav.estimation.time_update import time_update
from deltanav.estimation.ud_factors import add_process_noise, project
from deltanav.kernels import compiled, compiled_inner


@compiled
def run(
    state: Factors,
    process: ProcessModel,
    rows: Rows,
    gate: float,
    start: int,
    log: Log,
    shots: Snapshots,
) -> int:
    """Filter from row `start`. Returns at the end, or at a phase that fails the gate, with the row's index."""
    n = len(state.d)
    f, scratch, spread = np.empty(n), np.empty(n), np.empty((6, n))
    for row in range(start, len(rows.t)):
        _snapshot(state, shots, row, spread)
        time_update(state, process, rows.design[row], rows.t[row], scratch)
        for side in range(2):
            if rows.restarts[row, side]:
                add_process_noise(state.u, state.d, rows.biases[row, side], 0.0, UNKNOWN_BIAS_SIGMA**2, scratch)
                state.x[rows.biases[row, side]].fill(0.0)
        outcome = measurement_update(state, rows, row, gate, log, f, scratch)
        if outcome == OUTLIER and rows.biases[row, 0] != NONE:
            return row
    _snapshot(state, shots, len(rows.t), spread)
    return len(rows.t)


@compiled_inner
def _snapshot(state: Factors, shots: Snapshots, row: int, spread: Array) -> None:
    shot = shots.before_row[row]
    if shot == NONE:
        return
    for i in range(6):
        project(state.u, state.d, shots.maps[shot, i], spread[i])
        for k in range(shots.values.shape[2]):
            total = 0.0
            for j in range(len(state.d)):
                total += shots.maps[shot, i, j] * state.x[j, k]
            shots.values[shot, i, k] = total
        for other in range(i + 1):
            total = 0.0
            for j in range(len(state.d)):
                total += spread[i, j] * state.d[j] * spread[other, j]
            shots.covariances[shot, i, other] = shots.covariances[shot, other, i] = total
