"""Our pipeline on an arc: light time, calibrations, editing, burn detection and a residual for each point."""

import math

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import SECOND
from deltanav.missions.schema import Filter
from deltanav.navigation import Setup, replay
from deltanav_sim.stations import observations
from tests.benchmarks import workload
from tests.benchmarks.arcs import GEOSTATIONARY


class OwnFilter:
    def __init__(self, window_s=None, arc=GEOSTATIONARY):
        self._arc, records = arc, []
        self._setup = Setup(
            replace(arc.mission, filter=replace(arc.mission.filter, window_s=window_s or Filter().window_s))
        )
        for station, seconds in arc.schedule.items():
            epochs, noise_m_s = arc.truth.start + seconds * SECOND, workload.DOPPLER_NOISE_M_S
            records += observations.ranges(arc.truth, station, epochs, noise_m=workload.RANGE_NOISE_M)
            records += observations.dopplers(arc.truth, station, epochs, count_s=arc.every_s, noise_m_s=noise_m_s)
        self._records = [arc.first_guess(arc.guess), *sorted(records, key=lambda record: record.epoch)]

    def run(self):
        return workload.results(replay(self._setup, self._records))

    def error_m(self, result):
        solution, _, _ = result
        return math.dist(solution.position_m, self._arc.truth.states(np.array([solution.epoch]))[0, :3])

    def share_used(self, result):
        _, residuals, _ = result
        return np.count_nonzero(residuals.statuses == "used") / (2 * self._arc.epochs)
