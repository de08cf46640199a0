"""The compiled loop of the sequential filter: a time update and a measurement update for each row."""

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
from deltanav.estimation.measurement_update import measurement_update, predicted
from deltanav.estimation.time_update import time_update
from deltanav.estimation.ud_factors import add_process_noise, project
from deltanav.kernels import compiled_inner, compiled_sums

WORK_ROWS = 8


@compiled_inner
def run(
    state: Factors,
    process: ProcessModel,
    rows: Rows,
    gate: float,
    start: int,
    stop: int,
    log: Log,
    shots: Snapshots,
    work: Array,
) -> int:
    """Filter the rows from `start` to `stop`. Returns `stop`, or sooner the row of a phase that fails the gate.

    `work` has `WORK_ROWS` as long as the state.
    """
    f, scratch, spread = work[0], work[1], work[2:]
    for row in range(start, stop + 1):
        if shots.before_row[row] != NONE:
            _snapshot(state, shots, shots.before_row[row], spread)
        if row == stop:
            break
        time_update(state, process, rows.design[row], rows.t[row], scratch)
        for side in range(2):
            if rows.restarts[row, side]:
                add_process_noise(state.u, state.d, rows.biases[row, side], 0.0, UNKNOWN_BIAS_SIGMA**2, scratch)
                for k in range(len(state.x)):
                    state.x[k, rows.biases[row, side]] = 0.0
        outcome = measurement_update(state, rows, row, gate, log, f, scratch)
        if outcome == OUTLIER and rows.biases[row, 0] != NONE:
            return row
    return stop


@compiled_sums
def _snapshot(state: Factors, shots: Snapshots, shot: int, spread: Array) -> None:
    for i in range(6):
        project(state.u, state.d, shots.maps[shot, i], spread[i])
        for k in range(shots.values.shape[2]):
            shots.values[shot, i, k] = predicted(shots.maps[shot, i], state.x[k])
        for other in range(i + 1):
            total = 0.0
            for j in range(len(state.d)):
                total += spread[i, j] * state.d[j] * spread[other, j]
            shots.covariances[shot, i, other] = shots.covariances[shot, other, i] = total
