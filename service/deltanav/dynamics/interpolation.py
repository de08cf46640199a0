"""A trajectory through a table of states."""

from collections.abc import Sequence

import numpy as np

from deltanav.astro.constants import BARYCENTER
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.ephemeris_tables import BODY_INDEX, EphemerisTables, seconds
from deltanav.dynamics.trajectory import NO_BODY, Trajectory

_TABLE_DEGREE = 7


def from_table(tables: EphemerisTables, segments: Sequence[Ephemeris]) -> Trajectory:
    """A trajectory without partials through segments of two or more states, each starting where the last ends."""
    from scipy.interpolate import make_interp_spline  # A third of a second to import, and rarely needed.

    times = [seconds(tables, segment.epochs) for segment in segments]
    accelerations = [
        make_interp_spline(t, segment.states[:, 3:], k=min(_TABLE_DEGREE, len(t) - 1))(t, 1)
        for t, segment in zip(times, segments, strict=True)
    ]
    center = NO_BODY if segments[0].center == BARYCENTER else BODY_INDEX[segments[0].center]
    states = np.concatenate([segment.states for segment in segments])[:, :, None]
    return Trajectory(center, np.concatenate(times), states.copy(), np.concatenate(accelerations).copy())
