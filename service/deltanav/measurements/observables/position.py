"""Position fixes: where the spacecraft is at the epoch, with no light time.

A fix makes three observables, along the radial, transverse and normal axes of the trajectory about its central body.
Its noise is the same on every axis, so the choice of axes does not change the estimate. A fix in the ITRF is turned
by the solution's own Earth orientation.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter

import numpy as np

from deltanav.arrays import Array, Integers, dot, norm
from deltanav.astro.centers import seen_from
from deltanav.astro.constants import BARYCENTER, BODIES
from deltanav.astro.ephemeris_tables import EphemerisTables, seconds, terrestrial_to_celestial
from deltanav.astro.time import SECOND
from deltanav.dynamics.trajectory import NO_BODY, sample
from deltanav.kernels import compiled
from deltanav.measurements.context import Group, MeasurementContext, Period, epochs_of, grouped, values_of
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.station_effects import add_orientation
from deltanav.records import Position

_AXES = ("radial", "transverse", "normal")
_EDGE_S = 1e-6
"""A fix this near to a trajectory's end is on it, whatever the rounding of their times."""


def form(period: Period) -> Iterator[Group]:
    for (station, frame, center), same in grouped(
        period.records(Position), attrgetter("station", "frame", "center")
    ).items():
        epochs, positions_m = epochs_of(same), values_of(same, "position_m")
        for axis, name in enumerate(_AXES):
            evaluate = partial(_misfit, same[0], epochs, positions_m, axis)
            yield Group("position", (station,), name, "", epochs, evaluate, variant=f"{frame} {center}")


def _misfit(fix: Position, epochs: Integers, observed_m: Array, axis: int, context: MeasurementContext) -> Modelled:
    """The fixes have the station, frame and center of `fix`."""
    trajectory, network = context.trajectory, context.network
    late_s = context.time_offset_s(fix.station, epochs)
    t = seconds(context.tables, epochs, late_s)
    states, partials = sample(trajectory, t)
    direction, computed_m = _local_axes(states)[axis], states[:, :3]
    center = BARYCENTER if trajectory.center == NO_BODY else [*BODIES][trajectory.center]
    if center != fix.center:
        true_epochs = epochs + np.rint(late_s * SECOND).astype(np.int64)
        computed_m = computed_m + seen_from(fix.center, center, true_epochs)[:, :3]
    model = Modelled.of(np.zeros(len(t)), np.zeros(len(t)), np.einsum("ni,nij->nj", direction, partials[:, :3]))
    if fix.frame == "ITRF":
        rotations = _rotations(context.tables, t)
        by_turn = np.cross(np.einsum("nji,nj->ni", rotations, direction), observed_m).T
        add_orientation(model, context, context.tables.origin, t, by_turn)
        observed_m = np.einsum("nij,nj->ni", rotations, observed_m)
    model.replace_value(dot(direction, computed_m - observed_m))
    model.flag(Flaw.OUTSIDE_REFERENCE, (t < trajectory.times[0] - _EDGE_S) | (t > trajectory.times[-1] + _EDGE_S))
    model.variance += network.weights.get(fix.station, network.mission.weights).position_m ** 2
    return model


def _local_axes(states: Array) -> Sequence[Array]:
    radial, normal = (
        vector / norm(vector)[:, None] for vector in (states[:, :3], np.cross(states[:, :3], states[:, 3:]))
    )
    return radial, np.cross(normal, radial), normal


@compiled
def _rotations(tables: EphemerisTables, t: Array) -> Array:
    matrices = np.empty((len(t), 3, 3))
    for row in range(len(t)):
        terrestrial_to_celestial(tables, t[row], matrices[row])
    return matrices
