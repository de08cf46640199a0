"""The axes on which a state and its errors are shown, and the partials that take them there."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris_tables import BODY_INDEX, EARTH, body_states
from deltanav.dynamics.frames import to_inertial
from deltanav.errors import InputError
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel

Frame = Literal["ICRF", "RTN", "spherical", "plane_of_sky", "b_plane"]

_CARTESIAN_UNITS = ("m", "m", "m", "m/s", "m/s", "m/s")
QUANTITIES: dict[Frame, dict[str, str]] = {
    "ICRF": dict(zip(("x", "y", "z", "x_rate", "y_rate", "z_rate"), _CARTESIAN_UNITS, strict=True)),
    "RTN": dict(
        zip(
            ("radial", "transverse", "normal", "radial_rate", "transverse_rate", "normal_rate"),
            _CARTESIAN_UNITS,
            strict=True,
        )
    ),
    "spherical": {
        "distance": "m",
        "right_ascension": "rad",
        "declination": "rad",
        "distance_rate": "m/s",
        "right_ascension_rate": "rad/s",
        "declination_rate": "rad/s",
    },
    "plane_of_sky": {"inclination": "rad", "node": "rad"},
    "b_plane": {"b_dot_t": "m", "b_dot_r": "m", "time_to_go": "s", "radius": "m", "speed": "m/s"},
}
"""Each frame's quantities and their units. Spherical coordinates are geocentric, on the ICRF's equator.

An orbit's inclination to the plane of the sky is from the line of sight to its pole. Its node is its turn about that
line, from the east.
"""


def coordinates(spacecraft: SpacecraftModel, state: Array, epoch: int, frame: Frame) -> tuple[Array, Array]:
    """A state in the frame, and the partials of that. RTN velocities are inertial ones along those axes."""
    if frame in ("ICRF", "RTN"):
        rotation = np.kron(np.eye(2), to_inertial(frame, state).T).astype(float)
        return rotation @ state, rotation
    tables, t = spacecraft.almanac.tables(epoch, epoch, epoch), np.zeros(1)
    center = (body_states(tables, BODY_INDEX[spacecraft.guess.center], t) - body_states(tables, EARTH, t))[0]
    if frame == "spherical":
        return _spherical(state + center), _differences(_spherical, state + center)
    if spacecraft.guess.center == "EARTH":
        raise InputError("the plane of the sky is for an orbit about another body than the Earth")
    angles = partial(_in_plane_of_sky, center[:3] / norm(center[:3]))
    return angles(state), _differences(angles, state)


def _in_plane_of_sky(sight: Array, state: Array) -> Array:
    east = np.cross([0.0, 0.0, 1.0], sight)
    east /= norm(east)
    pole = np.cross(state[:3], state[3:])
    node = np.cross(sight, pole)
    return np.array(
        [math.atan2(norm(node), sight @ pole), math.atan2(node @ np.cross(sight, east), node @ east) % math.tau]
    )


def _spherical(state: Array) -> Array:
    x, y, z, vx, vy, vz = state.tolist()
    distance, equatorial = math.hypot(x, y, z), math.hypot(x, y)
    rate = (x * vx + y * vy + z * vz) / distance
    angles = math.atan2(y, x) % math.tau, math.atan2(z, equatorial)
    return np.array(
        [distance, *angles, rate, (x * vy - y * vx) / equatorial**2, (vz - z * rate / distance) / equatorial]
    )


def _differences(function: Callable[[Array], Array], state: Array) -> Array:
    """The function's second value is an angle that wraps."""
    steps = 1e-6 * np.repeat([norm(state[:3]), norm(state[3:])], 3)
    changes = np.column_stack([function(state + step) - function(state - step) for step in np.diag(steps)])
    changes[1] -= math.tau * np.rint(changes[1] / math.tau)
    return np.asarray(changes / (2 * steps))
