"""One window of the filter: a reference trajectory, its observables, and the fit of one to the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.ephemeris_tables import BODY_INDEX
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.dynamics.frames import to_inertial
from deltanav.dynamics.trajectory import Trajectory
from deltanav.estimation import batch
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.filter_pass import FilterPass, Problem, filter_pass
from deltanav.estimation.linear_problem import NONE, Snapshots
from deltanav.measurements.context import Group, MeasurementContext, Period
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.observables import registry
from deltanav.navigation.filtering.orbit.flown import Flown
from deltanav.navigation.filtering.orbit.nonlinearity import curvature_noise, largest_bend_m
from deltanav.navigation.filtering.orbit.parameters import STATE, with_parameters
from deltanav.navigation.filtering.orbit.process_noise import in_filter_order
from deltanav.navigation.filtering.orbit.reference_arc import ReferenceArc, Trial, Values
from deltanav.navigation.filtering.orbit.restart import restarted
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.rows import misstatements, station_changes
from deltanav.navigation.filtering.rows.assembly import Observables, assemble, parameters_of
from deltanav.navigation.filtering.rows.layout import RowLayout, channel_name
from deltanav.navigation.filtering.rows.relay_errors import with_relay_errors
from deltanav.navigation.findings import AccelerationNoise, Restart, StrayData, of_kind
from deltanav.navigation.setup import GRAVITY_RIPPLE, Setup
from deltanav.records.journal import Journal

_RIPPLED = {"range": 0, "position": 0, "doppler": 1}
_FAINT = 0.02
_SECOND_ORDER_M = 0.02
"""A correction is linear enough while it bends the line of sight or the orbit by less than this."""


class WindowData:
    """The observables from `since` to `end`. They do not depend on the estimate, or on what has been found."""

    def __init__(
        self, setup: Setup, journal: Journal, since: int, end: int, distrusted: Mapping[str, int] | None = None
    ) -> None:
        self.journal, self.since, self.end = journal, since, end
        period = Period(setup.network, journal, since, end)
        self.layout = RowLayout.of(registry.form(period), period, distrusted)
        self.lookahead = registry.lookahead(period)


class Window:
    """The estimate is at `start`. The data begin earlier only before a first guess.

    Windows that weigh findings on the same data share the trajectories that they have `flown`. They are coarse: they
    merge their batches of process noise, and leave no checkpoint.

    `like` is of the same data from the same state. Its trajectory and models serve wherever they would be the same.
    One that `surveys` has the partials for the stations' places, whatever the mission lists.
    """

    def __init__(
        self,
        spacecraft: SpacecraftModel,
        data: WindowData,
        estimate: Estimate,
        start: int,
        flown: Flown | None = None,
        *,
        like: "Linearised | None" = None,
        keeps_states: bool = True,
        tag_partials: bool = False,
        surveys: bool = False,
    ) -> None:
        self.spacecraft, self.data, self.start, self.end = spacecraft, data, start, data.end
        self.coarse, self._flown = flown is not None, flown
        self.like, self.keeps_states = like, keeps_states and not self.coarse
        self.tag_partials = tag_partials
        self.gate, findings = spacecraft.setup.mission.filter.gate_sigma, spacecraft.findings
        self.layout = self.layout_of(data)
        for restart in of_kind(Restart, findings):
            if restart.epoch == start:
                estimate = restarted(estimate, restart, spacecraft)
        estimate = station_changes.with_changes(estimate, findings, data.since, self.end)
        self.suspects = misstatements.in_force(findings, self.end)
        self.network = spacecraft.setup.network
        if self.suspects or surveys:
            estimate = misstatements.with_errors(estimate, self.suspects, spacecraft.setup)
            self.network = misstatements.surveyed(self.network, self.suspects)
        estimate = with_relay_errors(estimate, self.layout.groups, data.journal, spacecraft.setup.mission)

        self.time_offsets = station_changes.time_offsets(findings)
        self.light_time = spacecraft.light_time(start, estimate.mean[estimate.index["position.x"] :][:3])
        detail = self.layout.epochs if self.coarse else None
        self.arc = ReferenceArc(spacecraft, estimate, start, *self.span_for(self.layout), detail=detail)

    def layout_of(self, data: WindowData) -> RowLayout:
        strays = [stray for stray in of_kind(StrayData, self.spacecraft.findings) if stray.last >= data.since]
        return data.layout.without(strays) if strays else data.layout

    def span_for(self, layout: RowLayout) -> tuple[int, int]:
        """Of the trajectory that these observables need."""
        offsets_s = [0.0, *(offset for _, own in self.time_offsets.values() for offset in own)]
        early_s, late_s, groups = min(offsets_s), max(offsets_s), layout.groups
        first = min([self.start, *[int(g.epochs[0]) - nanoseconds(g.back_s - early_s) for g in groups]])
        last = max([self.end, *[int(g.epochs[-1]) + nanoseconds(g.ahead_s + late_s) for g in groups]])
        return first - self.light_time, last + self.light_time * any(g.tagged_at_transmitter for g in groups)

    def context(self, trajectory: Trajectory) -> MeasurementContext:
        return MeasurementContext(
            network=self.network,
            journal=self.data.journal,
            almanac=self.spacecraft.almanac,
            tables=self.arc.tables,
            trajectory=trajectory,
            time_offsets=self.time_offsets,
            tag_partials=self.tag_partials,
        )

    def models(self, layout: RowLayout, trajectory: Trajectory) -> list[Modelled]:
        context = self.context(trajectory)
        models = [station_changes.evaluate(group, context, self.spacecraft.findings) for group in layout.groups]
        misstatements.add_partials(models, layout.groups, self.suspects)
        if self.arc.noise.errors.gravity is not None:
            for group, model in zip(layout.groups, models, strict=True):
                self._add_ripple(group, model)
        return models

    def linearise(self, values: Values, trials: Sequence[Trial] = ()) -> "Linearised":
        arc, setup = self.arc, self.spacecraft.setup
        if self.like is not None and not trials and self._is_modelled_like(self.like, values):
            trajectory, models = self.like.trajectory, self.like.models
        else:
            trajectory = self._flown.along(arc, values, trials) if self._flown else arc.trajectory(values, trials)
            models = self.models(self.layout, trajectory)
        prior, process = in_filter_order(with_parameters(arc.prior, parameters_of(models), setup), setup)
        observables = Observables.of(self.layout, models, setup)
        rows = assemble(self.layout, models, observables.flaws, prior, arc.columns, self.start, setup)
        problem = Problem(prior, arc.reference(prior, values), process, rows, min([0.0, *rows.t[:1].tolist()]) - 1e-9)
        return Linearised(
            window=self,
            values=values,
            trajectory=trajectory,
            models=models,
            observables=observables,
            parameter_map=arc.parameter_map(prior),
            problem=problem,
        )

    def _is_modelled_like(self, other: "Linearised", values: Values) -> bool:
        def sources(window: Window) -> tuple[object, ...]:
            findings = [f for f in window.spacecraft.findings if not isinstance(f, AccelerationNoise | StrayData)]
            return window.data, window.arc.first, window.arc.last, window.arc.columns, findings

        return bool(other.models) and other.values == values and sources(other.window) == sources(self)

    def _add_ripple(self, group: Group, model: Modelled) -> None:
        """To what measures a distance or its rate, as an error that lasts minutes. See `gravity_error`."""
        if (order := _RIPPLED.get(group.type)) is not None:
            light_time = self.light_time * self.spacecraft.almanac.barycentric
            variance = self.arc.noise.errors.ripple(group.epochs, light_time)[order]
            if np.count_nonzero(felt := variance > _FAINT * model.variance):
                model.add_partial(f"{GRAVITY_RIPPLE}.{channel_name(group)}", np.sqrt(variance) * felt)

    def fit(self, start: Values | None = None) -> "Fit":
        """`start` is a better point to linearise about than the prior, for some of the parameters."""
        first = self.linearise(self.arc.starting_values(start))
        return Fit(*batch.fit(first, lambda result: self.linearise(self.arc.values(result.estimate())), self.gate))


@dataclass(frozen=True)
class Linearised:
    window: Window
    values: Values
    trajectory: Trajectory
    models: list[Modelled]
    """Of the groups in the window's layout. None are kept once `open_window` has added rows."""
    observables: Observables
    parameter_map: Array
    problem: Problem

    def filter_pass(self, problem: Problem) -> FilterPass:
        return filter_pass(problem, self.window.gate, self.snapshots if self.window.keeps_states else None)

    def holds_for(self, correction: Array) -> bool:
        arc = self.window.arc
        by_column = self.parameter_map[:, : len(correction)] @ correction
        for name in arc.burn_times:
            by_column[arc.columns.index(name)] = 0.0
        target = BODY_INDEX[self.window.spacecraft.setup.mission.target or "EARTH"]
        return largest_bend_m(arc.tables, self.trajectory, by_column, target) < _SECOND_ORDER_M

    @cached_property
    def kept_rows(self) -> Integers:
        """The last row of each interval for which a state is kept. An interval ends on a multiple of its length."""
        spacecraft, epochs = self.window.spacecraft, self.observables.epochs
        interval = (epochs - (spacecraft.guess.epoch + 1)) // nanoseconds(
            spacecraft.setup.mission.filter.state_interval_s
        )
        return np.flatnonzero(interval != np.concatenate((interval[1:], interval[-1:] + 1)))

    @cached_property
    def _sampled(self) -> tuple[Array, Array]:
        """At the kept rows, and then at the window's end."""
        epochs = np.concatenate((self.observables.epochs[self.kept_rows], (self.window.end,)))
        return self.window.arc.sampled(self.trajectory, epochs, self.parameter_map)

    @property
    def kept_states(self) -> tuple[Array, Array]:
        return self._sampled[0][:-1], self._sampled[1][:-1]

    def state_at(self, epoch: int) -> tuple[Array, Array]:
        """The reference state and its partials."""
        last = [*self.observables.epochs[-1:].tolist(), self.window.end]
        if self.window.keeps_states and epoch in last:
            (states, partials), row = self._sampled, last.index(epoch) - len(last)
        else:
            (states, partials), row = self.window.arc.sampled(self.trajectory, np.array([epoch]), self.parameter_map), 0
        return states[row], partials[row]

    @cached_property
    def snapshots(self) -> Snapshots:
        count, before_row = len(self.kept_rows), np.zeros(len(self.problem.rows.t) + 1, np.int64) + NONE
        before_row[self.kept_rows + 1] = np.arange(count)
        values = np.zeros((count, 6, 1 + len(self.problem.prior.considered)))
        return Snapshots(before_row, self.kept_states[1], values, np.zeros((count, 6, 6)))


@dataclass(frozen=True)
class Fit:
    linear: Linearised
    filter_pass: FilterPass

    @property
    def window(self) -> Window:
        return self.linear.window

    @property
    def epochs(self) -> Integers:
        return self.linear.observables.epochs

    @property
    def flaws(self) -> Integers:
        return self.linear.observables.flaws

    @cached_property
    def converged(self) -> bool:
        return self.linear.holds_for(self.filter_pass.correction)

    def to_rtn(self, frame: str, epoch: int) -> Array:
        """The rotation from a frame to RTN at an epoch."""
        state = self.window.arc.state_at(self.linear.trajectory, epoch)
        return to_inertial("RTN", state).T @ to_inertial(frame, state)

    def estimate_at(self, epoch: int) -> Estimate:
        """From all the window's data, with the state at `epoch`."""
        linear, estimate = self.linear, self.filter_pass.estimate((epoch - self.window.start) / SECOND)
        rows, noise = self._curvature_noise
        return estimate.carried(rows, linear.problem.reference, *linear.state_at(epoch), noise)

    @cached_property
    def _curvature_noise(self) -> tuple[Integers, Array]:
        """The state's rows, and the sigma of a noise on each."""
        problem = self.linear.problem
        rows = problem.prior.rows_of(STATE)
        if self.window.start == self.window.spacecraft.guess.epoch:
            return rows, np.zeros(0)
        return rows, curvature_noise(problem.prior.mean, problem.reference, self.filter_pass.state, rows)

    def states(self) -> Ephemeris:
        """The filter's state as it passed each kept epoch."""
        linear, shots, errors = self.linear, self.linear.snapshots, self.window.arc.noise.errors
        (reference, partials), epochs = linear.kept_states, self.epochs[linear.kept_rows]
        shifts = shots.values[:, :, 1:] - partials[:, :, len(linear.problem.prior.names) :]
        covariances = shots.covariances + shifts @ shifts.transpose(0, 2, 1).copy()
        if errors.gravity is not None:
            covariances += errors.ripple_covariance(epochs)
        return Ephemeris(self.window.spacecraft.guess.center, epochs, reference + shots.values[:, :, 0], covariances)
