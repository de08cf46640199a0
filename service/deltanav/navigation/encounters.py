"""An estimate carried to its closest approach to the mission's target."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.sky import BODY_INDEX, GM, SUN, body_states, epoch_at
from deltanav.astro.time import DAY, Epoch, nanoseconds
from deltanav.dynamics.encounter import b_plane, b_plane_partials, error_ellipse
from deltanav.dynamics.propagation import ImpactError
from deltanav.dynamics.trajectory import Trajectory
from deltanav.estimation.estimate import Estimate
from deltanav.navigation.motion import Flight, Motion
from deltanav.navigation.parameters import STATE, STOCHASTIC
from deltanav.navigation.results import Encounter

B_PLANE = ("b_dot_t", "b_dot_r", "time_to_go", "radius", "speed")
_NEAR = 0.1
"""A closest approach counts within this fraction of the target's distance from the Sun."""
_JUST_PASSED_S = 2 * 86400
_BATCHES_PER_LEG = 12


def coast(flight: Flight, estimate: Estimate, epoch: int, stop: int) -> Iterator[tuple[Motion, Trajectory]]:
    """Legs from `epoch` to `stop`, through the planned burns. Each motion's `prior` is the estimate at its start.

    A leg that runs into a body ends there, and is the last.
    """
    length = 30 * DAY
    if STOCHASTIC in flight.setup.network.families:
        length = min(length, _BATCHES_PER_LEG * flight.batch)
    while epoch < stop:
        motion = Motion(flight, estimate, epoch, epoch, min(epoch + length, stop))
        values = motion.values(motion.prior)
        try:
            trajectory = motion.trajectory(values)
        except ImpactError as impact:
            motion = Motion(flight, estimate, epoch, epoch, max(impact.epoch - 1_000_000, epoch + 1))
            yield motion, motion.trajectory(motion.values(motion.prior))
            raise
        yield motion, trajectory
        estimate, epoch = motion.moved(motion.prior, values, trajectory, motion.last).compact(), motion.last


def _from_target(motion: Motion, trajectory: Trajectory, target: int) -> Array:
    center = body_states(motion.sky, trajectory.center, trajectory.times) - body_states(
        motion.sky, target, trajectory.times
    )
    return np.asarray(trajectory.values[:, :, 0] + center)


def map_to_b_plane(flight: Flight, estimate: Estimate, epoch: int) -> tuple[int, Estimate] | None:
    """An epoch near closest approach, and there the quantities of `B_PLANE` with their errors by source."""
    mission = flight.setup.mission
    if mission.target is None:
        return None
    target, last = BODY_INDEX[mission.target], None
    try:
        for motion, trajectory in coast(flight, estimate, epoch, epoch + nanoseconds(mission.encounter_within_s)):
            relative = _from_target(motion, trajectory, target)
            last = motion, trajectory, len(relative) - 1
            from_sun = body_states(motion.sky, target, trajectory.times) - body_states(
                motion.sky, SUN, trajectory.times
            )
            receding = np.vecdot(relative[:, :3], relative[:, 3:]) > 0
            passed = np.flatnonzero(receding & (norm(relative[:, :3]) < _NEAR * norm(from_sun[:, :3])))
            if len(passed) and (mapped := _at_node(motion, trajectory, int(passed[0]), target)) is not None:
                return mapped
    except ImpactError:
        return None if last is None else _at_node(*last, target)
    return None


def _at_node(motion: Motion, trajectory: Trajectory, node: int, target: int) -> tuple[int, Estimate] | None:
    relative = _from_target(motion, trajectory, target)[node]
    values, partials = b_plane(GM[target], relative), b_plane_partials(GM[target], relative)
    if values is None or partials is None or abs(values[2]) > _JUST_PASSED_S:
        return None
    epoch = epoch_at(motion.sky, trajectory.times[node])
    state = motion.moved(motion.prior, motion.values(motion.prior), trajectory, epoch).select(STATE)
    return epoch, replace(state, names=B_PLANE, mean=values, root=partials @ state.root, shifts=partials @ state.shifts)


def encounter(flight: Flight, estimate: Estimate, epoch: int) -> Encounter | None:
    if (mapped := map_to_b_plane(flight, estimate, epoch)) is None:
        return None
    (b_dot_t, b_dot_r, to_go_s, radius, speed), covariance = mapped[1].mean.tolist(), mapped[1].covariance
    major, minor, angle = error_ellipse(covariance[:2, :2])
    return Encounter(
        target=flight.setup.mission.target or "",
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
