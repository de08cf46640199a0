"""What really happens in a simulation. The estimator never sees it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.sky import second, seconds
from deltanav.astro.time import DAY, HOUR, SECOND, nanoseconds
from deltanav.dynamics.propagation import Acceleration, Burn, Dynamics, propagate
from deltanav.dynamics.trajectory import sample
from deltanav.estimation.estimate import Estimate
from deltanav.measurements.modelled import Modelled
from deltanav.measurements.scene import Scene
from deltanav.missions import Mission
from deltanav.missions.parameters import AXES
from deltanav.navigation import Setup
from deltanav.navigation.encounters import encounter
from deltanav.navigation.motion import Flight
from deltanav.navigation.parameters import STATE, STOCHASTIC
from deltanav.navigation.results import Encounter
from deltanav.records import FirstGuess, ManeuverPlan, Record
from deltanav.records.journal import Journal
from deltanav_sim.parameters import TrueParameters, generator

_BEYOND_STOP = HOUR // 6
_STRETCH = DAY
"""Times are counted from the start of each stretch, which keeps their picoseconds."""


class Truth:
    """A spacecraft that flies from the exact state `initial` until `stop`, through `burns` exactly as they are given.

    `mission` describes the real world, and may hold more than the filter's does. Its parameters are drawn from
    their priors if there is a `seed`, and `fixed` sets any of them by its full name.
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
    ) -> None:
        self.mission, self.initial, self.start, self.stop = mission, initial, int(initial.epoch), stop
        self.burns, self.seed = sorted(burns, key=lambda burn: burn.epoch), seed
        self.setup = Setup(mission)
        self.parameters = TrueParameters(mission, self.start, stop, seed, fixed or {})
        self._journal = Journal()
        self._flight = Flight(self.setup, initial, self.burns)
        self._first = self.start - _BEYOND_STOP - 2 * self._flight.light_time(self.start, np.array(initial.position_m))
        self._sky = self._flight.almanac.sky(self.start, self._first - DAY, stop + DAY)
        first, t, last = seconds(self._sky, np.array([self._first, self.start, stop + _BEYOND_STOP])).tolist()
        state = np.array([*initial.position_m, *initial.velocity_m_s], dtype=float)
        self._trajectory = propagate(self._sky, self._dynamics(), t, state, first, last)

    def _dynamics(self) -> Dynamics:
        flight, sky, frame = self._flight, self._sky, self.mission.forces.acceleration_frame
        accelerations = [
            Acceleration(np.array([self.parameters.constant(f"{family}.{axis}") for axis in AXES]), frame, since=since)
            for family, since in (("acceleration", None), ("acceleration_drift", 0.0))
        ]
        edges = seconds(sky, np.arange(self.start, self.stop + _BEYOND_STOP + flight.batch, flight.batch))
        batches = [
            self.parameters.sequence(f"{STOCHASTIC}.{axis}", flight.batch / SECOND, len(edges) - 1) for axis in AXES
        ]
        accelerations += [
            Acceleration(vector, frame, start, stop)
            for vector, (start, stop) in zip(np.transpose(batches), pairwise(edges.tolist()), strict=True)
        ]
        return Dynamics(
            center=self.initial.center,
            forces=self.mission.forces,
            mass_kg=flight.mass_kg(self.start),
            reflecting_area_m2=flight.reflecting_area_m2,
            sunlight_scale=1 + self.parameters.constant("radiation_pressure"),
            target=self.mission.target,
            accelerations=tuple(push for push in accelerations if push.vector.any()),
            burns=tuple(
                Burn(np.array(b.dv_m_s, dtype=float), b.frame, second(sky, b.epoch), b.duration_s, b.propellant_kg)
                for b in self.burns
            ),
        )

    def states(self, epochs: Integers, after_impulse: bool = False) -> Array:
        """Shape (n, 6), about the center of `initial`."""
        t = seconds(self._sky, epochs)
        return sample(self._trajectory, t if after_impulse else np.nextafter(t, -np.inf))[0]

    def ephemeris(self, step_s: float = 300.0) -> list[Ephemeris]:
        """One table from each burn to the next."""
        changes = {b.epoch + nanoseconds(elapsed_s) for b in self.burns for elapsed_s in (0, b.duration_s)}
        edges = sorted({self.start, self.stop, *(edge for edge in changes if self.start < edge < self.stop)})
        tables = []
        for start, stop in pairwise(edges):
            epochs = np.append(np.arange(start, stop, nanoseconds(step_s)), stop)
            states = np.vstack([self.states(epochs[:-1], after_impulse=True), self.states(epochs[-1:])])
            tables.append(Ephemeris(self.initial.center, epochs, states))
        return tables

    @cached_property
    def encounter(self) -> Encounter | None:
        """Closest approach to the target. After `stop` the burns go on, and the stochastic accelerations do not."""
        constants = ["radiation_pressure", *(f"{f}.{a}" for f in ("acceleration", "acceleration_drift") for a in AXES)]
        mean = np.append(self.states(np.array([self.stop])), [self.parameters.constant(name) for name in constants])
        return encounter(self._flight, Estimate.of((*STATE, *constants), mean, np.eye(len(mean)) * 1e-15), self.stop)

    def make_true(self, calibrations: Iterable[Record]) -> None:
        """Let these ramps, zenith delays, electron contents or clock offsets act on the signals from now on."""
        for record in calibrations:
            self._journal.add(record)

    def scene(self, start: int, stop: int) -> Scene:
        """What the measurement models need for signals that are received between these epochs."""
        sky = self._flight.almanac.sky(start, start - 2 * DAY, stop + DAY)
        times = self._trajectory.times - (start - self.start) / SECOND
        return Scene(
            self.setup.network, self._journal, self._flight.almanac, sky, self._trajectory._replace(times=times)
        )

    def stretches(self, epochs: Integers) -> Iterator[tuple[Scene, Integers]]:
        """Increasing epochs a day at a time, each part with its scene."""
        for part in np.split(epochs, np.flatnonzero(np.diff((epochs - self.start) // _STRETCH)) + 1):
            if len(part):
                yield self.scene(int(part[0]), int(part[-1])), part

    def realised(self, model: Modelled, epochs: Integers) -> Modelled:
        """A computed value, which takes biases, media, clocks and station errors as zero, with their true effect."""
        real = model[:]
        for name, partial in model.partials.items():
            real.add_term(name.partition(".")[0], partial * self.parameters.at(name, epochs))
        real.partials = {}
        return real

    def random(self, *purpose: object) -> np.random.Generator:
        return generator(self.seed or 0, *purpose)
