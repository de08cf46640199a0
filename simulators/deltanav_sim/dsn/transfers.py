"""Interplanetary trajectories from the few facts that are published: two dates, or two states."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from scipy.optimize import brentq, minimize_scalar

from deltanav.arrays import Array
from deltanav.astro import planets
from deltanav.astro.constants import BODIES
from deltanav.astro.time import DAY, SECOND, Epoch
from deltanav.errors import NoSolutionError
from deltanav.estimation.estimate import Estimate
from deltanav.missions import Mission
from deltanav.navigation import Setup
from deltanav.navigation.encounters import map_to_b_plane
from deltanav.navigation.motion import Flight
from deltanav.navigation.parameters import STATE
from deltanav.records import FirstGuess, ManeuverPlan
from deltanav_sim.truth import Truth

_GM = BODIES["SUN"].gm_m3_s2
_MAX_ITERATIONS = 12
_MET_M = 100.0
_TRIAL_M_S = 0.01


def heliocentric(epoch: int, state: Array) -> FirstGuess:
    x, y, z, vx, vy, vz = state.tolist()
    return FirstGuess(epoch=Epoch(epoch), center="SUN", position_m=(x, y, z), velocity_m_s=(vx, vy, vz))


def lambert(start_m: Array, end_m: Array, flight_s: float, turns: int) -> list[Array]:
    """The starting velocities of the prograde ellipses about the Sun that make so many whole turns on the way.

    Universal variables: `angle` is the change of eccentric anomaly. There are two solutions unless `turns` is zero.
    """
    r1, r2 = float(np.linalg.norm(start_m)), float(np.linalg.norm(end_m))
    a = math.copysign(math.sqrt(r1 * r2 + start_m @ end_m), np.cross(start_m, end_m)[2])

    def y(angle: float) -> float:
        return r1 + r2 - a * math.sin(angle) / math.sqrt(1 - math.cos(angle))

    def late_s(angle: float) -> float:
        semi_axis = max(y(angle), 0.0) / (1 - math.cos(angle))
        return float((semi_axis**1.5 * (angle - math.sin(angle)) + a * max(y(angle), 0.0) ** 0.5) / _GM**0.5 - flight_s)

    low, high = math.tau * turns + 1e-3, math.tau * (turns + 1) - 1e-3
    quickest = float(minimize_scalar(late_s, bounds=(low, high), method="bounded").x)
    angles = [brentq(late_s, end, quickest) for end in (low, high) if late_s(end) > 0 > late_s(quickest)]
    return [(end_m - (1 - y(angle) / r1) * start_m) / (a * math.sqrt(y(angle) / _GM)) for angle in angles]


def cruise(mission: Mission, launch: int, arrival: int, turns: int, epoch: int, aim_m: Sequence[float]) -> FirstGuess:
    """The state at `epoch` on the cheapest transfer from the Earth, corrected to meet the target at this B·T and B·R."""
    earth, target = (
        planets.states(body, "SUN", np.array([when / DAY]), np.zeros(1))[0]
        for body, when in (("EARTH", launch), (mission.target or "EARTH", arrival))
    )
    velocities = lambert(earth[:3], target[:3], (arrival - launch) / SECOND, turns)
    if not velocities:
        raise NoSolutionError(f"no transfer of {turns} whole turns joins those dates")
    velocity = min(velocities, key=lambda v: float(np.linalg.norm(v - earth[3:])))
    sun_alone = replace(mission, target=None, forces=replace(mission.forces, bodies=()))
    state = Truth(sun_alone, heliocentric(launch, np.append(earth[:3], velocity)), epoch).states(np.array([epoch]))[0]
    setup = Setup(mission)
    for _ in range(_MAX_ITERATIONS):
        # Shifts are carried to the B-plane linearly, so these three become its partials.
        trial = Estimate(STATE, state, np.eye(6), ("x", "y", "z"), np.eye(6)[:, 3:])
        if (mapped := map_to_b_plane(Flight(setup, heliocentric(epoch, state), []), trial, epoch)) is None:
            break
        miss = np.array([*aim_m, (arrival - mapped[0]) / SECOND]) - mapped[1].mean[:3]
        if np.linalg.norm(miss) < _MET_M:
            return heliocentric(epoch, state)
        state[3:] += np.linalg.solve(mapped[1].shifts[:3, :3], miss)
    raise NoSolutionError(f"the transfer cannot be aimed at {mission.target}")


def joined(
    mission: Mission, start: FirstGuess, end: FirstGuess, corrections: tuple[ManeuverPlan, ManeuverPlan]
) -> list[ManeuverPlan]:
    """The two corrections, with the sizes that take the spacecraft from one state to the other."""

    def sized(dv: Array) -> list[ManeuverPlan]:
        return [
            replace(plan, dv_m_s=tuple(part)) for plan, part in zip(corrections, dv.reshape(2, 3).tolist(), strict=True)
        ]

    def reached(dv: Array) -> Array:
        return np.asarray(Truth(mission, start, end.epoch, sized(dv)).states(np.array([end.epoch]))[0])

    dv, wanted = np.zeros(6), np.array([*end.position_m, *end.velocity_m_s])
    partials = np.column_stack([reached(step) for step in _TRIAL_M_S * np.eye(6)]) - reached(dv)[:, None]
    for _ in range(_MAX_ITERATIONS):
        miss = wanted - reached(dv)
        if np.linalg.norm(miss[:3]) < _MET_M:
            return sized(dv)
        dv += _TRIAL_M_S * np.linalg.solve(partials, miss)
    raise NoSolutionError("no two corrections at those times join the states")
