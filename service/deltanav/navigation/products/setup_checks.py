"""Mistakes in the mission, the first guess or the tables, which the data alone may never show."""

from collections.abc import Iterator

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.centers import is_near
from deltanav.astro.ephemeris_tables import BODY_INDEX, GM, body_states
from deltanav.astro.time import format_utc
from deltanav.missions import Mission
from deltanav.navigation.filtering import start
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.parameters import STATE
from deltanav.navigation.filtering.spacecraft import ASSUMED_MASS_KG, SpacecraftModel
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
        yield from _of_gravity(spacecraft, latest.epoch, latest.estimate.select(STATE[:3]).mean)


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
        tables, t = spacecraft.almanac.tables(epoch, epoch, epoch), np.zeros(1)
        places = np.array([body_states(tables, BODY_INDEX[name], t)[0, :3] for name in (center, *absent)])
        from_center = places[1:] - places[0]
        direct, indirect = (r / norm(r)[:, None] ** 3 for r in (from_center - position_m, from_center))
        pulls = GM[[BODY_INDEX[name] for name in absent]] * norm(direct - indirect)
        if names := [name for name, pull in zip(absent, pulls, strict=True) if pull > _NEGLIGIBLE_M_S2]:
            yield Concern("missing_body", f"the gravity of {', '.join(names)} matters here: add to forces.bodies")
