"""The orbits on which the filters are timed. Each filter makes its own truth and measurements from the description."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deltanav.astro.bodies.gravity_field import built_in_field
from deltanav.astro.time import HOUR, SECOND, parse_epoch
from deltanav.missions.schema import Forces, Mission, Spacecraft, Station, Tracking, Weights
from deltanav.records import FirstGuess
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth
from tests.benchmarks import workload

_MASK_DEG = 10.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Arc:
    mission: Mission
    center: str
    hours: int
    true_state: np.ndarray
    guess_error: np.ndarray
    every_s: int
    converged_m: float
    """How near its truth a filter must end."""

    @property
    def field(self):
        return built_in_field(self.center)

    @property
    def prior_sigmas(self):
        return np.repeat([self.mission.spacecraft.position_sigma_m, self.mission.spacecraft.velocity_sigma_m_s], 3)

    @property
    def guess(self):
        return self.true_state + self.guess_error

    def first_guess(self, state):
        position, velocity = tuple(state[:3].tolist()), tuple(state[3:].tolist())
        return FirstGuess(
            epoch=parse_epoch(workload.START), center=self.center, position_m=position, velocity_m_s=velocity
        )

    @cached_property
    def truth(self):
        initial = self.first_guess(self.true_state)
        return Truth(self.mission, initial, initial.epoch + self.hours * HOUR, seed=1)

    @cached_property
    def schedule(self):
        """The seconds from the start at which each station measures: while it is the first in view."""
        free, schedule = np.arange(self.every_s, 3600 * self.hours + 1, self.every_s), {}
        for station in self.mission.stations:
            counts = observations.dopplers(self.truth, station, self.truth.start + free * SECOND, count_s=self.every_s)
            schedule[station] = np.array([(count.epoch - self.truth.start) // SECOND for count in counts], int)
            free = np.setdiff1d(free, schedule[station])
        return {station: own for station, own in schedule.items() if len(own)}

    @property
    def epochs(self):
        return sum(map(len, self.schedule.values()))

    @property
    def last_s(self):
        return int(max(own[-1] for own in self.schedule.values()))

    def converged_error_m(self, name, contender, result):
        """A filter that rejects its data, or ends far from the truth, has not done the work."""
        error_m, used = contender.error_m(result), contender.share_used(result)
        assert error_m < self.converged_m, f"{name} ends {error_m:.0f} m from the truth"
        assert used > 0.99, f"{name} used {used:.0%} of the measurements"
        return error_m


class TakingTurns(Arc):
    @cached_property
    def schedule(self):
        return {station: 60 * workload.minutes_of(station) for station in self.mission.stations}


def _close_orbit(name, stations, forces, **spacecraft):
    """All that a new user would write. The filter's settings and error models are the defaults."""
    return Mission(
        name=name,
        spacecraft=Spacecraft(reflectivity=1.3, position_sigma_m=100.0, velocity_sigma_m_s=0.1, **spacecraft),
        stations={
            name: Station(latitude_deg=north, longitude_deg=east, height_m=height)
            for name, (north, east, height) in stations.items()
        },
        forces=forces,
        weights=Weights(range_m=workload.RANGE_NOISE_M, doppler_m_s=workload.DOPPLER_NOISE_M_S),
        tracking=Tracking(elevation_mask_deg=_MASK_DEG),
    )


def _circle(center, height_m, node_deg, inclination_deg):
    field, node, tilt = built_in_field(center), math.radians(node_deg), math.radians(inclination_deg)
    radius_m = field.radius_m + height_m
    outward = np.array([math.cos(node), math.sin(node), 0.0])
    forward = np.array([-outward[1] * math.cos(tilt), outward[0] * math.cos(tilt), math.sin(tilt)])
    return np.append(radius_m * outward, math.sqrt(field.gm_m3_s2 / radius_m) * forward)


_CLOSE_GUESS_ERROR = np.array([60.0, -80.0, 40.0, 0.06, -0.04, 0.02])

GEOSTATIONARY = TakingTurns(
    mission=workload.mission(),
    center="EARTH",
    hours=workload.HOURS,
    true_state=workload.TRUE_STATE,
    guess_error=workload.GUESS - workload.TRUE_STATE,
    every_s=60,
    converged_m=workload.CONVERGED_M,
)
LOW = Arc(
    mission=_close_orbit(
        "low",
        {
            "Svalbard": (78.23, 15.41, 500.0),
            "Fairbanks": (64.86, -147.85, 200.0),
            "Hartebeesthoek": (-25.89, 27.71, 1540.0),
            "Santiago": (-33.15, -70.67, 730.0),
            "Troll": (-72.01, 2.53, 1270.0),
        },
        Forces(gravity_degree=70, drag=True),
        mass_kg=150.0,
        area_m2=1.5,
        drag_area_m2=1.2,
    ),
    center="EARTH",
    hours=24,
    true_state=_circle("EARTH", 420e3, 0.0, 97.1),
    guess_error=_CLOSE_GUESS_ERROR,
    every_s=10,
    converged_m=50.0,
)
LUNAR = Arc(
    mission=_close_orbit(
        "lunar",
        {"Goldstone": (35.34, -116.87, 950.0), "Canberra": (-35.4, 148.98, 690.0), "Madrid": (40.43, -4.25, 830.0)},
        Forces(gravity_degree=250),
        mass_kg=220.0,
        area_m2=3.7,
    ),
    center="MOON",
    hours=12,
    true_state=_circle("MOON", 55e3, 40.0, 88.0),
    guess_error=_CLOSE_GUESS_ERROR,
    every_s=60,
    converged_m=50.0,
)
