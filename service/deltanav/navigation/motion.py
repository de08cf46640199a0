"""The link between the filter's named parameters and a trajectory over one span of time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.constants import C
from deltanav.astro.sky import BODY_INDEX, EARTH, body_states, second, seconds
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.dynamics.propagation import Acceleration, Burn, Dynamics, propagate
from deltanav.dynamics.trajectory import Trajectory, sample
from deltanav.estimation.estimate import Estimate
from deltanav.missions.parameters import AXES
from deltanav.navigation import burns
from deltanav.navigation.burns import AnyBurn, DetectedBurn
from deltanav.navigation.parameters import STATE, STOCHASTIC, batch_name, is_uncertain, with_batch, with_parameters
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess, ManeuverPlan

Values = dict[str, float]
Trial = tuple[float, float, Array]
"""A burn's start, its duration and its RTN delta-v."""


class Flight:
    """The spacecraft, with every burn that is planned or has been detected."""

    def __init__(
        self, setup: Setup, guess: FirstGuess, plans: Sequence[ManeuverPlan], detected: Sequence[DetectedBurn] = ()
    ) -> None:
        self.setup, self.guess = setup, guess
        self.almanac = setup.almanac(guess.center)
        self.burns: list[AnyBurn] = [*(plan for plan in plans if not plan.cancelled), *detected]
        self.burns.sort(key=lambda burn: (burn.epoch, burn.name))
        spacecraft = setup.mission.spacecraft
        area_m2 = spacecraft.area_m2 if guess.area_m2 is None else guess.area_m2
        self.reflecting_area_m2 = area_m2 * (
            spacecraft.reflectivity if guess.reflectivity is None else guess.reflectivity
        )
        self.batch = nanoseconds(setup.prior(f"{STOCHASTIC}.x").batch_s or setup.mission.filter.window_s)

    def mass_kg(self, epoch: int) -> float:
        """The first guess's mass, less the propellant burnt between its epoch and this one."""
        mass = self.guess.mass_kg or self.setup.mission.spacecraft.mass_kg
        for burn in self.burns:
            if isinstance(burn, ManeuverPlan) and burn.propellant_kg:
                done = np.clip(
                    (np.array([epoch, self.guess.epoch]) - burn.epoch) / max(burn.duration_s * SECOND, 1), 0, 1
                )
                mass -= burn.propellant_kg * float(done[0] - done[1])
        return mass

    def distance_m(self, epoch: int, position_m: Array) -> float:
        """From the Earth's centre."""
        if not self.almanac.barycentric:
            return float(norm(position_m))
        sky, t = self.almanac.sky(epoch, epoch, epoch), np.zeros(1)
        center = body_states(sky, BODY_INDEX[self.guess.center], t) - body_states(sky, EARTH, t)
        return float(norm(center[0, :3] + position_m))

    def light_time(self, epoch: int, position_m: Array) -> int:
        """A bound on how long before reception a signal can have touched the spacecraft."""
        distance_m = self.distance_m(epoch, position_m)
        return nanoseconds(1.02 * distance_m / C + 10 if self.almanac.barycentric else 3 * distance_m / C + 1)


class Motion:
    """From `first` to `last`, around the estimate's epoch. `prior` is the estimate with the parameters this needs."""

    def __init__(
        self, flight: Flight, estimate: Estimate, epoch: int, first: int, last: int, as_it_is: bool = False
    ) -> None:
        self.flight, self.epoch, self.first, self.last = flight, epoch, first, last
        self.sky = flight.almanac.sky(epoch, first - (epoch - first), last)
        setup = flight.setup
        self._constants = [
            family for family in ("acceleration", "acceleration_drift") if family in setup.network.families
        ]
        self._batches = range(0)
        if any(is_uncertain(setup.prior(f"{STOCHASTIC}.{axis}")) for axis in AXES):
            self._batches = range(
                (first - flight.guess.epoch) // flight.batch, (last - 1 - flight.guess.epoch) // flight.batch + 1
            )
        constants = ["radiation_pressure", *(f"{family}.{axis}" for family in self._constants for axis in AXES)]
        self.prior = estimate if as_it_is else self._prepared(with_parameters(estimate, constants, setup))
        self.burns = [burn for burn in self.carried_burns() if burns.cutoff(burn) >= first]
        self.columns = [
            *STATE,
            *constants,
            *(batch_name(axis, batch) for batch in self._batches for axis in AXES),
            *(name for burn in self.burns for name in burns.parameter_names(burn)),
        ]

    def carried_burns(self) -> list[AnyBurn]:
        return [burn for burn in self.flight.burns if burns.parameter_names(burn)[0] in self.prior.index]

    def _prepared(self, estimate: Estimate) -> Estimate:
        flight, settings = self.flight, self.flight.setup.mission.maneuvers
        for batch in self._batches:
            if not any(batch_name(axis, batch + 1) in estimate.index for axis in AXES):
                estimate = with_batch(estimate, batch, flight.batch / SECOND, flight.setup)
        # Batches that a later span might reach back to are kept, though this one does not.
        oldest = (self.first - flight.setup.reach - flight.guess.epoch) // flight.batch - 1
        finished = {
            name for name in estimate.names if name.startswith(STOCHASTIC) and int(name.rpartition(".")[2]) < oldest
        }
        for burn in flight.burns:
            names, cutoff = burns.parameter_names(burn), burns.cutoff(burn)
            if names[0] in estimate.index:
                if cutoff < self.first - max(nanoseconds(settings.refine_s), flight.setup.reach):
                    finished.update(names)
            elif burn.epoch <= self.last and cutoff >= (self.first if self.epoch == flight.guess.epoch else self.epoch):
                estimate = estimate.extend(names, *burns.prior(burn, settings))
        return estimate.select([name for name in estimate.names if name not in finished])

    def values(self, estimate: Estimate) -> Values:
        """A point to linearise about. A detected burn stays at its nominal time, and its shift is linear."""
        index, mean = estimate.index, estimate.mean.tolist()
        return {
            name: 0.0
            if name.startswith("detected.time")
            else mean[index[name]]
            if name in index
            else self.flight.setup.prior(name).value
            for name in self.columns
        }

    def starting_values(self) -> Values:
        values = self.values(self.prior)
        for burn in self.burns:
            if isinstance(burn, DetectedBurn) and burn.epoch >= self.epoch:
                values.update(zip(burns.parameter_names(burn), burn.dv_rtn_m_s, strict=False))
        return values

    def trajectory(self, values: Values, trials: Sequence[Trial] = ()) -> Trajectory:
        """`trials` are further burns. Their partials follow the columns'."""
        flight, sky, mission = self.flight, self.sky, self.flight.setup.mission
        vector, frame = np.array([values[name] for name in self.columns]), mission.forces.acceleration_frame
        column, accelerations, impulses = len(STATE) + 1, [], []
        for family in self._constants:
            since = (flight.guess.epoch - sky.origin) / SECOND if family == "acceleration_drift" else None
            accelerations.append(Acceleration(vector[column : column + 3], frame, since=since, column=column))
            column += 3
        for batch in self._batches:
            start, stop = seconds(
                sky, np.clip(flight.guess.epoch + flight.batch * np.array([batch, batch + 1]), self.first, self.last)
            )
            accelerations.append(Acceleration(vector[column : column + 3], frame, start, stop, column=column))
            column += 3
        for burn in self.burns:
            plan, timed = burns.plan_of(burn), isinstance(burn, DetectedBurn)
            impulses.append(
                Burn(
                    vector[column : column + 3],
                    plan.frame,
                    second(sky, plan.epoch),
                    plan.duration_s,
                    plan.propellant_kg,
                    column,
                    column + 3 if timed else None,
                )
            )
            column += 3 + timed
        impulses += [Burn(dv, "RTN", t, span, column=column + 3 * i) for i, (t, span, dv) in enumerate(trials)]
        dynamics = Dynamics(
            center=flight.guess.center,
            forces=mission.forces,
            mass_kg=flight.mass_kg(min([self.first, *(burn.epoch for burn in self.burns)])),
            reflecting_area_m2=flight.reflecting_area_m2,
            sunlight_scale=1 + vector[len(STATE)],
            sunlight_column=len(STATE),
            target=mission.target,
            accelerations=tuple(accelerations),
            burns=tuple(impulses),
            columns=column + 3 * len(trials),
        )
        first, t, last = seconds(sky, np.array([self.first, self.epoch, self.last])).tolist()
        return propagate(sky, dynamics, t, vector[:6], first, last)

    def placement(self, estimate: Estimate) -> Array:
        """The matrix that turns partials by column into the estimate's: estimated, then a sigma of each considered."""
        n = len(estimate.names)
        matrix = np.zeros((len(self.columns), n + len(estimate.considered)))
        for column, name in enumerate(self.columns):
            if name in estimate.index:
                matrix[column, estimate.index[name]] = 1.0
            elif name in estimate.considered:
                matrix[column, n + estimate.considered.index(name)] = self.flight.setup.prior(name).sigma
        return matrix

    def reference(self, estimate: Estimate, values: Values) -> Array:
        return np.array([values.get(name, 0.0) for name in estimate.names])

    def sampled(self, trajectory: Trajectory, epochs: Integers) -> tuple[Array, Array]:
        """States and their partials by column. At the epoch of an impulse, that is still to come."""
        states, partials = sample(trajectory, np.nextafter(seconds(self.sky, epochs), -np.inf))
        return states, partials[:, :, : len(self.columns)]

    def moved(self, estimate: Estimate, values: Values, trajectory: Trajectory, epoch: int) -> Estimate:
        """The estimate with its state carried to another epoch, along the trajectory of `values`."""
        states, partials = self.sampled(trajectory, np.array([epoch]))
        transition, forcing = np.hsplit(partials[0] @ self.placement(estimate), [len(estimate.names)])
        rows = [estimate.index[name] for name in STATE]
        mean, root, shifts = estimate.mean.copy(), estimate.root.copy(), estimate.shifts.copy()
        mean[rows] = states[0] + transition @ (estimate.mean - self.reference(estimate, values))
        root[rows], shifts[rows] = transition @ estimate.root, transition @ estimate.shifts - forcing
        return replace(estimate, mean=mean, root=root, shifts=shifts)
