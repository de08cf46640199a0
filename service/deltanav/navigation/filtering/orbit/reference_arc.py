"""The reference trajectory over one span, and the map from the filter's named parameters to its partials."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris_tables import second, seconds
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.dynamics.description import Acceleration, Burn, DensityScale, Dynamics, OncePerOrbit
from deltanav.dynamics.propagation import propagate
from deltanav.dynamics.trajectory import Trajectory, sample
from deltanav.estimation.estimate import Estimate
from deltanav.missions.parameters import AXES, PROCESS_NOISE
from deltanav.navigation.filtering.orbit.model_errors import ACCELERATIONS, DENSITY, ONCE_PER_ORBIT, model_errors
from deltanav.navigation.filtering.orbit.parameters import STATE, with_parameters
from deltanav.navigation.filtering.orbit.process_noise import OrbitNoise, batch_name, batch_of, batches_in
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.findings import AccelerationNoise, Restart, of_kind
from deltanav.navigation.maneuvers import burns
from deltanav.navigation.maneuvers.burns import AnyBurn

Values = dict[str, float]
Trial = tuple[float, float, Array]
"""A burn's start, its duration and its RTN delta-v."""


_EXACT_BATCHES, _EVEN_BATCHES = 30, 12


class ReferenceArc:
    """From `first` to `last`, around the estimate's epoch. `prior` is the estimate with the parameters this needs.

    With `detail`, a long arc merges its batches of process noise, and starts them near those epochs.
    """

    def __init__(
        self,
        spacecraft: SpacecraftModel,
        estimate: Estimate,
        epoch: int,
        first: int,
        last: int,
        as_it_is: bool = False,
        detail: Integers | None = None,
    ) -> None:
        self.spacecraft, self.epoch, self.first, self.last = spacecraft, epoch, first, last
        self.tables = spacecraft.almanac.tables(epoch, first - (epoch - first), last)
        setup = spacecraft.setup
        self._constants = [
            family for family in ("acceleration", "acceleration_drift") if family in setup.network.families
        ]
        state = estimate.mean[estimate.rows_of(STATE)]
        self.noise = OrbitNoise(
            setup=setup,
            anchor=spacecraft.guess.epoch,
            length=spacecraft.batch,
            errors=model_errors(spacecraft, epoch, estimate),
            learnt=of_kind(AccelerationNoise, spacecraft.findings),
        )
        self.batches = self._batches(estimate, detail)
        self._in_air = spacecraft.feels_drag(spacecraft.orbit(state))
        constants = ["radiation_pressure", *(f"{family}.{axis}" for family in self._constants for axis in AXES)]
        constants += ["drag"] * self._in_air
        self.prior = estimate if as_it_is else self._prepared(with_parameters(estimate, constants, setup))
        self.burns = [burn for burn in self.carried_burns() if burns.cutoff(burn) >= first]
        noisy = {name.rpartition(".")[0] for name in self.prior.names if name.startswith(PROCESS_NOISE)}
        self._processes = [each for each in (ACCELERATIONS, ONCE_PER_ORBIT, (DENSITY,)) if not noisy.isdisjoint(each)]
        self.columns = [
            *STATE,
            *constants,
            *(batch_name(name, batch) for batch in self.batches for each in self._processes for name in each),
            *(name for burn in self.burns for name in burns.parameter_names(burn)),
        ]
        self.burn_times = [name for name in self.columns if name.startswith("detected.time")] if self.burns else []

    def _batches(self, estimate: Estimate, detail: Integers | None) -> list[int]:
        noise = self.noise
        if not noise.components:
            return []
        first, last = noise.batch_at(self.first), noise.batch_at(self.last - 1)
        if detail is None or last - first < _EXACT_BATCHES:
            return [*range(first, last + 1)]
        tracked = np.unique((detail - noise.anchor) // noise.length)
        wanted = {
            *batches_in(estimate),
            noise.batch_at(self.epoch) + 1,
            *np.linspace(first, last, _EVEN_BATCHES).astype(int).tolist(),
            *tracked[:: len(tracked) // _EVEN_BATCHES + 1].tolist(),
            *(noise.batch_at(level.epoch) for level in noise.learnt),
        }
        return sorted(batch for batch in wanted if first <= batch <= last)

    def carried_burns(self) -> list[AnyBurn]:
        return [burn for burn in self.spacecraft.burns if burns.parameter_names(burn)[0] in self.prior.index]

    def _prepared(self, estimate: Estimate) -> Estimate:
        spacecraft, settings = self.spacecraft, self.spacecraft.setup.mission.maneuvers
        newest = max(batches_in(estimate), default=None)
        for batch, following in zip(self.batches, [*self.batches[1:], None], strict=False):
            if newest is None or batch > newest:
                following = batch + 1 if following is None else following
                estimate, newest = (
                    self.noise.with_batch(estimate, batch if newest is None else newest, batch, following),
                    batch,
                )
        # Batches that the next span might reach back to are kept, though this one does not.
        oldest = (
            self.noise.batch_at(min(self.first, self.last - spacecraft.setup.reach - (self.epoch - self.first))) - 1
        )
        finished = {name for name in estimate.names if name.startswith(PROCESS_NOISE) and batch_of(name) < oldest}
        for burn in spacecraft.burns:
            names, cutoff = burns.parameter_names(burn), burns.cutoff(burn)
            if names[0] in estimate.index:
                if cutoff < self.first - max(nanoseconds(settings.refine_s), spacecraft.setup.reach):
                    finished.update(names)
            elif burn.epoch <= self.last and cutoff >= (
                self.first if self.epoch == spacecraft.guess.epoch else self.epoch
            ):
                estimate = estimate.extend(names, *burns.prior(burn, settings))
        return estimate.select([name for name in estimate.names if name not in finished])

    def values(self, estimate: Estimate) -> Values:
        """A point to linearise about. A detected burn stays at its nominal time, and its shift is linear."""
        index, mean = estimate.index, estimate.mean.tolist()
        prior = self.spacecraft.setup.prior
        values = {name: mean[index[name]] if name in index else prior(name).value for name in self.columns}
        return values | dict.fromkeys(self.burn_times, 0.0)

    def starting_values(self, start: Values | None = None) -> Values:
        values = self.values(self.prior) | (start or {})
        for restart in of_kind(Restart, self.spacecraft.findings):
            if restart.epoch == self.epoch:
                values.update(zip(STATE, restart.state, strict=False))
        return values

    def trajectory(
        self, values: Values, trials: Sequence[Trial] = (), gravity_profile: Array | None = None
    ) -> Trajectory:
        """`trials` are further burns. Their partials follow the columns'."""
        dynamics = self.dynamics(values, trials)
        if gravity_profile is not None:
            dynamics = replace(dynamics, gravity_profile=gravity_profile)
        first, t, last = seconds(self.tables, np.array([self.first, self.epoch, self.last])).tolist()
        return propagate(self.tables, dynamics, t, np.array([values[name] for name in STATE]), first, last)

    def dynamics(self, values: Values, trials: Sequence[Trial] = ()) -> Dynamics:
        spacecraft, tables, mission = self.spacecraft, self.tables, self.spacecraft.setup.mission
        vector, frame = np.array([values[name] for name in self.columns]), mission.forces.acceleration_frame
        column, accelerations, impulses = len(STATE) + 1, [], []
        for family in self._constants:
            since = (spacecraft.guess.epoch - tables.origin) / SECOND if family == "acceleration_drift" else None
            accelerations.append(Acceleration(vector[column : column + 3], frame, since=since, column=column))
            column += 3
        densities = [DensityScale(vector[column], column=column)] if self._in_air else []
        column, swings = column + self._in_air, []
        edges = np.array([*(min(max(self.noise.start_of(b), self.first), self.last) for b in self.batches), self.last])
        for start, stop in pairwise(seconds(tables, edges).tolist()):
            for process in self._processes:
                own = vector[column : column + len(process)]
                if process is ACCELERATIONS:
                    accelerations.append(Acceleration(own, frame, start, stop, column=column))
                elif process is ONCE_PER_ORBIT:
                    swings.append(OncePerOrbit(own, start, stop, column))
                else:
                    densities.append(DensityScale(own[0], start, stop, column))
                column += len(process)
        for burn in self.burns:
            for firing in burns.firings(burn):
                impulses.append(
                    Burn(
                        dv_m_s=vector[column : column + 3],
                        frame=burns.frame_of(burn),
                        start=second(tables, firing.epoch),
                        duration_s=firing.duration_s,
                        propellant_kg=firing.propellant_kg,
                        column=column,
                        time_column=column + 3 if burns.is_timed(burn) else None,
                    )
                )
                column += 3 + burns.is_timed(burn)
        impulses += [Burn(dv, "RTN", t, span, column=column + 3 * i) for i, (t, span, dv) in enumerate(trials)]
        return Dynamics(
            center=spacecraft.guess.center,
            forces=mission.forces,
            mass_kg=spacecraft.mass_kg(min([self.first, *(burn.epoch for burn in self.burns)])),
            reflecting_area_m2=spacecraft.reflecting_area_m2,
            radiation_pressure_scale=1 + vector[len(STATE)],
            radiation_pressure_column=len(STATE),
            drag_area_m2=spacecraft.drag_area_m2 * self._in_air,
            density_scales=tuple(densities),
            space_weather=spacecraft.setup.space_weather,
            gravity_field=spacecraft.field,
            once_per_orbit=tuple(swings),
            target=mission.target,
            accelerations=tuple(accelerations),
            burns=tuple(impulses),
            columns=column + 3 * len(trials),
        )

    def parameter_map(self, estimate: Estimate) -> Array:
        """The matrix that turns partials by column into the estimate's: estimated, then a sigma of each considered."""
        n, index = len(estimate.names), estimate.index
        matrix = np.zeros((len(self.columns), n + len(estimate.considered)))
        for column, name in enumerate(self.columns):
            if name in index:
                matrix[column, index[name]] = 1.0
            elif name in estimate.considered:
                matrix[column, n + estimate.considered.index(name)] = self.spacecraft.setup.prior(name).sigma
        return matrix

    def reference(self, estimate: Estimate, values: Values) -> Array:
        return np.array([values.get(name, 0.0) for name in estimate.names])

    def sampled(self, trajectory: Trajectory, epochs: Integers, parameter_map: Array) -> tuple[Array, Array]:
        """States and their partials, as `parameter_map` has them. At the epoch of an impulse, that is still to come."""
        states, partials = sample(trajectory, np.nextafter(seconds(self.tables, epochs), -np.inf))
        by_parameter = partials.reshape(-1, partials.shape[2])[:, : len(self.columns)] @ parameter_map
        return states, by_parameter.reshape(len(epochs), 6, parameter_map.shape[1])

    def state_at(self, trajectory: Trajectory, epoch: int) -> Array:
        return np.asarray(self.sampled(trajectory, np.array([epoch]), np.zeros((len(self.columns), 0)))[0][0])

    def moved(self, estimate: Estimate, values: Values, trajectory: Trajectory, epoch: int) -> Estimate:
        """The estimate with its state carried to another epoch, along the trajectory of `values`."""
        states, partials = self.sampled(trajectory, np.array([epoch]), self.parameter_map(estimate))
        reference = self.reference(estimate, values)
        return estimate.carried(estimate.rows_of(STATE), reference, states[0], partials[0], np.zeros(0))
