"""The forces that the models leave out, which are the default process noise."""

import math
from dataclasses import dataclass

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris_tables import BODY_INDEX, SUN, EphemerisTables, body_states, seconds
from deltanav.astro.time import SECOND
from deltanav.dynamics.forces.radiation_pressure import SOLAR_FORCE_N
from deltanav.missions.parameters import AXES
from deltanav.missions.schema import Prior
from deltanav.navigation.filtering.gravity_error import GravityError
from deltanav.navigation.filtering.spacecraft import SpacecraftModel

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
_KNOWN_WEATHER = Prior(sigma=0.15, tau_s=DEFAULT_TAU_S)
_UNKNOWN_WEATHER = Prior(sigma=0.3, tau_s=4 * DEFAULT_TAU_S)
_OTHER_AIR = Prior(sigma=0.5, tau_s=DEFAULT_TAU_S)


@dataclass(frozen=True)
class ModelErrors:
    """About the orbit at one epoch."""

    epoch: int
    slow: dict[str, Prior]
    """For each component that has any error, that which lasts for hours."""
    gravity: GravityError | None = None
    along_track: str = ""

    def white_variance(self, component: str, start: int, stop: int) -> float:
        """Of a component that stands for the gravity field's error through a span."""
        share = 2.0 if component in ONCE_PER_ORBIT else _ALONG_TRACK * (component == self.along_track)
        if self.gravity is None or not share:
            return 0.0
        start_s, stop_s = (start - self.epoch) / SECOND, (stop - self.epoch) / SECOND
        return share * self.gravity.velocity_variance(start_s, stop_s) / (stop_s - start_s) ** 2


def model_errors(spacecraft: SpacecraftModel, tables: EphemerisTables, epoch: int, state: Array) -> ModelErrors:
    mission, orbit = spacecraft.setup.mission, spacecraft.orbit(state)
    if not mission.filter.adapt:
        return ModelErrors(epoch, {})
    t = seconds(tables, np.array([epoch]))
    center = body_states(tables, BODY_INDEX[spacecraft.guess.center], t) - body_states(tables, SUN, t)
    force_n = SOLAR_FORCE_N * spacecraft.reflecting_area_m2 / float(norm(center[0, :3] + state[:3])) ** 2

    def share_of_sunlight(share: float) -> Prior:
        return Prior(sigma=math.hypot(share * force_n / spacecraft.mass_kg(epoch), _FLOOR_M_S2), tau_s=DEFAULT_TAU_S)

    slow = dict.fromkeys(ACCELERATIONS, share_of_sunlight(_SHAPE))
    gravity = GravityError.along(orbit, spacecraft.field, spacecraft.degree)
    if spacecraft.is_close(orbit) or gravity is not None:
        slow |= dict.fromkeys(ONCE_PER_ORBIT, share_of_sunlight(_TURNING if spacecraft.is_close(orbit) else 0.0))
    if spacecraft.feels_drag(orbit):
        at_earth = _KNOWN_WEATHER if spacecraft.setup.knows_weather(epoch) else _UNKNOWN_WEATHER
        slow[DENSITY] = at_earth if spacecraft.guess.center == "EARTH" else _OTHER_AIR
    return ModelErrors(epoch, slow, gravity, _ALONG_TRACK_AXIS.get(mission.forces.acceleration_frame, ""))
