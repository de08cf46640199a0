"""Which body a spacecraft moves about, whatever the origin of its coordinates."""

import math

import erfa
import numpy as np

from deltanav.arrays import Array, Integers, norm
from deltanav.astro import planets
from deltanav.astro.constants import AU_M, BODIES
from deltanav.astro.time import DAY, J2000_JD

_ORBITS_AU = {
    "MOON": 0.00257,
    "MERCURY": 0.387,
    "VENUS": 0.723,
    "MARS": 1.524,
    "EARTH": 1.0,
    "JUPITER": 5.203,
    "URANUS": 19.19,
    "SATURN": 9.537,
    "NEPTUNE": 30.07,
}
_NEIGHBOURHOOD = 3.0
"""In radii of the sphere of influence. It takes in the orbits about the nearer libration points."""


def influence_m(body: str) -> float:
    """The radius of Laplace's sphere of influence."""
    if body == "SUN":
        return math.inf
    primary = BODIES["EARTH" if body == "MOON" else "SUN"]
    return AU_M * _ORBITS_AU[body] * math.pow(BODIES[body].gm_m3_s2 / primary.gm_m3_s2, 0.4)


def is_near(body: str, positions_m: Array) -> bool:
    """Whether the body is a fit centre for all of these positions from it."""
    return not np.count_nonzero(~(norm(positions_m) < _NEIGHBOURHOOD * influence_m(body)))


def is_bound(body: str, state: Array) -> bool:
    return bool(norm(state[3:]) ** 2 * norm(state[:3]) < 2 * BODIES[body].gm_m3_s2)


def seen_from(origin: str, body: str, epochs: Integers) -> Array:
    """The body's states, which turn states about it into states about `origin`."""
    days, rest = np.divmod(epochs, DAY)
    tdb_minus_tt = erfa.dtdb(J2000_JD + days, rest / DAY, 0.0, 0.0, 0.0, 0.0)
    return planets.states(body, origin, days.astype(float), rest / DAY + tdb_minus_tt / 86400)


def central_body(origin: str, epoch: int, state: Array, target: str | None) -> str:
    """The origin, unless a smaller body holds the spacecraft in orbit, or the origin is far off and is no target."""
    bodies = sorted(BODIES, key=influence_m)
    if origin != "SUN" and norm(state[:3]) < influence_m(origin):  # No other planet's sphere reaches in there.
        bodies = ["MOON"] * (origin == "EARTH")
    about = {body: state + seen_from(body, origin, np.array([epoch]))[0] for body in bodies}
    within = [body for body in about if norm(about[body][:3]) < influence_m(body)]
    for body in within:
        if influence_m(body) < influence_m(origin) and is_bound(body, about[body]):
            return body
    return origin if is_near(origin, state[:3]) or (origin, within[0]) == (target, "SUN") else within[0]
