"""What really happens in a simulation. The estimator never sees it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.ephemeris_tables import second, seconds
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch, nanoseconds
from deltanav.dynamics.description import Acceleration, Burn, DensityScale, Dynamics, OncePerOrbit
from deltanav.dynamics.propagation import propagate
from deltanav.dynamics.trajectory import sample
from deltanav.estimation.estimate import Estimate
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.modelled import Modelled
from deltanav.missions import Mission
from deltanav.missions.parameters import AXES
from deltanav.navigation import Setup
from deltanav.navigation.filtering.orbit.model_errors import ACCELERATIONS, DENSITY, ONCE_PER_ORBIT
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.products.encounters import encounter
from deltanav.navigation.results import Encounter
from deltanav.records import FirstGuess, ManeuverPlan, Record
from deltanav.records.journal import Journal
from deltanav_sim.world.gravity import drawn_field
from deltanav_sim.world.parameters import TrueParameters, generator

_BEYOND_STOP = HOUR // 6
_STRETCH = DAY
"""Times are counted from the start of each stretch, which keeps their picoseconds."""


class Truth:
    """A spacecraft that flies from the exact state `initial` until `stop`, through `burns` exactly as they are given.

    `mission` describes the real world, and may hold more than the filter's does. Its parameters are drawn from
    their priors if there is a `seed`, and `fixed` sets any of them by its full name. It has only the errors that it
    lists, and never the filter's default ones. `accelerations` are further forces, timed in seconds from the start.
    With a `drawn_gravity_degree`, the gravity field is drawn to that degree from what the mission's leaves open.
    """

    def __init__(
        self,
        mission: Mission,
        initial: FirstGuess,
        stop: int,
        burns: Sequence[ManeuverPlan] = (),
        *,
        seed: int | None = None,
        fixed: Mapping[str, float] | None = None,
        accelerations: Sequence[Acceleration] = (),
        drawn_gravity_degree: int | None = None,
    ) -> None:
        mission = replace(mission, filter=replace(mission.filter, adapt=False))
        self.mission, self.initial, self.start, self.stop = mission, initial, int(initial.epoch), stop
        self.burns, self.seed = sorted(burns, key=lambda burn: burn.epoch), seed
        self.setup = Setup(mission)
        self.parameters = TrueParameters(mission=mission, start=self.start, stop=stop, seed=seed, fixed=fixed or {})
        self._journal = Journal()
        self._spacecraft = SpacecraftModel(self.setup, initial, self.burns)
        self._field, self._forces, self._drawn_degree = self._spacecraft.field, mission.forces, drawn_gravity_degree
        if drawn_gravity_degree is not None:
            self._field = drawn_field(self._field, drawn_gravity_degree, self.random("gravity field"))
            self._forces = replace(mission.forces, gravity_degree=drawn_gravity_degree)
        self._first = (
            self.start - _BEYOND_STOP - 2 * self._spacecraft.light_time(self.start, np.array(initial.position_m))
        )
        self._tables = self._spacecraft.almanac.tables(self.start, self._first - DAY, stop + DAY)
        first, t, last = seconds(self._tables, np.array([self._first, self.start, stop + _BEYOND_STOP])).tolist()
        state = np.array([*initial.position_m, *initial.velocity_m_s], dtype=float)
        self._trajectory = propagate(self._tables, self._dynamics(accelerations), t, state, first, last)

    def _dynamics(self, further: Sequence[Acceleration]) -> Dynamics:
        spacecraft, tables, frame = self._spacecraft, self._tables, self.mission.forces.acceleration_frame
        accelerations = [
            Acceleration(np.array([self.parameters.constant(f"{family}.{axis}") for axis in AXES]), frame, since=since)
            for family, since in (("acceleration", None), ("acceleration_drift", 0.0))
        ]
        edges = seconds(tables, np.arange(self.start, self.stop + _BEYOND_STOP + spacecraft.batch, spacecraft.batch))
        spans = [*pairwise(edges.tolist())]
        vectors, amplitudes, densities = (
            np.transpose([self.parameters.sequence(name, spacecraft.batch / SECOND, len(spans)) for name in names])
            for names in (ACCELERATIONS, ONCE_PER_ORBIT, (DENSITY,))
        )
        scales = [DensityScale(value, *span) for (value,), span in zip(densities, spans, strict=True)]
        swings = [OncePerOrbit(own, *span) for own, span in zip(amplitudes, spans, strict=True) if own.any()]
        accelerations += [
            Acceleration(vector=vector, frame=frame, start=start, stop=stop)
            for vector, (start, stop) in zip(vectors, spans, strict=True)
        ]
        return Dynamics(
            center=self.initial.center,
            forces=self._forces,
            mass_kg=spacecraft.mass_kg(self.start),
            reflecting_area_m2=spacecraft.reflecting_area_m2,
            radiation_pressure_scale=1 + self.parameters.constant("radiation_pressure"),
            drag_area_m2=spacecraft.drag_area_m2,
            density_scales=tuple(s for s in (DensityScale(self.parameters.constant("drag")), *scales) if s.value),
            space_weather=self.setup.space_weather,
            gravity_field=self._field,
            once_per_orbit=tuple(swings),
            target=self.mission.target,
            accelerations=tuple(each for each in (*accelerations, *further) if each.vector.any()),
            burns=tuple(
                Burn(
                    dv_m_s=np.array(b.dv_m_s, dtype=float),
                    frame=b.frame,
                    start=second(tables, b.epoch),
                    duration_s=b.duration_s,
                    propellant_kg=b.propellant_kg,
                )
                for b in self.burns
            ),
        )

    def neighbour(self, initial: FirstGuess) -> "Truth":
        """Another spacecraft, which coasts, and is seen by the same stations through the same media."""
        other = Truth(self.mission, initial, self.stop, seed=self.seed, drawn_gravity_degree=self._drawn_degree)
        other.parameters, other._journal = self.parameters, self._journal
        return other

    def states(self, epochs: Integers, after_impulse: bool = False) -> Array:
        """Shape (n, 6), about the center of `initial`."""
        t = seconds(self._tables, epochs)
        return sample(self._trajectory, t if after_impulse else np.nextafter(t, -np.inf))[0]

    @property
    def final(self) -> FirstGuess:
        """The state and mass at `stop`, from which another truth can go on."""
        x, y, z, vx, vy, vz = self.states(np.array([self.stop]))[0].tolist()
        mass_kg = self._spacecraft.mass_kg(self.stop)
        return replace(
            self.initial, epoch=Epoch(self.stop), position_m=(x, y, z), velocity_m_s=(vx, vy, vz), mass_kg=mass_kg
        )

    def ephemeris(self, step_s: float = 300.0) -> list[Ephemeris]:
        """One table from each burn to the next."""
        changes = {b.epoch + nanoseconds(elapsed_s) for b in self.burns for elapsed_s in (0, b.duration_s)}
        edges = sorted({self.start, self.stop, *(edge for edge in changes if self.start < edge < self.stop)})
        segments = []
        for start, stop in pairwise(edges):
            epochs = np.append(np.arange(start, stop, nanoseconds(step_s)), stop)
            states = np.vstack([self.states(epochs[:-1], after_impulse=True), self.states(epochs[-1:])])
            segments.append(Ephemeris(self.initial.center, epochs, states))
        return segments

    @cached_property
    def encounter(self) -> Encounter | None:
        """Closest approach to the target. After `stop` the burns go on, and the stochastic accelerations do not."""
        constants = ["radiation_pressure", *(f"{f}.{a}" for f in ("acceleration", "acceleration_drift") for a in AXES)]
        mean = np.append(self.states(np.array([self.stop])), [self.parameters.constant(name) for name in constants])
        return encounter(
            self._spacecraft, Estimate.of((*STATE, *constants), mean, np.eye(len(mean)) * 1e-15), self.stop
        )

    def make_true(self, calibrations: Iterable[Record]) -> None:
        """Let these ramps, media, clock offsets or relays' orbits act on the signals from now on."""
        for record in calibrations:
            self._journal.add(record)

    def context(self, start: int, stop: int) -> MeasurementContext:
        """What the measurement models need for signals that are received between these epochs."""
        tables = self._spacecraft.almanac.tables(start, start - 2 * DAY, stop + DAY)
        times = self._trajectory.times - (start - self.start) / SECOND
        return MeasurementContext(
            network=self.setup.network,
            journal=self._journal,
            almanac=self._spacecraft.almanac,
            tables=tables,
            trajectory=self._trajectory._replace(times=times),
        )

    def stretches(self, epochs: Integers) -> Iterator[tuple[MeasurementContext, Integers]]:
        """Increasing epochs a day at a time, each part with its measurement context."""
        for part in np.split(epochs, np.flatnonzero(np.diff((epochs - self.start) // _STRETCH)) + 1):
            if len(part):
                yield self.context(int(part[0]), int(part[-1])), part

    def realised(self, model: Modelled, epochs: Integers) -> Modelled:
        """A computed value, which takes biases, media, clocks and station errors as zero, with their true effect."""
        real = model[:]
        for name, partial in model.partials.items():
            real.add_term(name.partition(".")[0], partial * self.parameters.at(name, epochs))
        real.partials = {}
        return real

    def random(self, *purpose: object) -> np.random.Generator:
        return generator(self.seed or 0, *purpose)
