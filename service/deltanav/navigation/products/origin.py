"""Results about the origin that the first guess names, which need not be the filter's central body."""

import dataclasses

import numpy as np
from msgspec.structs import replace

from deltanav.astro.centers import seen_from
from deltanav.astro.ephemeris import Ephemeris
from deltanav.navigation.results import Solution


def solution_about(origin: str, solution: Solution) -> Solution:
    if solution.center == origin:
        return solution
    state = seen_from(origin, solution.center, np.array([solution.epoch]))[0]
    state += [*solution.position_m, *solution.velocity_m_s]
    return replace(solution, center=origin, position_m=state[:3].tolist(), velocity_m_s=state[3:].tolist())


def ephemeris_about(origin: str, table: Ephemeris) -> Ephemeris:
    if table.center == origin:
        return table
    return dataclasses.replace(
        table, center=origin, states=table.states + seen_from(origin, table.center, table.epochs)
    )
