"""The light-time solution that every observable shares, traced back from reception.

A position is kept as a coarse part on a grid of 2²⁰ m, which is exact, and a fine remainder. The coarse parts of
two light times then cancel without rounding, and a one-second count at Saturn keeps its micrometres.

A point is an array of nine: coarse position, fine position and velocity.
"""

import math
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, Mask
from deltanav.astro.constants import L_C, C
from deltanav.astro.ephemeris_tables import EARTH, GM, SUN, EphemerisTables, body_offset, body_state, tdb_minus_tt
from deltanav.astro.stations import geocentric_state
from deltanav.dynamics.trajectory import NO_BODY, Trajectory, interval, state_offset
from deltanav.kernels import compiled, compiled_inline, compiled_inner

_GRID_M = 2.0**20
_CONVERGED_S = 1e-6
"""A Newton step this small is applied to first order, which leaves picometres."""


class Rays(NamedTuple):
    """Nodes run backwards from the receiver and alternate: station, spacecraft, station... Leg k reaches node k."""

    coarse_m: Array
    fine_m: Array
    """With `coarse_m`, c times the time of flight on the stations' clocks."""
    rate_m_s: Array
    """Of that, with the time of reception."""
    times: Array
    """Shape (n, nodes)."""
    positions_m: Array
    """Shape (n, nodes, 3), from the tables' origin."""
    sights: Array
    """Shape (n, legs, 3): the direction from each leg's station to the spacecraft, in the ITRS."""
    dynamic: Array
    """Shape (n, parameters): the path's partials with respect to the trajectory's parameters."""
    rotation: Array
    """Shape (n, 3, 3): from the ITRS to the GCRS at reception."""
    outside: Mask
    """Whether the spacecraft's part lies beyond the trajectory's ends."""


class Scratch(NamedTuple):
    state: Array
    other: Array
    rotation: Array
    earth: Array


@compiled
def new_scratch() -> Scratch:
    return Scratch(np.zeros(6), np.zeros(6), np.zeros((3, 3)), np.zeros(6))


@compiled_inline
def _add(point: Array, node: Array, offset: Array) -> None:
    for i in range(3):
        coarse = np.rint(node[i] / _GRID_M) * _GRID_M
        point[i] += coarse
        point[3 + i] += (node[i] - coarse) + offset[i]
        point[6 + i] += offset[3 + i]


@compiled_inner
def locate_station(tables: EphemerisTables, itrs_m: Array, tides: bool, t: float, point: Array, work: Scratch) -> float:
    """Fill `point`, and return by how much the station's place adds to TDB − TT.

    In barycentric tables the station's position is scaled and contracted as in IERS Conventions 2010, chapter 11.
    """
    r, earth = work.state, work.earth
    geocentric_state(tables, itrs_m, tides, t, r, work.rotation, work.other)
    point.fill(0.0)
    lead_s = 0.0
    if tables.barycentric:
        node = tables.bodies[body_offset(tables, EARTH, t, earth), EARTH]
        _add(point, node, earth)
        body_state(tables, SUN, t, work.other)
        potential = GM[SUN] / _distance(point, work.other)
        lead_s = (earth[3] * r[0] + earth[4] * r[1] + earth[5] * r[2]) / C**2
        for i in range(3):
            r[i] -= (L_C + potential / C**2) * r[i] + lead_s * (earth[3 + i] / 2 + r[3 + i])
    for i in range(3):
        point[3 + i] += r[i]
        point[6 + i] += r[3 + i]
    return lead_s


@compiled_inline
def _locate_spacecraft(tables: EphemerisTables, trajectory: Trajectory, t: float, point: Array, work: Scratch) -> None:
    point.fill(0.0)
    _add(point, trajectory.values[state_offset(trajectory, t, work.state), :, 0], work.state)
    if tables.barycentric and trajectory.center != NO_BODY:
        _add(point, tables.bodies[body_offset(tables, trajectory.center, t, work.state), trajectory.center], work.state)


@compiled_inline
def _distance(point: Array, position: Array) -> float:
    square = 0.0
    for i in range(3):
        square += (point[i] + point[3 + i] - position[i]) ** 2
    return math.sqrt(square)


@compiled_inline
def _separation(to: Array, source: Array, direction: Array) -> tuple[float, float]:
    """The coarse and fine distance between two points. Fills the unit vector from `source`."""
    exact = inexact = 0.0
    for i in range(3):
        coarse, fine = to[i] - source[i], to[3 + i] - source[3 + i]
        exact += coarse * coarse
        inexact += fine * (2 * coarse + fine)
        direction[i] = coarse + fine
    distance = math.sqrt(direction[0] ** 2 + direction[1] ** 2 + direction[2] ** 2)
    for i in range(3):
        direction[i] /= distance
    grid = float(np.rint(distance / _GRID_M)) * _GRID_M
    return grid, ((exact - grid * grid) + inexact) / (distance + grid)


@compiled_inline
def _shapiro_m(
    tables: EphemerisTables, station: Array, t_station: float, craft: Array, t_craft: float, length: float, body: Array
) -> float:
    """The gravitational delay of every body, or in geocentric tables of the Earth alone."""
    delay = 0.0
    for index in range(len(GM)) if tables.barycentric else range(EARTH, EARTH + 1):
        if tables.barycentric:
            body_state(tables, index, t_station if index == EARTH else t_craft, body)
        else:
            body[0] = body[1] = body[2] = 0.0
        radius = 2 * GM[index] / C**2
        ends = _distance(station, body) + _distance(craft, body) + radius
        delay += radius * math.log((ends + length) / (ends - length))
    return delay


@compiled_inline
def _along(direction: Array, point: Array) -> float:
    return float(direction[0] * point[6] + direction[1] * point[7] + direction[2] * point[8])


@compiled_inline
def fill_sight(direction: Array, sign: float, sight: Array, work: Scratch) -> None:
    """Where the station just located points, in the ITRS. `sign` is −1 for a ray that arrives, else +1."""
    aberration = _along_velocity(direction, work.earth) / C
    for i in range(3):
        sight[i] = 0.0
        for j in range(3):
            sight[i] += work.rotation[j, i] * sign * (direction[j] * (1 + aberration) - work.earth[3 + j] / C)


@compiled_inline
def _along_velocity(direction: Array, state: Array) -> float:
    return float(direction[0] * state[3] + direction[1] * state[4] + direction[2] * state[5])


@compiled_inline
def _solve_leg(
    tables: EphemerisTables,
    trajectory: Trajectory,
    itrs_m: Array,
    tides: bool,
    from_station: bool,
    t: float,
    flight_s: float,
    to: Array,
    source: Array,
    direction: Array,
    work: Scratch,
) -> tuple[float, float, float, float]:
    """Newton's method from `flight_s`: a leg's coarse and fine length, when it left, and the sender's lead."""
    lead_s = coarse = fine = 0.0
    for _ in range(12):
        if from_station:
            lead_s = locate_station(tables, itrs_m, tides, t - flight_s, source, work)
        else:
            _locate_spacecraft(tables, trajectory, t - flight_s, source, work)
        coarse, fine = _separation(to, source, direction)
        if flight_s > 0 and from_station:
            fine += _shapiro_m(tables, source, t - flight_s, to, t, coarse + fine, work.other)
        elif flight_s > 0:
            fine += _shapiro_m(tables, to, t, source, t - flight_s, coarse + fine, work.other)
        step = (coarse + fine - C * flight_s) / (C - _along(direction, source))
        flight_s += step
        if abs(step) < _CONVERGED_S:
            fine += _along(direction, source) * step
            break
    return coarse, fine, t - flight_s, lead_s


@compiled_inline
def _add_partials(trajectory: Trajectory, t: float, x: float, y: float, z: float, out: Array) -> None:
    """Those of the position's component along (x, y, z), by cubic Hermite interpolation between two nodes."""
    times, values = trajectory.times, trajectory.values
    node = interval(trajectory, t)
    h = times[node + 1] - times[node]
    u = min(max((t - times[node]) / h, 0.0), 1.0)
    rise = u * u * (3 - 2 * u)
    for end, position, velocity in ((node, 1 - rise, h * u * (1 - u) ** 2), (node + 1, rise, h * u * u * (u - 1))):
        at = values[end]
        for j in range(1, len(out) + 1):
            along, rate = x * at[0, j] + y * at[1, j] + z * at[2, j], x * at[3, j] + y * at[4, j] + z * at[5, j]
            out[j - 1] += position * along + velocity * rate


@compiled_inline
def _sum_partials(trajectory: Trajectory, times: Array, points: Array, directions: Array, out: Array) -> float:
    """A leg that lengthens makes the earlier legs happen sooner, which weights it by their range rates.

    Returns the rate of the time of sending with the time of reception.
    """
    earlier, x, y, z = 1.0, 0.0, 0.0, 0.0
    for leg in range(len(directions) - 1, -1, -1):
        u = directions[leg]
        weight = earlier / (1 - _along(u, points[leg + 1]) / C)
        earlier = weight * (1 - _along(u, points[leg]) / C)
        weight = weight if leg % 2 else -weight
        x, y, z = x + weight * u[0], y + weight * u[1], z + weight * u[2]
        if leg % 2 == 0:
            _add_partials(trajectory, times[leg + 1], x, y, z, out)
            x = y = z = 0.0
    return earlier


@compiled_inner
def _fill_rays(
    tables: EphemerisTables, trajectory: Trajectory, stations_m: Array, tides: bool, t: Array, turnaround_s: float,
    rays: Rays, points: Array, directions: Array, work: Scratch,
) -> None:  # fmt: skip
    legs = len(directions)
    for row in range(len(t)):
        times = rays.times[row]
        lead_s = locate_station(tables, stations_m[0], tides, t[row], points[0], work)
        times[0] = t[row] + lead_s
        for i in range(3):
            points[0, 3 + i] += lead_s * points[0, 6 + i]
            for j in range(3):
                rays.rotation[row, i, j] = work.rotation[i, j]
        rays.fine_m[row] = -C * (tdb_minus_tt(tables, t[row]) + lead_s)
        flight_s = 0.0
        for leg in range(legs):
            uplink = leg % 2 == 1
            if uplink:
                times[leg] -= turnaround_s
                for i in range(3):
                    points[leg, 3 + i] -= turnaround_s * points[leg, 6 + i]
            coarse, fine, times[leg + 1], lead_s = _solve_leg(
                tables,
                trajectory,
                stations_m[(leg + 1) // 2],
                tides,
                uplink,
                times[leg],
                flight_s if uplink else 0.0,
                points[leg],
                points[leg + 1],
                directions[leg],
                work,
            )
            flight_s = times[leg] - times[leg + 1]
            rays.coarse_m[row] += coarse
            rays.fine_m[row] += fine
            fill_sight(directions[leg], 1.0 if uplink else -1.0, rays.sights[row, leg], work)
        if legs > 1:
            rays.fine_m[row] += C * (tdb_minus_tt(tables, times[legs]) + lead_s)
        rays.rate_m_s[row] = C * (1 - _sum_partials(trajectory, times, points, directions, rays.dynamic[row]))
        rays.outside[row] = times[1] > trajectory.times[-1] or times[(legs - 1) | 1] < trajectory.times[0]
        for node in range(legs + 1):
            for i in range(3):
                rays.positions_m[row, node, i] = points[node, i] + points[node, 3 + i]


@compiled
def trace(
    tables: EphemerisTables,
    trajectory: Trajectory,
    stations_m: Array,
    legs: int,
    tides: bool,
    t: Array,
    turnaround_s: float,
) -> Rays:
    """Trace signals that reach `stations_m[0]` when its clock corresponds to the geocentric times `t`.

    With one leg the spacecraft is the source. With two or four, each further station comes in turn.
    """
    n, parameters = len(t), trajectory.values.shape[2] - 1
    rays = Rays(
        np.zeros(n),
        np.zeros(n),
        np.empty(n),
        np.empty((n, legs + 1)),
        np.empty((n, legs + 1, 3)),
        np.empty((n, legs, 3)),
        np.zeros((n, parameters)),
        np.empty((n, 3, 3)),
        np.empty(n, np.bool_),
    )
    points, directions = np.empty((legs + 1, 9)), np.empty((legs, 3))
    _fill_rays(tables, trajectory, stations_m, tides, t, turnaround_s, rays, points, directions, new_scratch())
    return rays
