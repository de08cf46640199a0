"""What the filter starts from: the first guess about its own central body, and what the mission leaves open."""

import numpy as np
from msgspec.structs import replace

from deltanav.astro import centers
from deltanav.missions import Mission
from deltanav.missions.schema import PLANETS, Forces, Prior
from deltanav.navigation.filtering.parameters import is_uncertain
from deltanav.navigation.filtering.spacecraft import ASSUMED_MASS_KG
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess

ASSUMED_AREA_M2_KG = 0.02
"""With the reflectivity. Most spacecraft lie between a quarter of this and four times it."""
_WIDE = Prior(sigma=2.0)


def starting_point(setup: Setup, given: FirstGuess) -> tuple[Setup, FirstGuess]:
    mission, state = setup.mission, np.array([*given.position_m, *given.velocity_m_s], dtype=float)
    guess, center = given, centers.central_body(given.center, given.epoch, state, mission.target)
    if center != given.center:
        state += centers.seen_from(center, given.center, np.array([given.epoch]))[0]
        x, y, z, vx, vy, vz = state.tolist()
        guess = replace(guess, center=center, position_m=(x, y, z), velocity_m_s=(vx, vy, vz))
    if given.data_until is not None and given.data_until > given.epoch:
        # A smoothed state's covariance holds data that the filter is about to use.
        guess = replace(guess, covariance=None)
    leaves_earth = center == "EARTH" and not (centers.is_bound(center, state) and centers.is_near(center, state[:3]))
    mission = replace(mission, forces=_forces(mission.forces, given.center, center, leaves_earth))
    if guesses_radiation_pressure(mission, given):
        mission = replace(mission, parameters=mission.parameters | {"radiation_pressure": _WIDE})
        if not area_m2(mission, given):
            mass_kg = given.mass_kg or mission.spacecraft.mass_kg or ASSUMED_MASS_KG
            guess = replace(guess, area_m2=ASSUMED_AREA_M2_KG * mass_kg, reflectivity=1.0)
    if given.epoch < setup.orientation.first_epoch:
        # The stations are then misplaced, which neither a burn nor a fault should be invented to explain.
        mission = replace(mission, maneuvers=replace(mission.maneuvers, detect=False))
    return setup.completed(mission, given, leaves_earth), guess


def _forces(forces: Forces, origin: str, center: str, leaves_earth: bool) -> Forces:
    """A list that was written for another center takes that one for granted."""
    if forces.bodies is None:
        return replace(forces, bodies=PLANETS) if leaves_earth else forces
    if center == origin:
        return forces
    return replace(forces, bodies=tuple(body for body in PLANETS if body in forces.bodies or body == origin))


def area_m2(mission: Mission, given: FirstGuess) -> float | None:
    return mission.spacecraft.area_m2 if given.area_m2 is None else given.area_m2


def guesses_radiation_pressure(mission: Mission, given: FirstGuess) -> bool:
    """Whether the mission makes it uncertain by a share of a size that nothing gives."""
    sized = area_m2(mission, given) and (given.mass_kg or mission.spacecraft.mass_kg)
    return mission.filter.adapt and is_uncertain(mission.prior("radiation_pressure")) and not sized
