"""An arc while its troubles are being drawn, and the distributions that they share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.random import Generator

from deltanav.arrays import Array, norm
from deltanav.astro.time import nanoseconds
from deltanav.dynamics.description import Acceleration
from deltanav_sim.rehearsal.scenario import Burn, Scenario
from deltanav_sim.rehearsal.script import Script

TRACKED_H = 48.0
_ONSET_H = (5.0, 44.0)


class Label(NamedTuple):
    """What a trouble was. Scores are totalled by `kind`."""

    kind: str
    description: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.description}"


@dataclass(frozen=True, kw_only=True)
class Draft:
    scenario: Scenario
    gap_from_h: float = math.inf
    gap_h: float = 0.0
    accelerations: tuple[Acceleration, ...] = ()
    """Forces that no mission describes. Their times are seconds since the start."""
    alterations: tuple[Callable[[Script], Script], ...] = ()
    """What happens, in order, to the first guess and the records once they are made."""
    labels: tuple[Label, ...] = ()

    @property
    def end_h(self) -> float:
        """When the tracking ends."""
        return TRACKED_H + self.gap_h

    def epoch(self, hours: float) -> int:
        return self.scenario.start + nanoseconds(3600 * hours)

    def onset_h(self, random: Generator) -> float:
        """A time at which the stations are tracking, after the opening arc and some hours before the end."""
        hours = random.uniform(*_ONSET_H)
        return hours + self.gap_h if hours > self.gap_from_h else hours

    def labelled(self, kind: str, description: str) -> "Draft":
        return replace(self, labels=(*self.labels, Label(kind, description)))

    def altered(self, alteration: Callable[[Script], Script]) -> "Draft":
        return replace(self, alterations=(*self.alterations, alteration))

    def with_scenario(self, **changes: object) -> "Draft":
        return replace(self, scenario=msgspec.structs.replace(self.scenario, **changes))

    def with_burn(self, name: str, at_h: float, dv_rtn_m_s: Array, duration_s: float = 0.0) -> "Draft":
        """One that is flown. The service is not told."""
        burn = Burn(name=name, at_h=at_h, dv_m_s=tuple(dv_rtn_m_s.tolist()), duration_s=duration_s, announce="no")
        return self.with_scenario(burns=(*self.scenario.burns, burn))


Trouble = Callable[[Draft, Generator], Draft]
"""Draws its own size, time and station, and leaves a label."""


def log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def either_sign(random: Generator, size: float) -> float:
    return size if random.random() < 0.5 else -size


def any_direction(random: Generator, size: float) -> Array:
    vector = random.standard_normal(3)
    return np.asarray(size * vector / norm(vector))
