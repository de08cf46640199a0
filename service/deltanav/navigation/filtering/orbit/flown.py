"""The trajectories that hypotheses about the same data share. In a high-degree field they are most of the cost."""

from collections.abc import Callable, Sequence
from functools import cache

from deltanav.arrays import Array
from deltanav.dynamics.gravity_profile import gravity_profile
from deltanav.dynamics.trajectory import Trajectory
from deltanav.navigation.filtering.orbit.reference_arc import ReferenceArc, Trial, Values


class Flown:
    def __init__(self) -> None:
        self._trajectories: dict[tuple[object, ...], Trajectory] = {}
        self._profile: Callable[[], Array | None] = lambda: None

    def stay_near(self, arc: ReferenceArc, values: Values, trajectory: Trajectory) -> None:
        """Later trajectories take the field's high degrees from this one, wherever they are beside it."""
        self._profile = cache(lambda: gravity_profile(arc.tables, arc.dynamics(values), trajectory))

    def along(self, arc: ReferenceArc, values: Values, trials: Sequence[Trial]) -> Trajectory:
        """Most findings leave the forces as they are."""
        if trials:
            return arc.trajectory(values, trials, self._profile())
        key = (arc.first, arc.last, *arc.spacecraft.burns, *((name, values[name]) for name in arc.columns))
        if key not in self._trajectories:
            self._trajectories[key] = arc.trajectory(values, (), self._profile())
        return self._trajectories[key]
