"""A spacecraft's path and partials at any time, interpolated between the nodes of a propagation or a table."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.kernels import compiled, compiled_inline

NO_BODY = -1
STATE_TRANSITION = slice(1, 7)
"""The columns of a trajectory's values that hold the state transition matrix."""


class Trajectory(NamedTuple):
    center: int
    """A body of the tables, or `NO_BODY` for the barycentre."""
    times: Array
    """Never decreasing. A time is repeated at a burn, and there the later node counts."""
    values: Array
    """Shape (nodes, 6, 1 + parameters): the state, the state transition matrix, then the force parameters' partials."""
    accelerations: Array


@compiled_inline
def interval(trajectory: Trajectory, t: float) -> int:
    """The node at which the interval that holds `t` starts."""
    low, high = 0, len(trajectory.times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if trajectory.times[middle] <= t else (low, middle)
    return low


@compiled_inline
def state_offset(trajectory: Trajectory, t: float, state: Array) -> int:
    """Fill `state` with the way since a node, and the velocity. Returns that node.

    Quintic Hermite interpolation. Beyond either end the motion is a straight line, which is only fit to start
    an iteration.
    """
    times, y, a = trajectory.times, trajectory.values, trajectory.accelerations
    if not times[0] < t < times[-1]:
        node = 0 if t <= times[0] else len(times) - 1
        for i in range(3):
            state[i], state[3 + i] = y[node, 3 + i, 0] * (t - times[node]), y[node, 3 + i, 0]
        return node
    node = interval(trajectory, t)
    h = times[node + 1] - times[node]
    u = (t - times[node]) / h
    for i in range(3):
        v, half = y[node, 3 + i, 0], h * a[node, i] / 2
        position_gap = (y[node + 1, i, 0] - y[node, i, 0]) / h - v - half
        velocity_gap = y[node + 1, 3 + i, 0] - v - 2 * half
        acceleration_gap = h * a[node + 1, i] / 2 - half
        c3 = 10 * position_gap - 4 * velocity_gap + acceleration_gap
        c4 = -15 * position_gap + 7 * velocity_gap - 2 * acceleration_gap
        c5 = 6 * position_gap - 3 * velocity_gap + acceleration_gap
        state[i] = h * u * (v + u * (half + u * (c3 + u * (c4 + u * c5))))
        state[3 + i] = v + u * (2 * half + u * (3 * c3 + u * (4 * c4 + u * 5 * c5)))
    return node


@compiled_inline
def fill_partials(trajectory: Trajectory, t: float, partials: Array) -> None:
    """Cubic Hermite interpolation into an array of shape (6, parameters)."""
    times, y = trajectory.times, trajectory.values
    node = interval(trajectory, t)
    h = times[node + 1] - times[node]
    u = min(max((t - times[node]) / h, 0.0), 1.0)
    for i in range(3):
        for j in range(partials.shape[1]):
            v0, v1 = y[node, 3 + i, j + 1], y[node + 1, 3 + i, j + 1]
            mean = (y[node + 1, i, j + 1] - y[node, i, j + 1]) / h
            square, cube = 3 * mean - 2 * v0 - v1, v0 + v1 - 2 * mean
            partials[i, j] = y[node, i, j + 1] + h * u * (v0 + u * (square + u * cube))
            partials[3 + i, j] = v0 + u * (2 * square + 3 * u * cube)


@compiled
def sample(trajectory: Trajectory, t: Array) -> tuple[Array, Array]:
    """States of shape (n, 6) and partials of shape (n, 6, parameters)."""
    states, partials = np.empty((len(t), 6)), np.empty((len(t), 6, trajectory.values.shape[2] - 1))
    for row in range(len(t)):
        node = state_offset(trajectory, t[row], states[row])
        for i in range(3):
            states[row, i] += trajectory.values[node, i, 0]
        fill_partials(trajectory, t[row], partials[row])
    return states, partials
