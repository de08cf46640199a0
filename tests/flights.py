"""A small simulated flight for the pipeline's tests: a TDRS tracked from White Sands."""

from functools import cache

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import HOUR, SECOND, Epoch, parse_epoch
from deltanav.missions import load_mission
from deltanav.navigation import Setup, replay
from deltanav.records import FirstGuess, ManeuverPlan
from deltanav_sim.stations import observations
from deltanav_sim.world.truth import Truth

START = "2023-02-05T06:00"
STATE = {"position_m": (-42070161.6, -2823384.3, 93809.0), "velocity_m_s": (205.5393, -3067.8819, 3.6319)}
CARRIER_HZ = 13.731e9


@cache
def white_sands():
    return Setup(load_mission("white-sands"))


def at(hours):
    return Epoch(parse_epoch(START) + round(hours * HOUR))


def burn(hours, dv_m_s, name="burn", **fields):
    return ManeuverPlan(name=name, epoch=at(hours), dv_m_s=dv_m_s, **fields)


class Flight:
    def __init__(self, hours, burns=(), seed=1, start=START, phase_step_s=60, state=STATE):
        exact = FirstGuess(epoch=parse_epoch(start), center="EARTH", **state)
        self.truth = Truth(white_sands().mission, exact, exact.epoch + round(hours * HOUR), burns, seed=seed)
        self.guess = replace(exact, position_m=tuple(np.add(exact.position_m, [1500, -2000, 1000]).tolist()))

        def every(seconds):
            return np.arange(exact.epoch + 60 * SECOND, self.truth.stop + 1, seconds * SECOND)

        self.records = [
            *observations.ranges(self.truth, "WS-1", every(600), noise_m=1.0),
            *observations.dopplers(self.truth, "WS-1", every(60), noise_m_s=1e-3),
        ]
        for station in ("WS-1", "WS-2", "WS-3"):
            self.records += observations.phases(self.truth, station, every(phase_step_s), CARRIER_HZ, noise_m=1e-3)
        self.records.sort(key=lambda record: record.epoch)

    def solve(self, records=None, extra=(), setup=None):
        return replay(setup or white_sands(), [self.guess, *extra, *(self.records if records is None else records)])

    def changed(self, kind, station, first, last, change):
        """The records, with `change(record)` in place of one station's of one kind between two hours."""
        return [
            change(r) if (r.kind, r.station) == (kind, station) and at(first) <= r.epoch <= at(last) else r
            for r in self.records
        ]

    def error_m(self, solution):
        return np.linalg.norm(solution.position_m - self.truth.states(np.array([solution.epoch]))[0, :3])

    def assert_honest(self, solution):
        """Six degrees of freedom pass 27.9 once in ten thousand times."""
        error = [*solution.position_m, *solution.velocity_m_s] - self.truth.states(np.array([solution.epoch]))[0]
        assert error @ np.linalg.solve(solution.covariance, error) < 27.9


flight = cache(Flight)


def plus(field, amount):
    return lambda record: replace(record, **{field: getattr(record, field) + amount})
