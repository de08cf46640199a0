"""The compiled sequential filter over rows of linearised measurements."""

import math
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Integers, Mask, compiled, compiled_inner
from deltanav.estimation.factors import absorb, decay, project

SKIPPED, USED, OUTLIER, AMBIGUOUS, FOUNDING, SLIP = range(6)
"""What became of a row. A founding row only fixes a new bias, and so does a slip."""
NONE = -1
UNKNOWN_BIAS_SIGMA = 1e6
_FOUNDING_VARIANCE = (UNKNOWN_BIAS_SIGMA / 10) ** 2
RESOLVING_SIGMAS = 6
"""An ambiguous value is resolved only when its modulus is this many predicted sigmas."""


class Rows(NamedTuple):
    t: Array
    design: Array
    """Partials with respect to the estimated parameters."""
    sides: Array
    """Observed minus computed, then the effect of one sigma of each consider parameter, then any signatures."""
    variance: Array
    modulus: Array
    usable: Mask
    biases: Integers
    """Shape (rows, 2): the two unknown biases of a differenced phase, or `NONE`."""
    restarts: Mask
    """Shape (rows, 2): whether each bias starts afresh at this row."""
    wavelength: Array
    channel: Integers
    """Rows of one type from the same stations share a channel."""


class Processes(NamedTuple):
    """How each parameter changes with time."""

    tau_s: Array
    """Infinite for a constant or a random walk."""
    sigma: Array
    mean: Array
    walk: Array
    rate: Integers
    """A later parameter that is this one's rate, or `NONE`."""
    owner: Integers
    """The parameter to advance when this one is needed: itself, the one whose rate it is, or `NONE`."""


class Factors(NamedTuple):
    """The filter's working state, changed in place."""

    u: Array
    d: Array
    x: Array
    """A column for each of the rows' sides."""
    t: Array
    """When each parameter was last advanced."""


class Log(NamedTuple):
    outcome: Integers
    innovations: Array
    """Like the rows' sides, less their prediction."""
    variance: Array
    """Of the innovation, without the consider parameters."""
    whole_variance: Array


class Snapshots(NamedTuple):
    """Linear functions of the parameters, such as the state at a time, taken as the filter passes."""

    before_row: Integers
    """For each row and the end, which snapshot to take first, or `NONE`."""
    maps: Array
    values: Array
    covariances: Array


@compiled_inner
def _relax(state: Factors, process: Processes, j: int, dt: float, extra_variance: float, scratch: Array) -> None:
    factor = math.exp(-dt / process.tau_s[j])
    noise = process.sigma[j] ** 2 * (1 - factor**2) + process.walk[j] ** 2 * dt + extra_variance
    decay(state.u, state.d, j, factor, noise, scratch)
    for k in range(state.x.shape[1]):
        state.x[j, k] *= factor
    state.x[j, 0] += (1 - factor) * process.mean[j]


@compiled_inner
def _drift(state: Factors, j: int, rate: int, dt: float) -> None:
    for k in range(rate, len(state.d)):
        state.u[j, k] += dt * state.u[rate, k]
    for k in range(state.x.shape[1]):
        state.x[j, k] += dt * state.x[rate, k]


@compiled_inner
def advance(state: Factors, process: Processes, needed: Array, t: float, scratch: Array) -> None:
    """Bring to time `t` the parameters for which `needed` is not zero. The rest can wait, being independent."""
    for i in range(len(needed)):
        j = process.owner[i]
        if j == NONE or needed[i] == 0 or t <= state.t[j]:
            continue
        dt, rate, wander = t - state.t[j], process.rate[j], 0.0
        if rate != NONE:
            # Noise in mid-step, with the twelfth that it leaves out, is exact for a rate that walks at random.
            _drift(state, j, rate, dt / 2)
            _relax(state, process, rate, dt, 0.0, scratch)
            _drift(state, j, rate, dt / 2)
            wander = process.walk[rate] ** 2 * dt**3 / 12
        _relax(state, process, j, dt, wander, scratch)
        state.t[j] = t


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


@compiled_inner
def _innovate(state: Factors, rows: Rows, row: int, considered: int, log: Log, f: Array) -> None:
    h, innovation = rows.design[row], log.innovations[row]
    for k in range(len(innovation)):
        innovation[k] = rows.sides[row, k]
    for j in range(len(h)):
        if h[j] != 0:
            for k in range(len(innovation)):
                innovation[k] -= h[j] * state.x[j, k]
    if math.isfinite(rows.modulus[row]):
        innovation[0] -= rows.modulus[row] * np.rint(innovation[0] / rows.modulus[row])
    log.variance[row] = log.whole_variance[row] = project(state.u, state.d, h, f) + rows.variance[row]
    for k in range(1, 1 + considered):
        log.whole_variance[row] += innovation[k] ** 2


@compiled_inner
def _judge(rows: Rows, row: int, log: Log, gate: float) -> int:
    if rows.biases[row, 0] != NONE and log.variance[row] > _FOUNDING_VARIANCE:
        return FOUNDING if rows.usable[row] else SKIPPED
    if not rows.usable[row]:
        return SKIPPED
    if RESOLVING_SIGMAS**2 * (log.whole_variance[row] - rows.variance[row]) > rows.modulus[row] ** 2:
        return AMBIGUOUS
    return USED if log.innovations[row, 0] ** 2 <= gate**2 * log.whole_variance[row] else OUTLIER


@compiled_inner
def _update(state: Factors, rows: Rows, row: int, log: Log, f: Array, gain: Array) -> None:
    absorb(state.u, state.d, f, rows.variance[row], gain)
    if log.outcome[row] == FOUNDING:
        # The new bias takes the whole innovation, however large, so that none of it leaks into the orbit.
        first, second = rows.biases[row, 0], rows.biases[row, 1]
        bias = first if abs(gain[first]) > abs(gain[second]) else second
        state.x[bias, 0] += log.innovations[row, 0] / rows.design[row, bias]
        log.innovations[row, 0] = 0.0
    for j in range(len(gain)):
        for k in range(state.x.shape[1]):
            state.x[j, k] += gain[j] * log.innovations[row, k]


@compiled
def run(
    state: Factors, process: Processes, rows: Rows, considered: int, gate: float, start: int, log: Log, shots: Snapshots
) -> int:
    """Filter from row `start`. Returns at the end, or at a phase that fails the gate, with the row's index."""
    n = len(state.d)
    f, scratch, spread = np.empty(n), np.empty(n), np.empty((6, n))
    for row in range(start, len(rows.t)):
        _snapshot(state, shots, row, spread)
        advance(state, process, rows.design[row], rows.t[row], scratch)
        for side in range(2):
            if rows.restarts[row, side]:
                decay(state.u, state.d, rows.biases[row, side], 0.0, UNKNOWN_BIAS_SIGMA**2, scratch)
                state.x[rows.biases[row, side]].fill(0.0)
        _innovate(state, rows, row, considered, log, f)
        outcome = log.outcome[row] = _judge(rows, row, log, gate)
        if outcome in (USED, FOUNDING):
            _update(state, rows, row, log, f, scratch)
        elif outcome == OUTLIER and rows.biases[row, 0] != NONE:
            return row
    _snapshot(state, shots, len(rows.t), spread)
    return len(rows.t)
