"""When the spacecraft rises over a station's elevation mask, or comes from behind a body, and when it is lost again."""

import numpy as np
from msgspec import Struct

from deltanav.arrays import Array, Integers, Mask
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND, Epoch
from deltanav.navigation.predicts.orbit import Orbit, direction

_SCAN = 20 * SECOND
"""A shorter pass may be missed."""
_BISECTIONS, _MILLISECOND = 15, 1_000_000
_AT_MASK_RAD = 1e-4


class Pass(Struct, frozen=True, kw_only=True):
    """By the time of reception, and in a vacuum. A pass that is under way at an end of the span has no event there."""

    station: str
    rise: Epoch | None
    sigma_rise_s: float | None
    """Absent too where the event is an occultation's."""
    rise_azimuth_deg: float | None
    culmination: Epoch
    max_elevation_deg: float
    set: Epoch | None
    sigma_set_s: float | None
    set_azimuth_deg: float | None


_Event = tuple[Epoch | None, float | None, float | None]
_NONE: _Event = (None, None, None)


def schedule(orbit: Orbit, station: str | None = None) -> list[Pass]:
    """The passes over one station, or over all, in order of time."""
    stations = orbit.setup.mission.stations if station is None else [station]
    passes = [own for name in stations for own in passes_over(orbit, name)]
    return sorted(passes, key=lambda own: own.rise or orbit.start)


def passes_over(orbit: Orbit, station: str) -> list[Pass]:
    place = orbit.place(station)
    epochs = np.append(np.arange(orbit.start, orbit.stop, _SCAN), orbit.stop)
    rays = orbit.rays(place, epochs)
    seen, elevation = orbit.in_view(place, rays), direction(place, rays)[1]
    changes = np.flatnonzero(seen[1:] != seen[:-1])
    crossings = _crossings(orbit, place, epochs[changes], epochs[changes + 1], seen[changes])
    events = dict(zip((changes + 1).tolist(), _events(orbit, place, crossings), strict=True))
    found = []
    for first, after in np.flatnonzero(np.diff(seen, prepend=False, append=False)).reshape(-1, 2).tolist():
        rising, setting = events.get(first, _NONE), events.get(after, _NONE)
        span = rising[0] or orbit.start, setting[0] or orbit.stop
        top, highest = _culmination(orbit, place, int(epochs[first + elevation[first:after].argmax()]), span)
        found.append(
            Pass(
                station=place.name,
                rise=rising[0],
                sigma_rise_s=rising[1],
                rise_azimuth_deg=rising[2],
                culmination=top,
                max_elevation_deg=highest,
                set=setting[0],
                sigma_set_s=setting[1],
                set_azimuth_deg=setting[2],
            )
        )
    return found


def _crossings(orbit: Orbit, place: Place, before: Integers, after: Integers, seen_before: Mask) -> Integers:
    for _ in range(_BISECTIONS):
        middle = before + (after - before) // 2
        unchanged = orbit.in_view(place, orbit.rays(place, middle)) == seen_before
        before, after = np.where(unchanged, middle, before), np.where(unchanged, after, middle)
    return after // _MILLISECOND * _MILLISECOND


def _events(orbit: Orbit, place: Place, epochs: Integers) -> list[_Event]:
    """The sigma of a crossing's time is the elevation's over its rate."""
    rays = orbit.rays(place, epochs)
    azimuth, elevation, gradients = direction(place, rays)
    rate: Array = direction(place, orbit.rays(place, epochs, 1.0))[1] - elevation
    sigmas_s = np.sqrt(orbit.variances(rays, gradients)[:, 1]) / np.maximum(np.abs(rate), 1e-12)
    at_mask = np.abs(elevation - np.radians(orbit.setup.mission.tracking.elevation_mask_deg)) < _AT_MASK_RAD
    return [
        (Epoch(epoch), float(f"{sigma_s:.3g}") if masked else None, round(float(np.degrees(angle)), 3))
        for epoch, sigma_s, masked, angle in zip(epochs.tolist(), sigmas_s, at_mask, azimuth, strict=True)
    ]


def _culmination(orbit: Orbit, place: Place, near: int, span: tuple[int, int]) -> tuple[Epoch, float]:
    epochs = np.clip(near + np.arange(-_SCAN, _SCAN + 1, SECOND // 4), int(span[0]), int(span[1]))
    elevation = direction(place, orbit.rays(place, epochs))[1]
    return Epoch(int(epochs[elevation.argmax()])), round(float(np.degrees(elevation.max())), 3)
