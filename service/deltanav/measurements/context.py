"""What a measurement model may look at, and the groups in which observables are evaluated."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Integers, Mask
from deltanav.astro.ephemeris_tables import Almanac, EphemerisTables
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND
from deltanav.dynamics.trajectory import Trajectory
from deltanav.measurements.modelled import Modelled
from deltanav.missions import Mission, network
from deltanav.missions.schema import Weights
from deltanav.records import FirstGuess, Observation
from deltanav.records.journal import Journal

_Record = TypeVar("_Record", bound=Observation)
_Key = TypeVar("_Key", bound=Hashable)
_epoch = attrgetter("epoch")


class Network:
    """A mission with its stations and quasars placed."""

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self.places: dict[str, Place] = network.places(mission)
        self.quasars = network.quasars(mission)
        self.weights: dict[str, Weights] = {
            name: replace(mission.weights, **station.weights) for name, station in mission.stations.items()
        }
        self.families = {name.partition(".")[0] for name in mission.parameters}
        """The parameter families for which partials are wanted."""
        if "clock_rate" in self.families:
            self.families.add("clock")
        self.tabulated: dict[Hashable, tuple[Array, tuple[str, ...]]] = {}
        """Kept for `signal.station_effects`."""
        self._motions: dict[tuple[str, ...], tuple[Array, Array]] = {}

    def itrs_m(self, stations: tuple[str, ...], epoch: int) -> Array:
        """A row for each station."""
        if stations not in self._motions:
            places = [self.places[name] for name in stations]
            self._motions[stations] = (
                np.array([p.position_m for p in places]),
                np.array([p.velocity_m_s for p in places]),
            )
        positions_m, velocities_m_s = self._motions[stations]
        return positions_m + velocities_m_s * (epoch / SECOND)

    def baseline(self, first: str, second: str) -> tuple[str, float]:
        """The name of the baseline between two stations' sites, and −1 if it runs against this order."""
        sites = self.places[first].site, self.places[second].site
        return "/".join(sorted(sites)), 1.0 if sites[0] <= sites[1] else -1.0


@dataclass(frozen=True)
class MeasurementContext:
    network: Network
    journal: Journal
    almanac: Almanac
    tables: EphemerisTables
    trajectory: Trajectory
    time_offsets: Mapping[str, tuple[Integers, Array]] = field(default_factory=dict)
    """For a station whose tags are off: the epochs at which true time minus the tag changes, and each new value."""
    tag_partials: bool = False
    """Whether a direct signal's path gets a partial with respect to the time tags of its station."""
    shared_paths: dict[Hashable, Modelled] = field(default_factory=dict)
    """Of signals that several groups need, as baselines need their first station's."""

    def time_offset_s(self, station: str, epochs: Integers) -> Array | float:
        if station not in self.time_offsets:
            return 0.0
        since, offsets_s = self.time_offsets[station]
        return np.append(0.0, offsets_s)[np.searchsorted(since, epochs, side="right")]


@dataclass(frozen=True)
class Period:
    """The observations near a stretch of time, from which the observables tagged within it are formed."""

    network: Network
    journal: Journal
    start: int
    stop: int

    def records(self, kind: type[_Record], before: int = 0, after: int = 0) -> list[_Record]:
        """The records of one kind by epoch, reaching `before` and `after` the period by so many nanoseconds."""
        return self.journal.of_kind(kind, self.start - before, self.stop + after)

    def holds(self, epoch: int) -> bool:
        return self.start <= epoch < self.stop

    def excluded(self, observable: str, stations: Iterable[str], epoch: int) -> bool:
        if not self.journal.edits:
            return False
        places = self.network.places
        names = {None, *(name for s in stations for name in (s, places[s].site if s in places else s))}
        for edit in reversed(self.journal.edits):
            if (
                edit.span[0] <= epoch <= edit.span[1]
                and edit.station in names
                and edit.observable in (None, observable)
            ):
                return edit.action == "exclude"
        return False


def held_until(guess: FirstGuess | None, mission: Mission) -> int | None:
    """The last epoch of the data that a first guess's covariance already holds.

    Where the guess does not say, a covariance holds the data up to its epoch if it has the marks of a fit: it is far
    tighter than the mission's own along some axis, and it ties the velocity to the position, as typed sigmas do not.
    """
    if guess is None or guess.covariance is None:
        return None
    if guess.data_until is not None:
        return guess.data_until if guess.data_until <= guess.epoch else None
    covariance = np.array(guess.covariance, dtype=float)
    variances = covariance.diagonal()
    tied = np.any(covariance[:3, 3:] ** 2 > 0.1**2 * np.outer(variances[:3], variances[3:]))
    tight = np.linalg.eigvalsh(covariance[:3, :3])[0] < (0.1 * mission.spacecraft.position_sigma_m) ** 2
    return guess.epoch if tied and tight else None


class PhaseRuns(NamedTuple):
    """The two biases of a differenced phase, and the rows at which each starts afresh."""

    biases: tuple[str, str]
    restarts: tuple[Mask, Mask]
    wavelength_m: float


@dataclass(frozen=True)
class Group:
    """Observables of one kind over one link, at increasing epochs."""

    type: str
    stations: tuple[str, ...]
    link: str
    band: str
    epochs: Integers
    evaluate: Callable[[MeasurementContext], Modelled]
    """Gives computed minus observed, with its noise."""
    back_s: float = 0.0
    """How long before its epoch the first signal of an observable was received."""
    ahead_s: float = 0.0
    runs: PhaseRuns | None = None
    tagged_at_transmitter: bool = False
    variant: str = ""
    """Tells apart groups that agree in all of the above, so that they have an order."""
    via: str = ""
    """The relay satellite, which is then the last of `stations`."""


def grouped(records: Iterable[_Record], key: Callable[[_Record], _Key]) -> dict[_Key, list[_Record]]:
    groups: dict[_Key, list[_Record]] = defaultdict(list)
    for same, run in groupby(records, key):
        groups[same] += run
    return groups


def epochs_of(records: Iterable[Observation]) -> Integers:
    return np.fromiter(map(_epoch, records), np.int64)


def values_of(records: Iterable[Observation], name: str) -> Array:
    """A field as an array, with NaN where it is absent."""
    return np.array([*map(attrgetter(name), records)], dtype=float)
