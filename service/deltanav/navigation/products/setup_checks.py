"""Mistakes in the mission, the first guess or the tables, which the data alone may never show."""

import math
from collections.abc import Iterator

from deltanav.arrays import Array
from deltanav.astro.centers import is_near
from deltanav.astro.constants import BODIES
from deltanav.astro.ephemeris_tables import BODY_INDEX
from deltanav.astro.time import format_utc
from deltanav.missions import Mission
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.orbit import start
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.spacecraft import ASSUMED_MASS_KG, SpacecraftModel
from deltanav.navigation.results import Concern
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess, ManeuverPlan

HARMLESS = ("area_to_mass", "before_first_guess", "burn_frame")
"""The codes that warn, and leave the status as it is."""
_NEGLIGIBLE_M_S2 = 1e-7
"""About the radiation pressure on a spacecraft near the Earth."""


def concerns(checkpoint: Checkpoint, spacecraft: SpacecraftModel) -> Iterator[Concern]:
    setup, guess, latest = spacecraft.setup, spacecraft.guess, checkpoint.latest
    yield from of_stations(setup.mission)
    yield from of_orientation(setup, guess.epoch, (latest or guess).epoch)
    yield from _of_radiation_pressure(setup.mission, setup.given or guess)
    if setup.given is not None and setup.given.center != guess.center:
        yield from _of_burn_frames(spacecraft, setup.given.center)
    if latest is not None:
        yield from _of_gravity(spacecraft, latest.epoch, latest.estimate.mean[latest.estimate.rows_of(STATE[:3])])


def of_stations(mission: Mission) -> Iterator[Concern]:
    if names := [
        name
        for name, station in mission.stations.items()
        if station.latitude_deg is not None and station.position_m is None and station.height_m is None
    ]:
        yield Concern("station_height", f"there is no height_m for {', '.join(names)}: give it, even where it is 0")


def of_orientation(setup: Setup, first: int, last: int) -> Iterator[Concern]:
    """For an arc between these epochs."""
    table = setup.orientation
    if first < table.first_epoch:
        fault = f"begins on {format_utc(table.first_epoch)[:10]}, after the arc does: load one that goes further back"
    elif last > table.predicted_until:
        fault = f"ends on {format_utc(table.predicted_until)[:10]}: load a newer one"
    elif table.leap_dispute is not None and last >= table.leap_dispute[0]:
        fault = table.leap_dispute[1]
    else:
        return
    yield Concern("earth_orientation", f"the Earth orientation table {fault}")


def _of_radiation_pressure(mission: Mission, given: FirstGuess) -> Iterator[Concern]:
    area_m2, guessed = start.area_m2(mission, given), start.guesses_radiation_pressure(mission, given)
    if area_m2 is None or (guessed and not area_m2):
        lack, keys = "area", "spacecraft.area_m2, or SOLAR_RAD_AREA"
        result = f"estimated freely, from {start.ASSUMED_AREA_M2_KG} m²/kg" if guessed else "left out"
    elif area_m2 and not (given.mass_kg or mission.spacecraft.mass_kg):
        lack, keys = "mass", "spacecraft.mass_kg, or MASS"
        result = f"{'estimated freely, from ' if guessed else ''}that on {ASSUMED_MASS_KG:.0f} kg"
    else:
        return
    message = f"the spacecraft has no {lack}, so radiation pressure is {result}: give {keys} in the OPM"
    yield Concern("area_to_mass", message)


def _of_burn_frames(spacecraft: SpacecraftModel, origin: str) -> Iterator[Concern]:
    if any(isinstance(burn, ManeuverPlan) and burn.frame != "ICRF" and any(burn.dv_m_s) for burn in spacecraft.burns):
        axes = f"the RTN and TNW axes of planned burns follow the orbit about {spacecraft.guess.center}, not {origin}"
        yield Concern("burn_frame", f"{axes}: to be sure of a burn's direction, give it on ICRF axes")


def _of_gravity(spacecraft: SpacecraftModel, epoch: int, position_m: Array) -> Iterator[Concern]:
    mission, center = spacecraft.setup.mission, spacecraft.guess.center
    if not spacecraft.almanac.barycentric and not is_near(center, position_m):
        message = "the spacecraft has left the Earth, about which it was being solved: give a new first guess"
        yield Concern("left_center", message)
    modelled = {*mission.forces.bodies_about(center), center, mission.target}
    if absent := [name for name in BODY_INDEX if name not in modelled]:
        places_m = spacecraft.almanac.places_near(epoch)
        places, position = (places_m - places_m[BODY_INDEX[center]]).tolist(), position_m.tolist()
        if names := [
            name for name in absent if _pull_m_s2(name, places[BODY_INDEX[name]], position) > _NEGLIGIBLE_M_S2
        ]:
            yield Concern("missing_body", f"the gravity of {', '.join(names)} matters here: add to forces.bodies")


def _pull_m_s2(body: str, place_m: list[float], position_m: list[float]) -> float:
    """A third body's, less that on the centre."""
    (x, y, z), (a, b, c) = place_m, position_m
    direct, indirect = math.dist(place_m, position_m) ** -3, math.hypot(x, y, z) ** -3
    excess = direct - indirect
    return BODIES[body].gm_m3_s2 * math.hypot(x * excess - a * direct, y * excess - b * direct, z * excess - c * direct)
