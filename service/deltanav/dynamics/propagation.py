"""Propagation through burns and changing accelerations, with the partials of the state."""

import math
from itertools import pairwise

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.constants import BODIES
from deltanav.astro.ephemeris_tables import BODY_INDEX, EphemerisTables, epoch_at
from deltanav.astro.time import format_utc
from deltanav.dynamics.air_profile import air_profile
from deltanav.dynamics.description import Burn, Dynamics
from deltanav.dynamics.force_model import ForceModel
from deltanav.dynamics.force_setup import drag_at, forces_at, steady_forces
from deltanav.dynamics.frames import to_inertial
from deltanav.dynamics.integrator import integrate
from deltanav.dynamics.trajectory import STATE_TRANSITION, Trajectory
from deltanav.errors import NoSolutionError

_LONGEST_IN_AIR_S = 7200.0
"""The air is tabulated along a path that leaves drag out, so that path must be short."""


def _kick(y: Array, burn: Burn, sign: float) -> None:
    """Apply an impulse, or with a sign of −1 undo it. Its frame is that of the state before it."""
    axes = to_inertial(burn.frame, y[:, 0])
    for _ in range(3 if sign < 0 else 0):
        axes = to_inertial(burn.frame, y[:, 0] - np.concatenate([np.zeros(3), axes @ burn.dv_m_s]))
    dv = sign * axes @ burn.dv_m_s
    y[3:, 0] += dv
    if burn.column is not None:
        y[3:, burn.column + 1 : burn.column + 4] += sign * axes
    if burn.time_column is not None:
        y[:3, burn.time_column + 1] -= dv


def _switch(y: Array, burn: Burn, t: float, sign: float) -> None:
    """A finite burn that comes a second later lacks a second of thrust at its start, and has one more at its end."""
    if burn.duration_s and burn.time_column is not None and t in (burn.start, burn.start + burn.duration_s):
        thrust = sign * to_inertial(burn.frame, y[:, 0]) @ burn.dv_m_s / burn.duration_s
        y[3:, burn.time_column + 1] += -thrust if t == burn.start else thrust


def _integrate_pieces(
    tables: EphemerisTables, dynamics: Dynamics, steady: ForceModel, y: Array, edges: list[float]
) -> list[tuple[Array, Array, Array]]:
    """Integrate from edge to edge. An impulse at the first edge still lies ahead of `y`."""
    pieces: list[tuple[Array, Array, Array]] = []
    for start, stop in pairwise(edges):
        y = y.copy()
        impulses = [burn for burn in dynamics.burns if burn.start == start and not burn.duration_s]
        if stop > start or start != edges[0]:
            for burn in impulses if stop > start else reversed(impulses):
                _kick(y, burn, math.copysign(1.0, stop - start))
            for burn in dynamics.burns:
                _switch(y, burn, start, math.copysign(1.0, stop - start))
        model = forces_at(steady, dynamics, middle := (start + stop) / 2)
        if dynamics.has_drag:
            profile = air_profile(tables, model, dynamics.center, dynamics.space_weather, (start, stop), y[:, 0])
            model = model._replace(drag=drag_at(dynamics, middle, profile))
        times, values, accelerations = integrate(tables, model, start, stop, y)
        if times[-1] != stop:
            raise _impact(tables, dynamics.center, [*pieces, (times, values, accelerations)])
        pieces.append((times, values, accelerations))
        y = values[-1]
    return pieces


class ImpactError(NoSolutionError):
    def __init__(self, epoch: int, cause: str = "runs into a planet, a moon or the Sun") -> None:
        super().__init__(epoch, cause)
        self.epoch, self.cause = epoch, cause

    def __str__(self) -> str:
        return f"the orbit {self.cause} at {format_utc(self.epoch)}"


def _impact(tables: EphemerisTables, center: str, pieces: list[tuple[Array, Array, Array]]) -> ImpactError:
    """The integrator goes on to half the radius, so that a poor guess can still be iterated from."""
    times, values = (np.concatenate([piece[part] for piece in pieces]) for part in range(2))
    above = np.flatnonzero(norm(values[:, :3, 0]) > BODIES[center].radius_m)
    if not len(above) or above[-1] == len(times) - 1:
        return ImpactError(epoch_at(tables, times[max(len(times) - 2, 0)]))
    return ImpactError(epoch_at(tables, times[above[-1]]), f"runs into the surface of {center}")


def propagate(
    tables: EphemerisTables, dynamics: Dynamics, t: float, state: Array, first: float, last: float
) -> Trajectory:
    """The trajectory from `first` to `last` that passes through `state` at a time `t` between them."""
    changes, steady = dynamics.changes(), steady_forces(tables, dynamics)
    edges = sorted({float(edge) for edge in (first, t, last, *changes) if first <= edge <= last})
    if dynamics.has_drag:
        cuts = (np.linspace(a, b, math.ceil((b - a) / _LONGEST_IN_AIR_S) + 1)[:-1] for a, b in pairwise(edges))
        edges = [*np.concatenate([*cuts, [last]]).tolist()]
    y = np.zeros((6, 1 + dynamics.columns))
    y[:, 0], y[:, STATE_TRANSITION] = state, np.eye(6)
    before = _integrate_pieces(tables, dynamics, steady, y, [edge for edge in reversed(edges) if edge <= t])
    after = _integrate_pieces(tables, dynamics, steady, y, [edge for edge in edges if edge >= t])
    times, values, accelerations = (
        np.concatenate([piece[part][::-1] for piece in reversed(before)] + [piece[part] for piece in after])
        for part in range(3)
    )
    return Trajectory(BODY_INDEX[dynamics.center], times, np.ascontiguousarray(values), accelerations)
