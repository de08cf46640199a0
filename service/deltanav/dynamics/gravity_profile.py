"""A field's high degrees tabulated along one trajectory, so that trajectories beside it need not sum them again."""

import math

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris_tables import EphemerisTables
from deltanav.dynamics.description import Dynamics
from deltanav.dynamics.force_model import NO_PROFILE, ForceModel, new_scratch
from deltanav.dynamics.force_setup import steady_forces
from deltanav.dynamics.forces.central_body import LOW_DEGREE, body_to_celestial, field_acceleration
from deltanav.dynamics.forces.spherical_harmonics import WORK_SIZE
from deltanav.dynamics.trajectory import Trajectory, sample
from deltanav.kernels import compiled

_WORTH_A_TABLE = 40
_ROWS_A_SWING = 5
"""Of the highest degree, where the orbit is fastest."""


def gravity_profile(tables: EphemerisTables, dynamics: Dynamics, path: Trajectory) -> Array:
    """Rows of the time, the position and the acceleration, at even steps. Empty where it would save nothing."""
    model, states = steady_forces(tables, dynamics), path.values[:, :, 0]
    if len(model.harmonics) <= _WORTH_A_TABLE:
        return NO_PROFILE
    swings = len(model.harmonics) * np.max(norm(states[:, 3:]) / norm(states[:, :3])) * np.ptp(path.times) / math.tau
    if (rows := math.ceil(_ROWS_A_SWING * swings) + 8) > 10 * len(path.times):
        return NO_PROFILE
    times = np.linspace(path.times[0], path.times[-1], rows)
    positions = sample(path._replace(values=path.values[:, :, :1].copy()), times)[0][:, :3]
    profile = np.column_stack([times, positions, np.zeros((rows, 3))])
    _fill(tables, model, profile)
    return profile


@compiled
def _fill(tables: EphemerisTables, model: ForceModel, profile: Array) -> None:
    work = new_scratch(1, WORK_SIZE)
    for row in profile:
        body_to_celestial(tables, model, row[0], work.rotation)
        whole = field_acceleration(model, len(model.harmonics) - 1, (row[1], row[2], row[3]), work)
        low = field_acceleration(model, LOW_DEGREE, (row[1], row[2], row[3]), work)
        for i in range(3):
            row[4 + i] = whole[i] - low[i]
