"""Warnings for a spacecraft that flies low: a coarse field, unknown weather, decay and impact."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from deltanav.astro.bodies.atmosphere import ATMOSPHERES, air
from deltanav.astro.time import format_utc, nanoseconds, to_unix
from deltanav.dynamics.conic import Conic
from deltanav.navigation.filtering.checkpoint import Latest
from deltanav.navigation.filtering.orbit import gravity_error
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.orbit.start import UNKNOWN_OSCILLATOR
from deltanav.navigation.results import Concern

HARMLESS = ("gravity_field", "space_weather", "oscillator", "decay", "impact")
"""The covariance allows for each."""

_DAY_S = 86_400.0
_COARSE_M = 2.0
"""What the degrees that are cut off may do to an orbit in a day."""
_IMPACT_WITHIN_S, _DECAY_WITHIN_S = 2 * _DAY_S, 30 * _DAY_S
_WEATHER_MATTERS_M = 1000e3
_POINTS = 24


def concerns(latest: Latest, channels: Collection[str], spacecraft: SpacecraftModel) -> Iterator[Concern]:
    setup, orbit = spacecraft.setup, spacecraft.orbit(latest.estimate.mean[latest.estimate.rows_of(STATE)])
    if (given := setup.gravity_field) and given.body not in (spacecraft.guess.center, setup.mission.target):
        unused = f"forces.gravity_field is of {given.body}, and the orbit is about {spacecraft.guess.center}"
        yield Concern("gravity_field", f"{unused}, so it is not used")
    elif spacecraft.is_close(orbit) and setup.mission.filter.adapt:
        yield from _of_gravity(spacecraft, orbit)
    if (impact := _impact(spacecraft, orbit, latest.epoch)) is not None:
        yield impact
    elif spacecraft.feels_drag(orbit) and orbit.eccentricity < 1:
        yield from _of_air(spacecraft, orbit, latest)
    if setup.prior("oscillator") == UNKNOWN_OSCILLATOR and any(name.startswith("1-way doppler") for name in channels):
        yield Concern("oscillator", "one-way doppler counts for little until parameters.oscillator gives its stability")


def _of_gravity(spacecraft: SpacecraftModel, orbit: Conic) -> Iterator[Concern]:
    field, degree = spacecraft.field, min(spacecraft.degree, spacecraft.field.degree)
    error = gravity_error.GravityError.along(orbit, field.exact, degree)
    drift_m = math.sqrt(error.velocity_variance(0.0, _DAY_S) / 2) / orbit.mean_motion_rad_s if error else 0.0
    if drift_m > _COARSE_M:
        needed = min(gravity_error.degree_needed(field, orbit), field.degree)
        advice = f"raise forces.gravity_degree to {needed}" if needed > degree else "give a finer forces.gravity_field"
        known = f"to degree {degree}" if field.degree else "with J2 alone"
        yield Concern("gravity_field", f"gravity {known} costs this orbit about {drift_m:.0f} m a day: {advice}")


def _impact(spacecraft: SpacecraftModel, orbit: Conic, epoch: int) -> Concern | None:
    center = spacecraft.guess.center
    air = ATMOSPHERES.get(center)
    floor_m = air.equator_m + air.entry_m if air else spacecraft.field.radius_m
    if orbit.periapsis_m >= floor_m:
        return None
    crossing_s, now_s = orbit.since_periapsis_s(np.array([-orbit.anomaly_at(floor_m), orbit.true_anomaly_rad]))
    to_go_s = crossing_s - now_s + (orbit.period_s if now_s > -crossing_s else 0.0)
    if not to_go_s < _IMPACT_WITHIN_S:
        return None
    when, what = (
        format_utc(epoch + nanoseconds(max(to_go_s, 0.0)))[:16],
        "enters the air" if air else "hits the surface",
    )
    return Concern("impact", f"unless it burns first, the spacecraft {what} of {center} at about {when}")


def _of_air(spacecraft: SpacecraftModel, orbit: Conic, latest: Latest) -> Iterator[Concern]:
    setup, center = spacecraft.setup, spacecraft.guess.center
    height_m = orbit.periapsis_m - ATMOSPHERES[center].equator_m
    if center == "EARTH" and height_m < _WEATHER_MATTERS_M and not setup.knows_weather(latest.epoch):
        lack = (
            "the space weather does not cover this date" if setup.space_weather else "there is no forces.space_weather"
        )
        yield Concern("space_weather", f"{lack}, so drag is for a moderate Sun, and predictions are less sure")
    if height_m < _WEATHER_MATTERS_M / 2 and (life_s := _lifetime_s(spacecraft, orbit, latest)) < _DECAY_WITHIN_S:
        yield Concern("decay", f"at its present rate of decay the orbit lasts about {life_s / _DAY_S:.1f} days")


def _lifetime_s(spacecraft: SpacecraftModel, orbit: Conic, latest: Latest) -> float:
    """Drag takes off most of the eccentricity, and then a scale height. The air is taken as over the equator."""
    center, estimate = spacecraft.guess.center, latest.estimate
    atmosphere = ATMOSPHERES[center]
    reach = orbit.anomaly_at(orbit.periapsis_m + atmosphere.ceiling_m / 2)
    anomalies = reach * (2 * (np.arange(_POINTS) + 0.5) / _POINTS - 1)
    radius_m, axis_m = orbit.radius_m(anomalies), orbit.periapsis_m / (1 - orbit.eccentricity)
    places = radius_m[:, None] * np.column_stack([np.cos(anomalies), np.sin(anomalies), np.zeros(_POINTS)])
    log_density, slope = air(center, np.full(_POINTS, to_unix(latest.epoch)), places, spacecraft.setup.space_weather)
    speed = np.sqrt(orbit.gm_m3_s2 * (2 / radius_m - 1 / axis_m))
    swept = np.sum(np.exp(log_density) * speed**3 / orbit.rate_rad_s(radius_m)) * 2 * reach / _POINTS
    scale = 1 + (
        estimate.mean[estimate.index["drag"]] if "drag" in estimate.index else spacecraft.setup.prior("drag").value
    )
    area_m2_kg = scale * spacecraft.drag_area_m2 / spacecraft.mass_kg(latest.epoch)
    sink_m_s = float(axis_m**2 / orbit.gm_m3_s2 * area_m2_kg * swept / orbit.period_s)
    return (0.75 * axis_m * orbit.eccentricity - 1 / float(slope.min())) / sink_m_s if sink_m_s > 0 else math.inf
