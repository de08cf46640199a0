"""An estimate's error by source, on the axes that a navigator asks for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris_tables import BODY_INDEX, EARTH, body_states
from deltanav.astro.time import format_utc
from deltanav.dynamics.frames import to_inertial
from deltanav.errors import InputError, NoSolutionError
from deltanav.estimation.estimate import Estimate
from deltanav.navigation.filtering.parameters import STATE
from deltanav.navigation.filtering.spacecraft import SpacecraftModel
from deltanav.navigation.products.encounters import map_to_b_plane

Frame = Literal["ICRF", "RTN", "spherical", "b_plane"]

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
    "b_plane": {"b_dot_t": "m", "b_dot_r": "m", "time_to_go": "s", "radius": "m", "speed": "m/s"},
}
"""Each frame's quantities and their units. Spherical coordinates are geocentric, on the ICRF's equator."""

POSITION = slice(0, 3)
"""The quantities whose root sum square is the position error, in the ICRF and RTN."""


@dataclass(frozen=True, eq=False)
class Budget:
    """Arrays have one entry for each of the frame's `QUANTITIES`. Errors are one sigma."""

    frame: Frame
    nominal: Array
    root: Array
    """Of the computed covariance."""
    shifts: dict[str, Array]
    """The error that one sigma of each consider parameter causes."""

    @property
    def computed(self) -> Array:
        return norm(self.root)

    @property
    def covariance(self) -> Array:
        """With the consider parameters' share."""
        whole = np.column_stack([self.root, *self.shifts.values()])
        return np.asarray(whole @ whole.T)

    @property
    def rss(self) -> Array:
        return norm(np.column_stack([self.root, *self.shifts.values()]))

    def share(self, *prefixes: str) -> Array:
        """Of the consider parameters with these names or under them: `location` takes `location.WS-1.z`."""
        under = tuple(f"{prefix}." for prefix in prefixes)
        chosen = [shift for name, shift in self.shifts.items() if f"{name}.".startswith(under)]
        return norm(np.column_stack([np.zeros(len(self.nominal)), *chosen]))


def in_position(errors: Array) -> float:
    """The root sum square of the position's three errors, in the ICRF or RTN."""
    return float(norm(errors[POSITION]))


def budget(spacecraft: SpacecraftModel, estimate: Estimate, epoch: int, frame: Frame) -> Budget:
    """Of an estimate whose state is at `epoch`. The B-plane needs the whole estimate, as `history` gives it."""
    if frame == "b_plane":
        mapped = _in_b_plane(spacecraft, estimate, epoch)
        nominal, root, shifts = mapped.mean, mapped.root, mapped.shifts
    else:
        mapped = estimate.select(STATE)
        nominal, partials = coordinates(spacecraft, mapped.mean, epoch, frame)
        root, shifts = partials @ mapped.root, partials @ mapped.shifts
    return Budget(frame, nominal, root, dict(zip(mapped.considered, shifts.T, strict=True)))


def _in_b_plane(spacecraft: SpacecraftModel, estimate: Estimate, epoch: int) -> Estimate:
    if (target := spacecraft.setup.mission.target) is None:
        raise InputError("the B-plane needs a target in the mission")
    if (mapped := map_to_b_plane(spacecraft, estimate, epoch)) is None:
        raise NoSolutionError(f"the trajectory does not fly by {target} after {format_utc(epoch)}")
    return mapped[1]


def coordinates(spacecraft: SpacecraftModel, state: Array, epoch: int, frame: Frame) -> tuple[Array, Array]:
    """A state in the frame, and the partials of that. RTN velocities are inertial ones along those axes."""
    if frame != "spherical":
        rotation = np.kron(np.eye(2), to_inertial(frame, state).T).astype(float)
        return rotation @ state, rotation
    tables, t = spacecraft.almanac.tables(epoch, epoch, epoch), np.zeros(1)
    geocentric = (
        state + (body_states(tables, BODY_INDEX[spacecraft.guess.center], t) - body_states(tables, EARTH, t))[0]
    )
    return _spherical(geocentric), _differences(_spherical, geocentric)


def _spherical(state: Array) -> Array:
    x, y, z, vx, vy, vz = state.tolist()
    distance, equatorial = math.hypot(x, y, z), math.hypot(x, y)
    rate = (x * vx + y * vy + z * vz) / distance
    angles = math.atan2(y, x) % math.tau, math.atan2(z, equatorial)
    return np.array(
        [distance, *angles, rate, (x * vy - y * vx) / equatorial**2, (vz - z * rate / distance) / equatorial]
    )


def _differences(function: Callable[[Array], Array], state: Array) -> Array:
    steps = 1e-6 * np.repeat([norm(state[:3]), norm(state[3:])], 3)
    changes = np.column_stack([function(state + step) - function(state - step) for step in np.diag(steps)])
    changes[1] -= math.tau * np.rint(changes[1] / math.tau)
    return np.asarray(changes / (2 * steps))
