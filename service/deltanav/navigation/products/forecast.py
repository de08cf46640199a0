"""The last estimate and the plans after it: all that a prediction needs, with no journal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from deltanav.astro.ephemeris import Ephemeris
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.orbit.start import starting_point
from deltanav.navigation.products import ephemerides
from deltanav.navigation.products.solution import solution_of
from deltanav.navigation.results import Solution
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess, ManeuverPlan


@dataclass(frozen=True)
class Forecast:
    """Its results are about the filter's central body, whatever origin the first guess names."""

    setup: Setup
    guess: FirstGuess
    plans: Sequence[ManeuverPlan]
    checkpoint: Checkpoint

    @cached_property
    def spacecraft(self) -> SpacecraftModel:
        return SpacecraftModel(*starting_point(self.setup, self.guess), self.plans, self.checkpoint.findings)

    @cached_property
    def solution(self) -> Solution:
        solution = solution_of(self.checkpoint, self.spacecraft, [])
        assert solution is not None
        return solution

    def states(self, start: int, stop: int, step_s: float) -> list[Ephemeris]:
        return ephemerides.predicted(self.spacecraft, self.checkpoint, int(stop), step_s, int(start))
