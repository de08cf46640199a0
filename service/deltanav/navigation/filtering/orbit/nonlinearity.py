"""What linearising about a reference trajectory leaves out."""

import math

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris_tables import EARTH, EphemerisTables, body_state
from deltanav.dynamics.trajectory import Trajectory
from deltanav.estimation.linear_problem import Factors
from deltanav.kernels import compiled, compiled_sums


@compiled_sums
def _squared_shift(y: Array, correction: Array) -> float:
    """Of the position at one node."""
    total = 0.0
    for i in range(3):
        shift = 0.0
        for j in range(len(correction)):
            shift += y[i, 1 + j] * correction[j]
        total += shift**2
    return total


@compiled
def largest_bend_m(tables: EphemerisTables, trajectory: Trajectory, correction: Array, target: int) -> float:
    """The second-order effect of a correction of the trajectory's parameters, on the orbit or on a line of sight.

    That is the square of the shift, over twice the distance from the centre, the Earth or the target.
    """
    center, other, largest = np.zeros(6), np.zeros(6), 0.0
    for t, y in zip(trajectory.times, trajectory.values):  # noqa: B905
        nearest = y[0, 0] ** 2 + y[1, 0] ** 2 + y[2, 0] ** 2
        if tables.barycentric:
            body_state(tables, trajectory.center, t, center)
            for body in (EARTH, target):
                body_state(tables, body, t, other)
                squared_distance = 0.0
                for i in range(3):
                    squared_distance += (y[i, 0] + center[i] - other[i]) ** 2
                nearest = min(nearest, squared_distance)
        bend = _squared_shift(y, correction) / (2 * math.sqrt(nearest))
        largest = math.inf if math.isnan(bend) else max(largest, bend)
    return largest


@compiled
def curvature_noise(prior: Array, reference: Array, posterior: Factors, rows: Integers) -> Array:
    """The sigma of a noise on each component of the state, which is at `rows`.

    Earlier data were linearised about the prior. Seen from a new state their directions have turned. A turn by a
    small angle leaks that share of the longest error into the directions that those data fixed best.
    """
    shifts, variances, distance = np.zeros(2), np.zeros(2), 0.0
    for k, row in enumerate(rows):
        value = reference[row] + posterior.x[0, row]
        shifts[k // 3] += (value - prior[row]) ** 2
        distance += value**2 if k < 3 else 0.0
        for j in range(row, len(posterior.d)):
            variances[k // 3] += posterior.u[row, j] ** 2 * posterior.d[j]
    leak_m = math.sqrt(shifts[0] * variances[0] / distance)
    leak_m_s = math.sqrt(shifts[0] * variances[1] / distance) + math.sqrt(shifts[1] * variances[0] / distance)
    noise = np.empty(6)
    for k in range(6):
        noise[k] = leak_m if k < 3 else leak_m_s
    return noise
