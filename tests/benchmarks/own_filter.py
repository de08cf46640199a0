"""Our pipeline on the workload: light time, calibrations, editing, burn detection and a residual for each point."""

import math

import numpy as np
from msgspec.structs import replace

from deltanav.navigation import Setup, replay
from tests.benchmarks import workload


class OwnFilter:
    def __init__(self, window_s):
        mission = workload.mission()
        self._setup = Setup(replace(mission, filter=replace(mission.filter, window_s=window_s)))
        self._truth, observations = workload.simulate()
        self._records = [workload.first_guess(workload.GUESS), *observations]

    def run(self):
        return workload.results(replay(self._setup, self._records))

    def error_m(self, result):
        solution, _, _ = result
        return math.dist(solution.position_m, self._truth.states(np.array([solution.epoch]))[0, :3])

    def share_used(self, result):
        _, residuals, _ = result
        return np.count_nonzero(residuals.statuses == "used") / (2 * workload.EPOCHS)
