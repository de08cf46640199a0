"""Propagation through burns and changing accelerations, with the partials of the state."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import BODY_INDEX, EphemerisTables, epoch_at
from deltanav.astro.time import format_utc
from deltanav.dynamics.force_model import ForceModel
from deltanav.dynamics.forces.radiation_pressure import SOLAR_FORCE_N
from deltanav.dynamics.forces.spherical_harmonics import egm96
from deltanav.dynamics.forces.thrust import THRUST, Thrust
from deltanav.dynamics.frames import FRAMES, to_inertial
from deltanav.dynamics.integrator import integrate
from deltanav.dynamics.trajectory import NO_BODY, STATE_TRANSITION, Trajectory
from deltanav.errors import NoSolutionError
from deltanav.missions.schema import Forces


@dataclass(frozen=True)
class Acceleration:
    """A constant acceleration from `start` to `stop`, or with `since` one that grows steadily from that time."""

    vector: Array
    frame: str
    start: float = -math.inf
    stop: float = math.inf
    since: float | None = None
    column: int | None = None
    """Where the three partials with respect to `vector` start."""


@dataclass(frozen=True)
class Burn:
    """An impulse, or constant thrust along a direction that is fixed in `frame`."""

    dv_m_s: Array
    frame: str
    start: float
    duration_s: float = 0.0
    propellant_kg: float = 0.0
    column: int | None = None
    time_column: int | None = None
    """Where the partial with respect to the whole burn's time goes."""


@dataclass(frozen=True)
class Dynamics:
    """Everything that moves the spacecraft. Times are the tables'. The first six partials are the state transition."""

    center: str
    forces: Forces
    mass_kg: float
    """Before the first of `burns`."""
    reflecting_area_m2: float = 0.0
    """The area multiplied by the reflectivity."""
    radiation_pressure_scale: float = 1.0
    radiation_pressure_column: int | None = None
    target: str | None = None
    accelerations: tuple[Acceleration, ...] = ()
    burns: tuple[Burn, ...] = ()
    columns: int = 6

    def mass_at(self, t: float) -> float:
        mass = self.mass_kg
        for burn in self.burns:
            done = (t - burn.start) / burn.duration_s if burn.duration_s else float(t > burn.start)
            mass -= burn.propellant_kg * min(max(done, 0.0), 1.0)
        if mass <= 0:
            raise NoSolutionError("the maneuver plans burn more propellant than the spacecraft's whole mass")
        return mass


def _column(index: int | None) -> int:
    return 0 if index is None else index + 1


def _thrust(dynamics: Dynamics, burn: Burn) -> Thrust:
    """The rocket equation: as the mass falls the acceleration rises, and its integral is the delta-v."""
    dynamics.mass_at(burn.start + burn.duration_s)
    spent = burn.propellant_kg / dynamics.mass_at(burn.start)
    return Thrust(
        vector=burn.dv_m_s,
        frame=FRAMES[burn.frame],
        column=_column(burn.column),
        start=burn.start,
        level=(spent / -math.log1p(-spent) if spent else 1.0) / burn.duration_s,
        depletion=spent / burn.duration_s,
    )


def _empirical(acceleration: Acceleration) -> Thrust:
    shape = Thrust(acceleration.vector, FRAMES[acceleration.frame], _column(acceleration.column))
    if acceleration.since is None:
        return shape._replace(level=1.0)
    return shape._replace(start=acceleration.since, slope=1.0)


def _force_model(dynamics: Dynamics, t: float) -> ForceModel:
    thrusts = [_thrust(dynamics, burn) for burn in dynamics.burns if burn.start < t < burn.start + burn.duration_s]
    thrusts += [_empirical(each) for each in dynamics.accelerations if each.start < t < each.stop]
    third_bodies = {*dynamics.forces.bodies_about(dynamics.center), dynamics.target or dynamics.center} - {
        dynamics.center
    }
    return ForceModel(
        center=BODY_INDEX[dynamics.center],
        third_bodies=np.array(sorted(BODY_INDEX[name] for name in third_bodies), dtype=np.int64),
        target=BODY_INDEX.get(dynamics.target or "", NO_BODY),
        harmonics=egm96(min(8 if (degree := dynamics.forces.gravity_degree) is None else degree, 21)),
        relativity=dynamics.forces.relativity,
        radiation_pressure_m3_s2=SOLAR_FORCE_N * dynamics.reflecting_area_m2 / dynamics.mass_at(t),
        radiation_pressure_scale=float(dynamics.radiation_pressure_scale),
        radiation_pressure_column=_column(dynamics.radiation_pressure_column),
        thrusts=np.array(thrusts, dtype=THRUST),
    )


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
    tables: EphemerisTables, dynamics: Dynamics, y: Array, edges: list[float]
) -> list[tuple[Array, Array, Array]]:
    """Integrate from edge to edge. An impulse at the first edge still lies ahead of `y`."""
    pieces = []
    for start, stop in pairwise(edges):
        y = y.copy()
        impulses = [burn for burn in dynamics.burns if burn.start == start and not burn.duration_s]
        if stop > start or start != edges[0]:
            for burn in impulses if stop > start else reversed(impulses):
                _kick(y, burn, math.copysign(1.0, stop - start))
            for burn in dynamics.burns:
                _switch(y, burn, start, math.copysign(1.0, stop - start))
        times, values, accelerations = integrate(tables, _force_model(dynamics, (start + stop) / 2), start, stop, y)
        if times[-1] != stop:
            raise ImpactError(epoch_at(tables, times[max(len(times) - 2, 0)]))
        pieces.append((times, values, accelerations))
        y = values[-1]
    return pieces


class ImpactError(NoSolutionError):
    def __init__(self, epoch: int) -> None:
        super().__init__(epoch)
        self.epoch = epoch

    def __str__(self) -> str:
        return f"the orbit runs into a planet, a moon or the Sun at {format_utc(self.epoch)}"


def propagate(
    tables: EphemerisTables, dynamics: Dynamics, t: float, state: Array, first: float, last: float
) -> Trajectory:
    """The trajectory from `first` to `last` that passes through `state` at a time `t` between them."""
    changes = {edge for empirical in dynamics.accelerations for edge in (empirical.start, empirical.stop)}
    changes |= {edge for burn in dynamics.burns for edge in (burn.start, burn.start + burn.duration_s)}
    edges = sorted({float(edge) for edge in (first, t, last, *changes) if first <= edge <= last})
    y = np.zeros((6, 1 + dynamics.columns))
    y[:, 0], y[:, STATE_TRANSITION] = state, np.eye(6)
    before = _integrate_pieces(tables, dynamics, y, [edge for edge in reversed(edges) if edge <= t])
    after = _integrate_pieces(tables, dynamics, y, [edge for edge in edges if edge >= t])
    times, values, accelerations = (
        np.concatenate([piece[part][::-1] for piece in reversed(before)] + [piece[part] for piece in after])
        for part in range(3)
    )
    return Trajectory(BODY_INDEX[dynamics.center], times, np.ascontiguousarray(values), accelerations)
