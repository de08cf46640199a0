"""What the filter starts from: the first guess about its own central body, and what the mission leaves open."""

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array
from deltanav.astro import centers
from deltanav.astro.bodies.atmosphere import ATMOSPHERES
from deltanav.missions import Mission
from deltanav.missions.parameters import BANDS
from deltanav.missions.schema import PLANETS, Forces, Prior
from deltanav.navigation.filtering.orbit.gravity_error import degree_needed
from deltanav.navigation.filtering.orbit.parameters import is_uncertain
from deltanav.navigation.filtering.orbit.spacecraft import ASSUMED_MASS_KG, SpacecraftModel
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess

ASSUMED_AREA_M2_KG = 0.02
"""With the reflectivity. Most spacecraft lie between a quarter of this and four times it."""
_WIDE = Prior(sigma=2.0)
UNKNOWN_OSCILLATOR = Prior(sigma=3000.0, walk=2.0)
"""A crystal that is warming up, and another for each band."""
_SLEW_S = 300.0
"""A planet's orbiter turns itself and its antenna, which moves the antenna about its centre of mass for minutes."""
_WET_DELAY = Prior(sigma=0.04, tau_s=21_600.0)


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
    if mission.filter.adapt:
        mission, guess = _for_the_orbit(setup.completed(mission, given, leaves_earth), guess, state)
    if given.epoch < setup.orientation.first_epoch:
        # The stations are then misplaced, which neither a burn nor a fault should be invented to explain.
        mission = replace(mission, maneuvers=replace(mission.maneuvers, detect=False))
    return setup.completed(mission, given, leaves_earth), guess


def _for_the_orbit(setup: Setup, guess: FirstGuess, state: Array) -> tuple[Mission, FirstGuess]:
    """The degree that the orbit needs. In a close one, also tides, drag and the errors that it always has."""
    mission, spacecraft = setup.mission, SpacecraftModel(setup, guess, ())
    forces, orbit, priors = mission.forces, spacecraft.orbit(state), {}
    close, air = spacecraft.is_close(orbit), ATMOSPHERES.get(guess.center)
    sized = guess.drag_area_m2 is not None or mission.spacecraft.drag_area_m2 is not None
    forces = replace(
        forces,
        gravity_degree=degree_needed(spacecraft.field, orbit)
        if forces.gravity_degree is None
        else forces.gravity_degree,
        solid_tides=close if forces.solid_tides is None else forces.solid_tides,
        drag=(close or sized) if forces.drag is None else forces.drag,
    )
    if air and forces.drag:
        mass_kg = guess.mass_kg or mission.spacecraft.mass_kg
        if not sized and area_m2(mission, guess) is None:
            guess, mass_kg = replace(guess, drag_area_m2=ASSUMED_AREA_M2_KG / 2 * spacecraft.mass_kg(guess.epoch)), None
        known = sized and mass_kg and guess.center == "EARTH" and setup.knows_weather(guess.epoch)
        priors["drag"] = Prior(sigma=0.5) if known else _WIDE
    if close:
        priors["radiation_pressure"] = Prior(sigma=0.3)
        priors["range_bias"] = Prior(sigma=2 * mission.weights.range_m)
        priors |= dict.fromkeys(("oscillator", *(f"oscillator.{band}" for band in BANDS)), UNKNOWN_OSCILLATOR)
        if guess.center != "EARTH":
            priors["doppler_bias"] = Prior(sigma=2 * mission.weights.doppler_m_s, tau_s=_SLEW_S)
        if mission.calibrations.troposphere:
            priors["troposphere"] = _WET_DELAY
    listed = setup.network.families
    priors = {name: prior for name, prior in priors.items() if name.partition(".")[0] not in listed}
    return replace(mission, forces=forces, parameters=mission.parameters | priors), guess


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
