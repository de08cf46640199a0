"""What a station's equipment would read in a vacuum, at each epoch of reception."""

from dataclasses import dataclass, fields

import numpy as np

from deltanav.arrays import Array, Integers, Mask, norm
from deltanav.astro.constants import C
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.calibration import troposphere
from deltanav.calibration.series import Moments
from deltanav.errors import InputError
from deltanav.measurements.signal.light_time import Rays
from deltanav.navigation.predicts.biases import bias_at, parameter_at, range_partials
from deltanav.navigation.predicts.orbit import Orbit, direction

MAX_ROWS = 100_000
_HALF_COUNT_S = 0.02
"""Range rate is a central difference over twice this time. On a low pass that is off by 0.1 mm/s."""


@dataclass(frozen=True, kw_only=True)
class Predicts:
    """A column for each field. The sigmas add the orbit's error and the bias's as if they were independent."""

    epochs: Integers
    azimuth_deg: Array
    sigma_azimuth_deg: Array
    elevation_deg: Array
    sigma_elevation_deg: Array
    range_m: Array
    """Half the round trip, with the equipment's delays."""
    sigma_range_m: Array
    range_rate_m_s: Array
    sigma_range_rate_m_s: Array
    light_time_s: Array
    """Of the downlink alone."""
    sigma_light_time_s: Array
    in_view: Mask
    refraction_deg: Array
    """To add to the elevation. It and the next are of a standard atmosphere, and zero below the horizon."""
    troposphere_m: Array
    """To add to the range."""
    azimuth_bias_deg: Array
    """This and the next two are already in their columns."""
    elevation_bias_deg: Array
    range_bias_m: Array

    def columns(self) -> dict[str, Array]:
        """All but the epochs."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}


def grid(start: int, stop: int, step_s: float) -> Integers:
    """From `start`, with `stop` if a step lands on it."""
    if not 1e-3 <= step_s <= 1e7:
        raise InputError("the step must be from 0.001 to 1e7 s")
    if (stop - start) // nanoseconds(step_s) >= MAX_ROWS:
        raise InputError(f"that is more than the limit of {MAX_ROWS:,} rows: lengthen the step")
    return np.arange(int(start), int(stop) + 1, nanoseconds(step_s), dtype=np.int64)


def predicts_for(orbit: Orbit, station: str, epochs: Integers) -> Predicts:
    place, mission = orbit.place(station), orbit.setup.mission
    rays, before, after = (orbit.rays(place, epochs, side * _HALF_COUNT_S, legs=2) for side in (0, -1, 1))
    azimuth, elevation, by_angle = direction(place, rays)
    line, turning = _line_of_sight(rays), (_line_of_sight(after) - _line_of_sight(before)) / (2 * _HALF_COUNT_S)
    by_range = np.stack([np.hstack([line, 0 * line]), np.hstack([turning, line])], axis=1)
    variances = orbit.variances(rays, np.concatenate([by_angle, by_range], axis=1)).T

    found = [bias_at(orbit, name, place.name, epochs) for name in ("azimuth", "elevation", "range", "doppler")]
    biases, bias_variances = np.array(found).transpose(1, 0, 2)
    for name, partial in range_partials(place, rays.sights[:, 0]):
        error_m, variance = parameter_at(orbit, name, epochs)
        biases[2] += partial * error_m
        bias_variances[2] += partial**2 * variance
    sigmas = np.sqrt(variances + bias_variances)

    own = mission.stations[place.name]
    equipment_s = own.transmit_delay_s + mission.spacecraft.transponder_delay_s + own.receive_delay_s
    growth_m = (after.coarse_m - before.coarse_m) + (after.fine_m - before.fine_m)
    return Predicts(
        epochs=epochs,
        azimuth_deg=np.degrees(azimuth + biases[0]) % 360,
        sigma_azimuth_deg=np.minimum(np.degrees(sigmas[0]), 180.0),
        elevation_deg=np.degrees(elevation + biases[1]),
        sigma_elevation_deg=np.degrees(sigmas[1]),
        range_m=(rays.coarse_m + rays.fine_m + C * equipment_s) / 2 + biases[2],
        sigma_range_m=sigmas[2],
        range_rate_m_s=growth_m / (4 * _HALF_COUNT_S) + biases[3],
        sigma_range_rate_m_s=sigmas[3],
        light_time_s=rays.times[:, 0] - rays.times[:, 1],
        sigma_light_time_s=np.sqrt(variances[2]) / C,
        in_view=orbit.in_view(place, orbit.rays(place, epochs)),
        refraction_deg=np.where(elevation > 0, np.degrees(troposphere.refraction_rad(place, elevation)), 0.0),
        troposphere_m=np.where(elevation > 0, _troposphere_m(orbit, place, epochs, rays), 0.0),
        azimuth_bias_deg=np.degrees(biases[0]),
        elevation_bias_deg=np.degrees(biases[1]),
        range_bias_m=biases[2],
    )


def _line_of_sight(rays: Rays) -> Array:
    """The gradient of the range: the mean of the two legs' directions to the spacecraft."""
    legs = rays.positions_m[:, 1:2] - rays.positions_m[:, ::2]
    return np.asarray(np.mean(legs / norm(legs)[:, :, None], axis=1))


def _troposphere_m(orbit: Orbit, place: Place, epochs: Integers, rays: Rays) -> Array:
    """The mean of the two legs. After a long round trip the uplink's elevation is another."""
    t = (epochs - orbit.tables.origin) / SECOND
    when = Moments(orbit.tables.origin, t, t)
    dry_m, wet_m = (troposphere.modelled_zenith_m(place, part, when) for part in ("dry", "wet"))
    mappings = [troposphere.mapping(place, rays.sights[:, leg] @ place.east_north_up[2], when) for leg in (0, 1)]
    return np.asarray(np.mean([dry * dry_m + wet * wet_m for dry, wet in mappings], axis=0))
