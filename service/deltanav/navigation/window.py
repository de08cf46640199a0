"""One window of the filter: a reference trajectory, its observables, and the fit of one to the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.sky import BODY_INDEX, EARTH, body_states
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.dynamics.trajectory import Trajectory
from deltanav.estimation import batch
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.sequential import NONE, Snapshots
from deltanav.estimation.sweep import Problem, Sweep, sweep
from deltanav.measurements import observables
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.scene import Period, Scene
from deltanav.navigation.assembly import Layout, assemble
from deltanav.navigation.motion import Flight, Motion, Trial, Values
from deltanav.navigation.parameters import STATE, in_filter_order, with_parameters
from deltanav.records.journal import Journal

_SECOND_ORDER_M = 0.02
"""A correction is linear enough while it bends the line of sight or the orbit by less than this."""


class Window:
    """The estimate is at `start`. The data run from `since`, which is earlier only before a first guess, to `end`."""

    def __init__(
        self,
        flight: Flight,
        journal: Journal,
        estimate: Estimate,
        start: int,
        end: int,
        since: int,
        distrusted: Mapping[str, int] | None = None,
    ) -> None:
        self.flight, self.journal, self.start, self.end = flight, journal, start, end
        self.gate = flight.setup.mission.filter.gate_sigma
        period = Period(flight.setup.network, journal, since, end)
        self.layout = Layout.of(observables.form(period), period, distrusted)
        self.lookahead = observables.lookahead(period)
        groups = self.layout.groups
        first = min([start, *(int(group.epochs[0]) - nanoseconds(group.back_s) for group in groups)])
        last = max([end, *(int(group.epochs[-1]) + nanoseconds(group.ahead_s) for group in groups)])
        position = estimate.mean[estimate.index["position.x"] :][:3]
        self.light_time = flight.light_time(start, position)
        transmit_tags = any(group.tagged_at_transmitter for group in groups)
        self.motion = Motion(flight, estimate, start, first - self.light_time, last + self.light_time * transmit_tags)

    def linearise(self, values: Values, trials: Sequence[Trial] = ()) -> "Linearised":
        motion, setup = self.motion, self.flight.setup
        trajectory = motion.trajectory(values, trials)
        scene = Scene(setup.network, self.journal, self.flight.almanac, motion.sky, trajectory)
        models = [group.evaluate(scene) for group in self.layout.groups]
        prior, process = in_filter_order(
            with_parameters(motion.prior, {name for m in models for name in m.partials}, setup), setup
        )
        placement = motion.placement(prior)
        rows = assemble(self.layout, models, prior, placement, (self.layout.epochs - self.start) / SECOND, setup)
        problem = Problem(prior, motion.reference(prior, values), process, rows, float(rows.t.min(initial=0.0)) - 1e-9)
        return Linearised(self, values, trajectory, models, placement, problem)

    def fit(self) -> "Fit":
        first = self.linearise(self.motion.starting_values())
        return Fit(*batch.fit(first, lambda result: self.linearise(self.motion.values(result.estimate())), self.gate))


@dataclass(frozen=True)
class Linearised:
    window: Window
    values: Values
    trajectory: Trajectory
    models: list[Modelled]
    placement: Array
    problem: Problem

    def sweep(self, problem: Problem) -> Sweep:
        return sweep(problem, self.window.gate, self.snapshots)

    def holds_for(self, correction: Array) -> bool:
        sky, path, names = self.window.motion.sky, self.trajectory, self.problem.prior.names
        by_column = self.placement[:, : len(names)] @ correction
        for column, name in enumerate(self.window.motion.columns):
            by_column[column] *= not name.startswith("detected.time")
        shift_m, positions = (norm(path.values[:, :3, 1 : 1 + len(by_column)] @ by_column), path.values[:, :3, 0])
        nearest_m = norm(positions)
        if sky.barycentric:
            positions = positions + body_states(sky, path.center, path.times)[:, :3]
            for body in (EARTH, BODY_INDEX[self.window.flight.setup.mission.target or "EARTH"]):
                nearest_m = np.minimum(nearest_m, norm(positions - body_states(sky, body, path.times)[:, :3]))
        return bool(np.all(shift_m**2 < 2 * nearest_m * _SECOND_ORDER_M))

    @cached_property
    def kept_rows(self) -> Integers:
        """The last row of each interval for which a state is kept. An interval ends on a multiple of its length."""
        flight = self.window.flight
        interval = (self.window.layout.epochs - flight.guess.epoch - 1) // nanoseconds(
            flight.setup.mission.filter.state_interval_s
        )
        return np.flatnonzero(np.diff(interval, append=interval[-1:] + 1))

    @cached_property
    def kept_states(self) -> tuple[Array, Array]:
        states, partials = self.window.motion.sampled(self.trajectory, self.window.layout.epochs[self.kept_rows])
        return states, partials @ self.placement

    @cached_property
    def snapshots(self) -> Snapshots:
        prior, count = self.problem.prior, len(self.kept_rows)
        before_row = np.full(len(self.problem.rows.t) + 1, NONE)
        before_row[self.kept_rows + 1] = np.arange(count)
        maps = np.ascontiguousarray(self.kept_states[1][:, :, : len(prior.names)])
        return Snapshots(before_row, maps, np.zeros((count, 6, 1 + len(prior.considered))), np.zeros((count, 6, 6)))


@dataclass(frozen=True)
class Fit:
    linear: Linearised
    sweep: Sweep

    @property
    def window(self) -> Window:
        return self.linear.window

    @property
    def converged(self) -> bool:
        return self.linear.holds_for(self.sweep.correction)

    def estimate_at(self, epoch: int) -> Estimate:
        """From all the window's data, with the state at `epoch`."""
        estimate = self.sweep.estimate((epoch - self.window.start) / SECOND)
        estimate = estimate.widen(STATE, self._curvature_noise)
        return self.window.motion.moved(estimate, self.linear.values, self.linear.trajectory, epoch)

    @cached_property
    def _curvature_noise(self) -> Array:
        """Earlier data were linearised about the prior. Seen from a new state their directions have turned.

        A turn by a small angle leaks that share of the longest error into the directions that those data fixed best.
        """
        window, prior = self.window, self.linear.problem.prior
        if window.start == window.flight.guess.epoch:
            return np.zeros((6, 0))
        rows = [prior.index[name] for name in STATE]
        state, factors = self.linear.problem.reference[rows] + self.sweep.correction[rows], self.sweep.state
        shift_m, shift_m_s = norm((state - prior.mean[rows]).reshape(2, 3))
        sigma_m, sigma_m_s = np.sqrt((factors.u[rows] ** 2 @ factors.d).reshape(2, 3).sum(axis=1))
        leaks = shift_m * sigma_m, shift_m * sigma_m_s + shift_m_s * sigma_m
        return np.diag(np.repeat(leaks, 3) / norm(state[:3]))

    def states(self) -> Ephemeris:
        """The filter's state as it passed each kept epoch."""
        linear, shots = self.linear, self.linear.snapshots
        reference, partials = linear.kept_states
        shifts = shots.values[:, :, 1:] - partials[:, :, len(linear.problem.prior.names) :]
        return Ephemeris(
            self.window.flight.guess.center,
            self.window.layout.epochs[linear.kept_rows],
            reference + shots.values[:, :, 0],
            shots.covariances + shifts @ shifts.transpose(0, 2, 1),
        )
