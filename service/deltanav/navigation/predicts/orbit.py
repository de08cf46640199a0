"""A trajectory with its covariance, smoothed up to the last measurement and predicted after it."""

from collections.abc import Callable, Sequence

import numpy as np

from deltanav.arrays import Array, Integers, Mask, dot, norm
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.ephemeris_tables import BODY_INDEX, seconds
from deltanav.astro.stations import Place
from deltanav.astro.time import DAY, SECOND, format_utc, parse_epoch
from deltanav.dynamics import interpolation
from deltanav.dynamics.elements import rtn_axes
from deltanav.dynamics.trajectory import sample
from deltanav.errors import InputError, NoSolutionError
from deltanav.measurements.signal.light_time import Rays, trace
from deltanav.measurements.signal.occultation import occulted
from deltanav.navigation.products.forecast import Forecast
from deltanav.navigation.products.origin import ephemeris_about

_MAX_DAYS = 31
_MAX_AHEAD_DAYS = 400
_STEP_S = 60.0
_MARGIN = 300 * SECOND
"""Beyond each end, so that the interpolation has rows on both sides."""
_STRAIGHT_S = 1.0
"""For so long before its first state, a trajectory can be taken as a straight line."""
_FASTEST = 1e-3
"""No spacecraft recedes at this share of the speed of light."""

Smoothed = Callable[[int, int, float], list[Ephemeris]]
"""From a start, a stop and a step in seconds to definitive states."""


class Orbit:
    """For the signals that reach the Earth from `start` to `stop`. Each segment starts where the last one ends."""

    def __init__(self, forecast: Forecast, segments: Sequence[Ephemeris], start: int, stop: int) -> None:
        self.forecast, self.setup, self.solution = forecast, forecast.spacecraft.setup, forecast.solution
        self.segments, self.start, self.stop = segments, start, stop
        first, last = int(segments[0].epochs[0]), int(segments[-1].epochs[-1])
        self.tables = forecast.spacecraft.almanac.tables(start, first - DAY, last)
        parts = [interpolation.whole_table(segment) for segment in segments]
        self._trajectory = interpolation.from_table(self.tables, self.solution.center, parts)
        self._times = seconds(self.tables, np.concatenate([segment.epochs for segment in segments]))
        axes = _state_axes(np.concatenate([segment.states for segment in segments]))
        covariances = np.concatenate([np.asarray(segment.covariances) for segment in segments])
        self._covariances_rtn = axes @ covariances @ axes.transpose(0, 2, 1)

    def place(self, station: str) -> Place:
        mission = self.setup.mission
        if not mission.stations:
            raise InputError(f"the mission {mission.name} has no stations")
        return self.setup.network.places[mission.station_name(station, or_site=False)]

    def rays(self, place: Place, epochs: Integers, offset_s: float = 0.0, legs: int = 1) -> Rays:
        """The signals that the station receives `offset_s` after each epoch. With two legs it sent them too."""
        mission, ends = self.setup.mission, np.tile(place.at(self.tables.origin), (legs, 1))
        t = seconds(self.tables, epochs, offset_s - mission.stations[place.name].receive_delay_s)
        tides, turnaround_s = mission.calibrations.solid_tides, float(mission.spacecraft.transponder_delay_s)
        rays = trace(self.tables, self._trajectory, ends, legs, tides, t, turnaround_s * (legs > 1))
        if len(t) and rays.times[:, 1].min() < self._times[0] - _STRAIGHT_S:
            begins = format_utc(int(self.segments[0].epochs[0]))
            raise NoSolutionError(f"the orbit is known only from {begins}, and the first signal left before that")
        return rays

    def in_view(self, place: Place, rays: Rays) -> Mask:
        """Above the elevation mask, and behind neither the central body nor the target."""
        mission = self.setup.mission
        seen = rays.sights[:, 0] @ place.east_north_up[2] >= np.sin(np.radians(mission.tracking.elevation_mask_deg))
        for body in {self.solution.center, mission.target or self.solution.center}:
            seen &= np.logical_not(occulted(self.tables, BODY_INDEX[body], rays))
        return np.asarray(seen)

    def variances(self, rays: Rays, gradients: Array) -> Array:
        """Of quantities whose gradients, of shape (n, k, 6), are by the state at which each ray left the spacecraft.

        The covariance is interpolated on RTN axes, where it changes slowly.
        """
        t, times = rays.times[:, 1].copy(), self._times
        row = np.clip(np.searchsorted(times, t, side="right") - 1, 0, len(times) - 2)
        share = np.clip((t - times[row]) / (times[row + 1] - times[row]), 0.0, 1.0)[:, None, None]
        covariances = (1 - share) * self._covariances_rtn[row] + share * self._covariances_rtn[row + 1]
        on_rtn = gradients @ _state_axes(sample(self._trajectory, t)[0]).transpose(0, 2, 1)
        return np.maximum(dot(on_rtn @ covariances, on_rtn), 0.0)


def _state_axes(states: Array) -> Array:
    axes = np.zeros((len(states), 6, 6))
    axes[:, :3, :3] = axes[:, 3:, 3:] = rtn_axes(states)
    return axes


def direction(place: Place, rays: Rays) -> tuple[Array, Array, Array]:
    """Azimuth and elevation in a vacuum, and their gradients by the spacecraft's state, of shape (n, 2, 6)."""
    east, north, up = place.east_north_up @ rays.sights[:, 0].T
    level = np.maximum(np.hypot(east, north), 1e-12)
    local = np.array([[north, -east, 0 * up] / level**2, [-up * east, -up * north, level**2] / level])
    distance_m = norm(rays.positions_m[:, 1] - rays.positions_m[:, 0])
    gradients = np.zeros((len(up), 2, 6))
    gradients[:, :, :3] = np.einsum("nij,kj,akn->nai", rays.rotation, place.east_north_up, local / distance_m)
    return np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, level), gradients


def next_minute(epoch: int) -> int:
    """The first whole minute of UTC at or after an epoch."""
    minute = int(parse_epoch(format_utc(epoch)[:16]))
    return minute if minute == epoch else int(parse_epoch(format_utc(minute + 61 * SECOND)[:16]))


def check_span(start: int, stop: int, epoch: int) -> None:
    """`epoch` is the solution's."""
    if stop < start:
        raise InputError(f"the predicts would stop at {format_utc(stop)}, before their start at {format_utc(start)}")
    if stop - start > _MAX_DAYS * DAY:
        raise InputError(f"the span is longer than the limit of {_MAX_DAYS} days")
    if stop - epoch > _MAX_AHEAD_DAYS * DAY:
        raise InputError(f"predicts end at most {_MAX_AHEAD_DAYS} days after the solution, of {format_utc(epoch)}")


def orbit_over(forecast: Forecast, start: int, stop: int, smoothed: Smoothed) -> Orbit:
    """`smoothed` is asked only for a span that starts before the last measurement."""
    solution, start, stop = forecast.solution, int(start), int(stop)
    epoch = int(solution.epoch)
    check_span(start, stop, epoch)
    light_time = forecast.spacecraft.light_time(epoch, np.array(solution.position_m))
    first, last = start - light_time - round(_FASTEST * abs(start - epoch)) - _MARGIN, stop + _MARGIN
    if start >= epoch:
        return Orbit(forecast, forecast.states(first, last, _STEP_S), start, stop)
    if stop <= forecast.guess.epoch:
        raise NoSolutionError(f"the orbit is known only from its first guess, of {format_utc(forecast.guess.epoch)}")
    past = [ephemeris_about(solution.center, part) for part in smoothed(first, min(last, epoch), _STEP_S)]
    past = [part for part in past if len(part.epochs) > 1 and part.epochs[-1] > first and part.epochs[0] < last]
    future = forecast.states(epoch, max(last, epoch + _MARGIN), _STEP_S) if last > epoch else []
    if not past:
        raise NoSolutionError(f"no orbit is known at {format_utc(start)}: it is before the data, or has been thinned")
    return Orbit(forecast, [*past, *future], start, stop)
