"""The forces that the models leave out, which are the default process noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.ephemeris_tables import BODY_INDEX, SUN
from deltanav.astro.time import SECOND
from deltanav.dynamics.forces.radiation_pressure import SOLAR_FORCE_N
from deltanav.estimation.estimate import Estimate
from deltanav.missions.parameters import AXES
from deltanav.missions.schema import Prior
from deltanav.navigation.filtering.orbit.gravity_error import GravityError, lasting_s
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.findings import DetectedBurn, GravityNoise, of_kind

DEFAULT_TAU_S = 21_600.0
"""Errors of radiation pressure change as the spacecraft turns to the Sun, over a good part of a day."""
ACCELERATIONS = tuple(f"stochastic_acceleration.{axis}" for axis in AXES)
ONCE_PER_ORBIT = tuple(f"once_per_orbit.{wave}.{axis}" for wave in ("cos", "sin") for axis in ("radial", "normal"))
"""A transverse one would move the orbit as a radial one does."""
DENSITY = "stochastic_density"

_SHAPE = 0.0075
"""The share of radiation pressure by which a real shape departs from a sphere, on all three axes."""
_TURNING = 0.15
"""The same for a spacecraft that turns once an orbit to face its body, and is lit and warmed by it."""
_FLOOR_M_S2 = 1e-10
"""Outgassing, and the thrust of antennas and radiators."""
_ALONG_TRACK = 1e-3
"""The share of gravity's error that changes the energy. Only the body's turning lets it."""
_ALONG_TRACK_AXIS = {"RTN": ACCELERATIONS[1], "TNW": ACCELERATIONS[0]}
_PASS_S, _WORST_REGION = 3600.0, 10.0
_KNOWN_WEATHER = Prior(sigma=0.15, tau_s=DEFAULT_TAU_S)
_UNKNOWN_WEATHER = Prior(sigma=0.3, tau_s=4 * DEFAULT_TAU_S)
_OTHER_AIR = Prior(sigma=0.5, tau_s=DEFAULT_TAU_S)
_LEAST_DRAG = 0.2


@dataclass(frozen=True)
class ModelErrors:
    """About the orbit at one epoch."""

    epoch: int
    slow: dict[str, Prior]
    """For each component that has any error, that which lasts for hours."""
    gravity: GravityError | None = None
    along_track: str | None = None
    """That one of the accelerations, where their frame has one."""
    learnt: Sequence[GravityNoise] = ()
    gravity_repeats: bool = False
    """Whether the body turns so slowly that each orbit meets the same error."""

    @property
    def gravity_matters(self) -> bool:
        """Whether, as assumed, it moves the orbit more than the slow errors do."""
        if self.gravity is None or self.gravity_repeats:
            return self.gravity_repeats
        span_s = min(self.gravity.period_s, DEFAULT_TAU_S)
        return (
            self.gravity.velocity_variance(0.0, span_s)
            > self.slow[ONCE_PER_ORBIT[0]].sigma ** 2 * DEFAULT_TAU_S * span_s
        )

    def could_mimic(self, burn: DetectedBurn) -> bool:
        """A field's errors gather in a few regions, so one pass over them can be many times the usual."""
        if self.gravity is None:
            return False
        middle_s, half_s = (burn.epoch - self.epoch) / SECOND + burn.duration_s / 2, max(burn.duration_s, _PASS_S) / 2
        usual_m_s = math.sqrt(self.gravity.velocity_variance(middle_s - half_s, middle_s + half_s))
        worst_m_s = _WORST_REGION * usual_m_s * max(float(self.gravity_factors(burn.epoch)), 1.0)
        radial, transverse, normal = burn.dv_rtn_m_s
        return math.hypot(radial, normal, 3 * transverse) < worst_m_s

    def gravity_factors(self, epochs: Integers | int) -> Array:
        since = np.searchsorted([level.epoch for level in self.learnt], epochs, side="right")
        return np.array([1.0, *(level.factor for level in self.learnt)])[since]

    def ripple(self, epochs: Integers, light_time: int) -> tuple[Array, Array]:
        """The variances of position and velocity that gravity's error adds to the data of these epochs."""
        assert self.gravity is not None
        position, velocity = self.gravity.ripple((epochs - light_time - self.epoch) / SECOND)
        scale = self.gravity_factors(epochs) ** 2
        return position * scale, velocity * scale

    def white_variance(self, component: str, start: int, stop: int) -> float:
        """Of a component that stands for the gravity field's error through a span."""
        if self.gravity is None or component == DENSITY:
            return 0.0
        share = 2.0 if component in ONCE_PER_ORBIT else _ALONG_TRACK if self.along_track in (component, None) else 1.0
        start_s, stop_s = (start - self.epoch) / SECOND, (stop - self.epoch) / SECOND
        share *= float(self.gravity_factors(start)) ** 2 if self.learnt else 1.0
        return share * self.gravity.velocity_variance(start_s, stop_s) / (stop_s - start_s) ** 2

    def ripple_covariance(self, epochs: Integers) -> Array:
        """Of the true states about the filter's smooth orbit. It does not grow, so it is not carried forward."""
        if self.gravity is None:
            return np.zeros((len(epochs), 6, 6))
        return np.repeat(np.column_stack(self.ripple(epochs, 0)), 3, axis=1)[:, :, None] * np.eye(6)


def model_errors(spacecraft: SpacecraftModel, epoch: int, estimate: Estimate) -> ModelErrors:
    state = estimate.mean[estimate.rows_of(STATE)]
    mission, orbit = spacecraft.setup.mission, spacecraft.orbit(state)
    if not mission.filter.adapt:
        return ModelErrors(epoch, {})
    places_m = spacecraft.almanac.places_near(epoch)
    from_sun_m = places_m[BODY_INDEX[spacecraft.guess.center]] - places_m[SUN] + state[:3]
    force_n = SOLAR_FORCE_N * spacecraft.reflecting_area_m2 / float(from_sun_m @ from_sun_m)

    def share_of_sunlight(share: float) -> Prior:
        return Prior(sigma=math.hypot(share * force_n / spacecraft.mass_kg(epoch), _FLOOR_M_S2), tau_s=DEFAULT_TAU_S)

    slow = dict.fromkeys(ACCELERATIONS, share_of_sunlight(_SHAPE))
    gravity = GravityError.along(orbit, spacecraft.field, spacecraft.degree)
    if spacecraft.is_close(orbit) or gravity is not None:
        slow |= dict.fromkeys(ONCE_PER_ORBIT, share_of_sunlight(_TURNING if spacecraft.is_close(orbit) else 0.0))
    repeats = False
    if gravity is not None and (tau_s := lasting_s(spacecraft.field, spacecraft.degree)) > gravity.period_s:
        steady = math.sqrt(2 * gravity.velocity_variance(0.0, gravity.period_s)) / gravity.period_s
        if repeats := steady > (sunlight := slow[ONCE_PER_ORBIT[0]].sigma):
            slow |= dict.fromkeys(ONCE_PER_ORBIT, Prior(sigma=math.hypot(steady, sunlight), tau_s=tau_s))
    if spacecraft.feels_drag(orbit):
        at_earth = _KNOWN_WEATHER if spacecraft.setup.knows_weather(epoch) else _UNKNOWN_WEATHER
        share = at_earth if spacecraft.guess.center == "EARTH" else _OTHER_AIR
        slow[DENSITY] = replace(share, sigma=share.sigma * _drag_scale(estimate))
    return ModelErrors(
        epoch=epoch,
        slow=slow,
        gravity=gravity,
        gravity_repeats=repeats,
        along_track=_ALONG_TRACK_AXIS.get(mission.forces.acceleration_frame),
        learnt=of_kind(GravityNoise, spacecraft.findings),
    )


def _drag_scale(estimate: Estimate) -> float:
    """The root mean square of the true drag over the nominal, to which the density's swings are in proportion."""
    if (row := estimate.index.get("drag")) is None:
        return 1.0
    return max(math.hypot(1 + estimate.mean[row], min(float(norm(estimate.root[row])), 0.5)), _LEAST_DRAG)
