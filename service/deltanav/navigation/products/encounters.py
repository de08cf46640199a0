"""An estimate carried to its closest approach to the mission's target."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris_tables import BODY_INDEX, GM, SUN, body_states, epoch_at
from deltanav.astro.time import DAY, Epoch, nanoseconds
from deltanav.dynamics.b_plane import b_plane, b_plane_partials, error_ellipse
from deltanav.dynamics.propagation import ImpactError
from deltanav.dynamics.trajectory import Trajectory
from deltanav.estimation.estimate import Estimate
from deltanav.missions.parameters import PROCESS_NOISE
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.reference_arc import ReferenceArc
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.results import Encounter

B_PLANE = ("b_dot_t", "b_dot_r", "time_to_go", "radius", "speed")
_NEAR = 0.1
"""A closest approach counts within this fraction of the target's distance from the Sun."""
_JUST_PASSED_S = 2 * 86400
_BATCHES_PER_LEG = 12
_LONGEST_LEG = 30 * DAY


def coast(
    spacecraft: SpacecraftModel, estimate: Estimate, epoch: int, stop: int
) -> Iterator[tuple[ReferenceArc, Trajectory]]:
    """Legs from `epoch` to `stop`, through the planned burns. Each arc's `prior` is the estimate at its start.

    A leg that runs into a body ends there, and is the last. Far out the default process noise is small, so legs grow.
    """
    length, growth, detail = _LONGEST_LEG, 1, None
    close = spacecraft.is_close(spacecraft.orbit(estimate.select(STATE).mean))
    if close or not spacecraft.setup.network.families.isdisjoint(PROCESS_NOISE):
        length = min(length, _BATCHES_PER_LEG * spacecraft.batch)
    elif spacecraft.setup.mission.filter.adapt:
        length, growth, detail = _BATCHES_PER_LEG * spacecraft.batch, 2, np.zeros(0, np.int64)
    while epoch < stop:
        arc = ReferenceArc(spacecraft, estimate, epoch, epoch, min(epoch + length, stop), detail=detail)
        length = min(growth * length, _LONGEST_LEG)
        values = arc.values(arc.prior)
        try:
            trajectory = arc.trajectory(values)
        except ImpactError as impact:
            arc = ReferenceArc(
                spacecraft, estimate, epoch, epoch, max(impact.epoch - 1_000_000, epoch + 1), detail=detail
            )
            yield arc, arc.trajectory(arc.values(arc.prior))
            raise
        yield arc, trajectory
        estimate, epoch = arc.moved(arc.prior, values, trajectory, arc.last).compact(), arc.last


def _from_target(arc: ReferenceArc, trajectory: Trajectory, target: int) -> Array:
    center = body_states(arc.tables, trajectory.center, trajectory.times) - body_states(
        arc.tables, target, trajectory.times
    )
    return np.asarray(trajectory.values[:, :, 0] + center)


def map_to_b_plane(spacecraft: SpacecraftModel, estimate: Estimate, epoch: int) -> tuple[int, Estimate] | None:
    """An epoch near closest approach, and there the quantities of `B_PLANE` with their errors by source."""
    mission = spacecraft.setup.mission
    if mission.target is None:
        return None
    target, last = BODY_INDEX[mission.target], None
    try:
        for arc, trajectory in coast(spacecraft, estimate, epoch, epoch + nanoseconds(mission.encounter_within_s)):
            relative = _from_target(arc, trajectory, target)
            last = arc, trajectory, len(relative) - 1
            from_sun = body_states(arc.tables, target, trajectory.times) - body_states(
                arc.tables, SUN, trajectory.times
            )
            receding = np.vecdot(relative[:, :3], relative[:, 3:]) > 0
            passed = np.flatnonzero(receding & (norm(relative[:, :3]) < _NEAR * norm(from_sun[:, :3])))
            if len(passed) and (mapped := _at_node(arc, trajectory, int(passed[0]), target)) is not None:
                return mapped
    except ImpactError:
        return None if last is None else _at_node(*last, target)
    return None


def _at_node(arc: ReferenceArc, trajectory: Trajectory, node: int, target: int) -> tuple[int, Estimate] | None:
    relative = _from_target(arc, trajectory, target)[node]
    values, partials = b_plane(GM[target], relative), b_plane_partials(GM[target], relative)
    if values is None or partials is None or abs(values[2]) > _JUST_PASSED_S:
        return None
    epoch = epoch_at(arc.tables, trajectory.times[node])
    state = arc.moved(arc.prior, arc.values(arc.prior), trajectory, epoch).select(STATE)
    return epoch, replace(state, names=B_PLANE, mean=values, root=partials @ state.root, shifts=partials @ state.shifts)


def encounter(spacecraft: SpacecraftModel, estimate: Estimate, epoch: int) -> Encounter | None:
    if (mapped := map_to_b_plane(spacecraft, estimate, epoch)) is None:
        return None
    (b_dot_t, b_dot_r, to_go_s, radius, speed), covariance = mapped[1].mean.tolist(), mapped[1].covariance
    major, minor, angle = error_ellipse(covariance[:2, :2])
    return Encounter(
        target=spacecraft.setup.mission.target or "",
        epoch=Epoch((mapped[0] + nanoseconds(to_go_s)) // 1_000_000 * 1_000_000),
        radius_m=radius,
        speed_m_s=speed,
        b_dot_t_m=b_dot_t,
        b_dot_r_m=b_dot_r,
        covariance=covariance[:2, :2].tolist(),
        epoch_sigma_s=float(np.sqrt(covariance[2, 2])),
        radius_sigma_m=float(np.sqrt(covariance[3, 3])),
        semi_major_m=major,
        semi_minor_m=minor,
        angle_rad=angle,
    )
