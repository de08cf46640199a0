"""An estimate's error by source, on the axes that a navigator asks for."""

from dataclasses import dataclass

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.time import format_utc
from deltanav.errors import InputError, NoSolutionError
from deltanav.estimation.estimate import Estimate
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.products.encounters import map_to_b_plane
from deltanav_sim.coordinates import Frame, coordinates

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
    return Budget(frame=frame, nominal=nominal, root=root, shifts=dict(zip(mapped.considered, shifts.T, strict=True)))


def _in_b_plane(spacecraft: SpacecraftModel, estimate: Estimate, epoch: int) -> Estimate:
    if (target := spacecraft.setup.mission.target) is None:
        raise InputError("the B-plane needs a target in the mission")
    if (mapped := map_to_b_plane(spacecraft, estimate, epoch)) is None:
        raise NoSolutionError(f"the trajectory does not fly by {target} after {format_utc(epoch)}")
    return mapped[1]
