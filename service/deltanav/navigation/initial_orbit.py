"""A first guess from the data alone: from position fixes, or from ranges with azimuth and elevation."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from deltanav.arrays import Array, Integers, dot, norm
from deltanav.astro import reference_frames
from deltanav.astro.centers import seen_from
from deltanav.astro.constants import BARYCENTER, BODIES
from deltanav.astro.ephemeris_tables import seconds
from deltanav.astro.time import SECOND, Epoch
from deltanav.dynamics.description import Dynamics
from deltanav.dynamics.propagation import propagate
from deltanav.dynamics.trajectory import sample
from deltanav.errors import NoSolutionError
from deltanav.measurements.context import epochs_of, grouped, values_of
from deltanav.missions.schema import Forces
from deltanav.navigation.setup import Setup
from deltanav.records import Azimuth, Elevation, FirstGuess, Position, Range, Record
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal

_SEED_RAD, _FEWEST = 0.7, 4
"""A parabola through the points within this much of an orbit gives the first velocity."""
_POINTING_RAD = math.radians(0.2)
"""What an antenna that has not been calibrated may be off by."""
_NEAR_RAD = 0.06
"""Angles are interpolated to a range across at most so much of an orbit."""
_ITERATIONS, _ROBUST = 6, 3.0


class _Points(NamedTuple):
    center: str
    epochs: Integers
    positions_m: Array
    sigma_m: float


def initial_orbit(setup: Setup, records: Iterable[Record]) -> FirstGuess:
    """At the first observation, with sigmas that are wide enough to count no data twice. Raises `NoSolutionError`."""
    journal = Journal.of(records)
    points = _fixes(setup, journal) or _sightings(setup, journal)
    if points is None or (seed := _seed(setup, points)) is None:
        raise NoSolutionError(
            f"an orbit cannot be found from these data alone, which takes {_FEWEST} position fixes or "
            f"{_FEWEST} ranges with azimuth and elevation within a pass: give a first guess with --initial"
        )
    first = next(journal.epochs(-ALWAYS))
    state, sigma_m, span_s = _fitted(setup, points, seed, first)
    default, lever = setup.mission.spacecraft, 1 + (points.epochs[seed][0] - first) / SECOND / span_s
    sigmas = max(default.position_sigma_m, sigma_m * lever), max(default.velocity_sigma_m_s, 2 * sigma_m / span_s)
    x, y, z, vx, vy, vz = state.tolist()
    covariance = tuple(map(tuple, np.diag(np.repeat(sigmas, 3) ** 2).tolist()))
    return FirstGuess(
        epoch=Epoch(first), center=points.center, position_m=(x, y, z), velocity_m_s=(vx, vy, vz), covariance=covariance
    )


def _celestial(setup: Setup, epochs: Integers, terrestrial_m: Array) -> Array:
    return dot(reference_frames.transforms("ITRF", epochs, setup.orientation)[:, :3, :3], terrestrial_m[:, None])


def _fixes(setup: Setup, journal: Journal) -> _Points | None:
    if len(fixes := journal.of_kind(Position, -ALWAYS, ALWAYS)) < _FEWEST:
        return None
    frame, origin = min((fix.epoch, fix.frame, fix.center) for fix in fixes)[1:]
    fixes = sorted(
        (fix for fix in fixes if (fix.frame, fix.center) == (frame, origin)), key=lambda f: (f.epoch, f.station)
    )
    fixes = [fix for fix in fixes if fix.epoch < fixes[0].epoch + setup.lookback]
    epochs, positions_m, center = epochs_of(fixes), values_of(fixes, "position_m"), origin
    if frame == "ITRF":
        positions_m = _celestial(setup, epochs, positions_m)
    if origin == BARYCENTER:
        center, positions_m = "SUN", positions_m + seen_from("SUN", origin, epochs)[:, :3]
    return _Points(center, epochs, positions_m, setup.mission.weights.position_m)


def _sightings(setup: Setup, journal: Journal) -> _Points | None:
    if not (found := sorted(_ranges_with_angles(setup, journal), key=lambda point: (point[0], point[1].tolist()))):
        return None
    epochs, terrestrial_m, ranges_m = map(np.array, zip(*found, strict=True))
    return _Points("EARTH", epochs, _celestial(setup, epochs, terrestrial_m), _POINTING_RAD * float(ranges_m[0]))


def _ranges_with_angles(setup: Setup, journal: Journal) -> Iterator[tuple[int, Array, float]]:
    """The epoch, the place in the ITRS and the range."""
    azimuths = {(r.station, r.epoch): r.angle_rad for r in journal.of_kind(Azimuth, -ALWAYS, ALWAYS)}
    elevations = {(r.station, r.epoch): r.angle_rad for r in journal.of_kind(Elevation, -ALWAYS, ALWAYS)}
    ranges = [r for r in journal.of_kind(Range, -ALWAYS, ALWAYS) if r.relay is None and (r.modulus_m or math.inf) > 2e9]
    for station, own in grouped(ranges, lambda record: record.station).items():
        pointed = np.array(sorted(epoch for name, epoch in azimuths.keys() & elevations.keys() if name == station))
        if not len(pointed):
            continue
        azimuth, elevation = (np.array([each[station, e] for e in pointed.tolist()]) for each in (azimuths, elevations))
        sights = np.column_stack(
            [np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
        )
        place, bias_m = setup.network.places[station], setup.prior(f"range_bias.{station}").value
        for record in own:
            since_s = (pointed - record.epoch) / SECOND
            if np.abs(since_s).min() < _NEAR_RAD * _radian_s("EARTH", record.range_m):
                sight = np.array([np.interp(0.0, since_s, axis) for axis in sights.T]) @ place.east_north_up
                yield (
                    record.epoch,
                    place.at(record.epoch) + (record.range_m - bias_m) * sight / norm(sight),
                    record.range_m,
                )


def _radian_s(center: str, radius_m: float) -> float:
    return math.sqrt(radius_m**3 / BODIES[center].gm_m3_s2)


def _seed(setup: Setup, points: _Points) -> slice | None:
    """The first run of enough points. A run that covers a good part of its span is preferred."""
    spans_s = _SEED_RAD * np.sqrt(norm(points.positions_m) ** 3 / BODIES[points.center].gm_m3_s2)
    spans = np.minimum(spans_s * SECOND, setup.lookback).astype(np.int64)
    stops = np.searchsorted(points.epochs, points.epochs + spans)
    for share in (0.2, 0.0):
        for start, stop in enumerate(stops.tolist()):
            epochs = np.unique(points.epochs[start:stop])
            if len(epochs) >= _FEWEST and np.ptp(epochs) > share * spans[start]:
                return slice(start, stop)
    return None


def _fitted(setup: Setup, points: _Points, seed: slice, epoch: int) -> tuple[Array, float, float]:
    """The state at the epoch, a bound on the points' errors and their span, by Gauss-Newton with Huber's weights."""
    epochs, observed_m = points.epochs[seed], points.positions_m[seed]
    middle, almanac = int(epochs[len(epochs) // 2]), setup.almanac(points.center)
    tables = almanac.tables(middle, epoch, int(epochs[-1]))
    t, (first, now) = seconds(tables, epochs), seconds(tables, np.array([epoch, middle])).tolist()
    dynamics, weights = Dynamics(points.center, Forces(), 1.0), np.ones(len(t))

    def reweighted(misses_m: Array) -> Array:
        return np.minimum(_ROBUST * np.median(misses_m) / np.maximum(misses_m, 1e-9), 1.0)

    for _ in range(_ITERATIONS):
        parabola = polynomial.polyfit(t - now, observed_m, 2, w=weights)
        weights = reweighted(norm(observed_m - polynomial.polyval(t - now, parabola).T))
    state = np.ravel(parabola[:2])
    for _ in range(_ITERATIONS):
        states, partials = sample(propagate(tables, dynamics, now, state, t[0] - 1, t[-1] + 1), t)
        residuals_m = observed_m - states[:, :3]
        weights = reweighted(norm(residuals_m))[:, None]
        design = (weights[:, :, None] * partials[:, :3]).reshape(-1, 6)
        state = state + np.linalg.lstsq(design, (weights * residuals_m).ravel())[0]
    state = sample(propagate(tables, dynamics, now, state, first - 1, now + 1), np.array([first]))[0][0]
    return state, max(points.sigma_m, _ROBUST * float(np.median(norm(residuals_m)))), float(t[-1] - t[0])
