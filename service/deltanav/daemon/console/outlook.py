"""Where the spacecraft is and what comes next: its elements, a picture of its orbit, and the next day's passes."""

import numpy as np
from msgspec import Struct

from deltanav.astro.constants import BODIES
from deltanav.astro.time import SECOND, Epoch
from deltanav.daemon.console import arc
from deltanav.daemon.console.pictures import DRIFT_SPAN, Picture, picture, reference_axes, turned
from deltanav.daemon.fleet import ServedSpacecraft
from deltanav.daemon.predicts.orbits import orbit_of
from deltanav.dynamics.elements import Elements, osculating
from deltanav.dynamics.propagation import ImpactError
from deltanav.estimation.estimate import root_of
from deltanav.navigation.predicts import Pass, schedule
from deltanav.navigation.results import ParameterEstimate, Solution
from deltanav.store.database import Database

_BEFORE_IMPACT = 600 * SECOND


class Outlook(Struct, frozen=True, kw_only=True):
    """The elements are of `epoch`, and the passes run from `start` to `stop`."""

    epoch: Epoch
    start: Epoch
    stop: Epoch
    center: str
    gm_m3_s2: float
    radius_m: float
    target_radius_m: float | None
    axes: str
    elements: dict[str, ParameterEstimate]
    picture: Picture
    passes: list[Pass]


def outlook(database: Database, spacecraft: ServedSpacecraft) -> Outlook:
    try:
        orbit = orbit_of(database, spacecraft, None, None)
    except ImpactError as impact:
        orbit = orbit_of(database, spacecraft, None, impact.epoch - _BEFORE_IMPACT)
    solution, target = orbit.solution, spacecraft.mission.target
    with database.read() as connection:
        past = arc.ephemeris(connection, spacecraft.id, (solution.epoch - DRIFT_SPAN, solution.epoch))
    axes, elements = elements_of(solution)
    return Outlook(
        epoch=solution.epoch,
        start=Epoch(orbit.start),
        stop=Epoch(orbit.stop),
        center=solution.center,
        gm_m3_s2=BODIES[solution.center].gm_m3_s2,
        radius_m=BODIES[solution.center].radius_m,
        target_radius_m=BODIES[target].radius_m if target else None,
        axes=axes,
        elements=elements,
        picture=picture(orbit, past),
        passes=schedule(orbit),
    )


def elements_of(solution: Solution) -> tuple[str, dict[str, ParameterEstimate]]:
    """The name of their axes, and each with the sigma that the columns of the covariance's root give it."""
    axes, rotation = reference_axes(solution.center, np.array([solution.epoch]))
    steps = np.vstack([np.zeros(6), root_of(np.array(solution.covariance)).T])
    states = turned(rotation, np.array([*solution.position_m, *solution.velocity_m_s]) + steps)
    found = {}
    for name, values in zip(Elements._fields, osculating(BODIES[solution.center].gm_m3_s2, states), strict=True):
        changes = values[1:] - values[0]
        changes = (changes + np.pi) % (2 * np.pi) - np.pi if name.endswith("_rad") else changes
        found[name] = ParameterEstimate(float(values[0]), float(np.linalg.norm(changes)))
    return axes, found
