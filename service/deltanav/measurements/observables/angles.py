"""The direction of the signal that arrives at the epoch, as a pair of angles.

Azimuth runs from north through east. It, elevation, hour angle and the X and Y angles are as the antenna points, with
refraction. Right ascension and declination in a celestial frame are of the line from the station to where the signal
left, with no refraction: in the geocentric frame for an Earth orbiter, and otherwise in the barycentric one.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from deltanav.arrays import Array, dot, norm
from deltanav.astro.reference_frames import rotations
from deltanav.astro.stations import Place
from deltanav.calibration.troposphere import refraction_rad
from deltanav.dynamics.trajectory import sample
from deltanav.measurements.context import Group, MeasurementContext, Period, epochs_of, grouped, values_of
from deltanav.measurements.modelled import Modelled, wrapped
from deltanav.measurements.signal.path import Link, follow
from deltanav.measurements.signal.station_effects import CODE
from deltanav.records import Angle, Azimuth, Elevation, Observation

_TURN = np.array(2 * np.pi)


def form(period: Period) -> Iterator[Group]:
    records: list[Observation] = [*period.records(Azimuth), *period.records(Elevation), *period.records(Angle)]
    for ((name, axes, _), station, band), same in grouped(records, lambda r: (_which(r), r.station, r.band)).items():
        yield Group(name, (station,), "1-way", band or "", epochs_of(same), partial(_misfit, same), variant=axes)


def _which(record: Observation) -> tuple[str, str, int]:
    """The observable, the pair that it belongs to, and its number in that."""
    if isinstance(record, Angle):
        return record.observable, record.axes, record.number
    return record.kind, "AZEL", 1 if isinstance(record, Azimuth) else 2


def _mount(axes: str, place: Place) -> Array | None:
    """Rows in the ITRS: where both angles are zero, where the first is a right angle, and where the second is."""
    (east, north, up), (meridian, _, pole) = place.east_north_up, place.spin_east_z
    rows = {
        "AZEL": (north, east, up),
        "HADEC": (meridian, -east, pole),
        "XEYN": (up, east, north),
        "XSYE": (up, -north, east),
    }
    return np.array(rows[axes]) if axes in rows else None


def _angle(number: int, sights: Array) -> tuple[Array, Array]:
    """One of the pair for unit vectors on its axes, and its gradient."""
    a, b, c = sights.T
    level = np.hypot(a, b)
    if number == 1:
        return np.arctan2(b, a), (np.array([-b, a, np.zeros_like(c)]) / level**2).T
    return np.arctan2(c, level), (np.array([-c * a, -c * b, level**2]) / level).T


def _refracted(place: Place, sights: Array) -> Array:
    up = place.east_north_up[2]
    level = sights - dot(sights, up)[:, None] * up
    elevation = np.arctan2(dot(sights, up), norm(level))
    raised = (elevation + refraction_rad(place, elevation))[:, None]
    return np.asarray(np.cos(raised) * level / norm(level)[:, None] + np.sin(raised) * up)


def _misfit(records: list[Observation], context: MeasurementContext) -> Modelled:
    (name, axes, number), place = _which(records[0]), context.network.places[records[0].station]
    epochs, mount = epochs_of(records), _mount(axes, place)
    path, rays, _ = follow(context, Link((place.name,)), CODE, epochs)
    line_m = rays.positions_m[:, 1] - rays.positions_m[:, 0]
    if mount is None:
        to_icrf = rotations(axes, epochs)
        angle, turn = _angle(number, np.einsum("nji,nj->ni", to_icrf, line_m / norm(line_m)[:, None]))
    else:
        to_icrf = rays.rotation @ mount.T
        angle, turn = _angle(number, rays.sights[:, 0] @ mount.T)
    gradient = np.einsum("nij,nj->ni", to_icrf, turn) / norm(line_m)[:, None]
    position_partials = sample(context.trajectory, rays.times[:, 1].copy())[1][:, :3]

    model = Modelled.of(np.zeros(len(angle)), angle, np.einsum("ni,nij->nj", gradient, position_partials))
    model.flaws = path.flaws
    if mount is not None and name != "azimuth" and context.network.mission.calibrations.refraction:
        apparent = _angle(number, _refracted(place, rays.sights[:, 0]) @ mount.T)[0]
        model.add_term("refraction", wrapped(apparent - angle, _TURN))
    model.replace_value(wrapped(model.value - values_of(records, "angle_rad"), _TURN))
    model.add_partial(f"{name}_bias.{place.name}", 1.0)
    model.variance += np.radians(context.network.weights[place.name].angle_deg) ** 2
    return model
