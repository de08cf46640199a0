"""The picture that suits an orbit, and the axes that its elements are given on."""

import math

import erfa
import numpy as np
from msgspec import Struct

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.bodies.rotation import euler_angles_rad
from deltanav.astro.centers import seen_from
from deltanav.astro.constants import BODIES, EARTH_ROTATION_RAD_S
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.reference_frames import rotations
from deltanav.astro.time import DAY, J2000_JD, SECOND, Epoch, nanoseconds
from deltanav.dynamics.conic import Conic
from deltanav.dynamics.elements import osculating, rtn_axes
from deltanav.navigation.predicts import Orbit
from deltanav.navigation.products.origin import ephemeris_about

DRIFT_SPAN = 5 * DAY
"""A geostationary orbit is shown for so long on each side of the solution."""
_DRIFT_STEP_S = 1800.0
_TRACKED_ORBITS, _TRACK_POINTS = 3, 360
_LONGEST_TRACKED_S = 2 * 86400.0


class Path(Struct, frozen=True):
    name: str
    x: list[float]
    y: list[float]


class GroundTrack(Struct, frozen=True, tag="ground_track"):
    """From the present on. `stations` are at x east and y north, in degrees."""

    epochs: list[Epoch]
    longitude_deg: list[float]
    latitude_deg: list[float]
    stations: list[Path]


class Drift(Struct, frozen=True, tag="drift"):
    """Estimated up to the solution's epoch, and predicted after it. The inclination vector points to the node."""

    epochs: list[Epoch]
    longitude_deg: list[float]
    inclination_x_deg: list[float]
    inclination_y_deg: list[float]


class Plane(Struct, frozen=True, tag="plane"):
    """Osculating orbits in metres, seen from the pole of the elements' axes. Each path has its body at `places`."""

    paths: list[Path]
    places: list[Path]


Picture = GroundTrack | Drift | Plane


def reference_axes(center: str, epochs: Integers) -> tuple[str, Array]:
    """Their name, and the rotations to them from the ICRF."""
    if center == "EARTH":
        return "true equator and equinox of date", rotations("TOD", epochs).transpose(0, 2, 1)
    if center == "SUN":
        return "ecliptic and equinox of J2000", erfa.ecm06(J2000_JD, np.zeros(len(epochs)))
    node, tilt, _ = euler_angles_rad(center, epochs / SECOND).T
    return "equator of date, from its node on the ICRF's", erfa.rx(tilt, erfa.rz(node, np.eye(3)))


def turned(rotation: Array, states: Array) -> Array:
    return np.asarray(states.reshape(-1, 2, 3) @ rotation.transpose(0, 2, 1)).reshape(-1, 6)


def picture(orbit: Orbit, past: Ephemeris | None) -> Picture:
    """`past` holds the filter's states of the last days."""
    center, state = orbit.solution.center, np.array([*orbit.solution.position_m, *orbit.solution.velocity_m_s])
    conic = Conic.through(BODIES[center].gm_m3_s2, state)
    synchronous = abs(conic.mean_motion_rad_s / EARTH_ROTATION_RAD_S - 1) < 0.02 and conic.eccentricity < 0.02
    if center == "EARTH" and synchronous and rtn_axes(state[None])[0, 2, 2] > math.cos(math.radians(20)):
        return _drift(orbit, past)
    if center != "SUN" and conic.period_s < _LONGEST_TRACKED_S:
        return _ground_track(orbit, conic.period_s)
    return _plane(orbit, state)


def _joined(tables: list[Ephemeris]) -> tuple[Integers, Array]:
    return np.concatenate([table.epochs for table in tables]), np.concatenate([table.states for table in tables])


def _below(orbit: Orbit, epochs: Integers, positions_m: Array) -> tuple[Array, Array]:
    """Longitude and latitude in degrees: geodetic on the Earth, and elsewhere from the centre."""
    if (center := orbit.solution.center) == "EARTH":
        fixed_m = np.einsum("nji,nj->ni", rotations("ITRF", epochs, orbit.setup.orientation), positions_m)
        longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, fixed_m)
    else:
        meridian = euler_angles_rad(center, epochs / SECOND)[:, 2]
        longitude, latitude = erfa.c2s(erfa.rxp(erfa.rz(meridian, reference_axes(center, epochs)[1]), positions_m))
    return np.degrees(longitude), np.degrees(latitude)


def _ground_track(orbit: Orbit, period_s: float) -> GroundTrack:
    epochs, states = _joined([*orbit.segments])
    rows = np.flatnonzero((epochs >= orbit.start) & (epochs <= orbit.start + nanoseconds(_TRACKED_ORBITS * period_s)))
    rows = rows[:: len(rows) // _TRACK_POINTS + 1]
    longitude_deg, latitude_deg = _below(orbit, epochs[rows], states[rows, :3])
    places = orbit.setup.network.places.values() if orbit.solution.center == "EARTH" else ()
    return GroundTrack(
        epochs=[*map(Epoch, epochs[rows].tolist())],
        longitude_deg=longitude_deg.round(3).tolist(),
        latitude_deg=latitude_deg.round(3).tolist(),
        stations=[Path(own.name, [math.degrees(own.geodetic[0])], [math.degrees(own.geodetic[1])]) for own in places],
    )


def _drift(orbit: Orbit, past: Ephemeris | None) -> Drift:
    now = orbit.solution.epoch
    future = orbit.forecast.states(now, now + DRIFT_SPAN, _DRIFT_STEP_S)
    epochs, states = _joined([ephemeris_about("EARTH", past), *future] if past else future)
    longitude_deg = _below(orbit, epochs, states[:, :3])[0]
    elements = osculating(BODIES["EARTH"].gm_m3_s2, turned(reference_axes("EARTH", epochs)[1], states))
    inclination_deg = np.degrees(elements.inclination_rad)
    return Drift(
        epochs=[*map(Epoch, epochs.tolist())],
        longitude_deg=np.unwrap(longitude_deg, period=360).round(6).tolist(),
        inclination_x_deg=(inclination_deg * np.cos(elements.node_rad)).round(6).tolist(),
        inclination_y_deg=(inclination_deg * np.sin(elements.node_rad)).round(6).tolist(),
    )


def _plane(orbit: Orbit, state: Array) -> Plane:
    center, epochs = orbit.solution.center, np.array([orbit.solution.epoch])
    others: dict[str, set[str]] = {
        "SUN": {"EARTH", str(orbit.setup.mission.target or "EARTH")} - {"SUN", "MOON"},
        "EARTH": {"MOON"},
    }
    bodies = {name: seen_from(center, name, epochs)[0] for name in sorted(others.get(center, ()))}
    states = turned(reference_axes(center, epochs)[1], np.array([state, *bodies.values()]))
    plane = Plane([], [])
    for name, own, (radial, transverse, _) in zip(["", *bodies], states, rtn_axes(states), strict=True):
        conic = Conic.through(BODIES[center].gm_m3_s2, own)
        farthest = conic.anomaly_at(float(norm(own[:3])) * (1.3 if conic.eccentricity > 1 else 30))
        anomalies = np.linspace(-farthest, farthest, 241)
        turn = anomalies[:, None] - conic.true_anomaly_rad
        points_m = conic.radius_m(anomalies)[:, None] * (np.cos(turn) * radial + np.sin(turn) * transverse)
        plane.paths.append(Path(name, points_m[:, 0].round().tolist(), points_m[:, 1].round().tolist()))
        plane.places.append(Path(name, [float(own[0])], [float(own[1])]))
    return plane
