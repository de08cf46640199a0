"""Azimuth, from north through east, and apparent elevation, of the signal that arrives at the epoch."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from deltanav.arrays import norm
from deltanav.calibration.troposphere import refraction_rad
from deltanav.dynamics.trajectory import sample
from deltanav.measurements.context import Group, MeasurementContext, Period, epochs_of, grouped, values_of
from deltanav.measurements.modelled import Modelled, wrapped
from deltanav.measurements.signal.path import Link, follow
from deltanav.measurements.signal.station_effects import CODE
from deltanav.records import Azimuth, Elevation, Observation


def form(period: Period) -> Iterator[Group]:
    records: list[Observation] = [*period.records(Azimuth), *period.records(Elevation)]
    for (kind, station, band), same in grouped(records, lambda r: (r.kind, r.station, r.band)).items():
        yield Group(kind, (station,), "1-way", band or "", epochs_of(same), partial(_misfit, same))


def _misfit(records: list[Observation], context: MeasurementContext) -> Modelled:
    kind, place = records[0].kind, context.network.places[records[0].station]
    path, rays, _ = follow(context, Link((place.name,)), CODE, epochs_of(records))
    east, north, up = place.east_north_up @ rays.sights[:, 0].T
    level = np.hypot(east, north)
    if kind == "azimuth":
        angle, turn = np.arctan2(east, north), np.array([north, -east, np.zeros_like(up)]) / level**2
    else:
        angle, turn = np.arctan2(up, level), np.array([-up * east, -up * north, level**2]) / level
    gradient = np.einsum("nij,nj->ni", rays.rotation, turn.T @ place.east_north_up)
    gradient /= norm(rays.positions_m[:, 1] - rays.positions_m[:, 0])[:, None]
    position_partials = sample(context.trajectory, rays.times[:, 1].copy())[1][:, :3]

    model = Modelled.of(np.zeros(len(angle)), angle, np.einsum("ni,nij->nj", gradient, position_partials))
    model.flaws = path.flaws
    if kind == "elevation" and context.network.mission.calibrations.refraction:
        model.add_term("refraction", refraction_rad(place, angle))
    model.replace_value(wrapped(model.value - values_of(records, "angle_rad"), np.array(2 * np.pi)))
    model.add_partial(f"{kind}_bias.{place.name}", 1.0)
    model.variance += np.radians(context.network.weights[place.name].angle_deg) ** 2
    return model
