"""The `[[faults]]` tables of a scenario: what goes wrong between the antennas and the broker."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from deltanav.astro.time import nanoseconds
from deltanav.errors import InputError
from deltanav.missions.schema import Finite, Section
from deltanav.records import Observation, Phase, Record
from deltanav.records.fields import Name
from deltanav_sim.stations.routines import Hours, Interval

Measured = Literal[
    "range",
    "sequential_range",
    "doppler",
    "frequency",
    "azimuth",
    "elevation",
    "phase",
    "delay",
    "delay_rate",
    "relayed_range",
    "relayed_doppler",
]
_VALUE_FIELDS = {
    "relayed_range": "range_m",
    "relayed_doppler": "range_rate_m_s",
    "range": "range_m",
    "sequential_range": "range_ru",
    "doppler": "range_rate_m_s",
    "frequency": "frequency_hz",
    "azimuth": "angle_rad",
    "elevation": "angle_rad",
    "phase": "cycles",
    "delay": "delay_s",
    "delay_rate": "rate_s_s",
    "zenith_delay": "delay_m",
    "electrons": "content_tecu",
    "clock_offset": "offset_s",
}
_LOST_CYCLES = 271_828.18


class Dispatch(NamedTuple):
    """A record, and the epoch at which it is sent."""

    sent: int
    record: Record
    planted: bool = False
    """True for an outlier that the scenario put there."""

    def shifted(self, amount: float) -> "Dispatch":
        field = _VALUE_FIELDS[self.record.kind]
        value = getattr(self.record, field)
        return self._replace(record=replace(self.record, **{field: value + type(value)(repr(amount))}))


class Fault(Section, frozen=True, kw_only=True, tag_field="type"):
    station: Name | None = None
    """Absent for every station."""
    from_h: Hours = 0.0
    to_h: Hours | None = None
    """Absent for the rest of the scenario."""

    def __post_init__(self) -> None:
        if self.to_h is not None and self.to_h <= self.from_h:
            raise ValueError("to_h must be after from_h")

    def strike(self, dispatches: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        """Raises `InputError` if there is nothing for the fault to act on."""
        first, stop = start + nanoseconds(3600 * self.from_h), self._stop(start)
        hit: list[Dispatch] = []
        spared: list[Dispatch] = []
        for dispatch in dispatches:
            record = dispatch.record
            ours = first <= record.epoch < stop and self._is_at_station(record) and self._concerns(record)
            (hit if ours else spared).append(dispatch)
        if not hit:
            raise InputError("no record is of that type, station and time")
        return self._aftermath(spared, start) + self._spoilt(hit, start, random)

    def _stop(self, start: int) -> float:
        return math.inf if self.to_h is None else start + nanoseconds(3600 * self.to_h)

    def _is_at_station(self, record: Record) -> bool:
        return self.station is None or self.station in (
            getattr(record, "station", None),
            getattr(record, "second_station", None),
        )

    def _concerns(self, record: Record) -> bool:
        return True

    def _aftermath(self, spared: list[Dispatch], start: int) -> list[Dispatch]:
        return spared

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        raise NotImplementedError


def _relocked(dispatch: Dispatch) -> Dispatch:
    record = dispatch.record
    return dispatch._replace(record=replace(record, lock=record.lock + 1)) if isinstance(record, Phase) else dispatch


class Outage(Fault, frozen=True, kw_only=True, tag="outage"):
    """Nothing is observed, and the phase counter comes back with a new origin."""

    def _concerns(self, record: Record) -> bool:
        return isinstance(record, Observation)

    def _aftermath(self, spared: list[Dispatch], start: int) -> list[Dispatch]:
        stop = self._stop(start)
        return [
            _relocked(d.shifted(-_LOST_CYCLES))
            if isinstance(d.record, Phase) and d.record.epoch >= stop and self._is_at_station(d.record)
            else d
            for d in spared
        ]

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        return []


class Holdup(Fault, frozen=True, kw_only=True, tag="delay"):
    """Each record comes `by_s` late, or without that, all come as a backlog when the fault ends."""

    by_s: Interval | None = None

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        if self.by_s is not None:
            return [d._replace(sent=d.sent + nanoseconds(self.by_s)) for d in hit]
        end = max(d.sent for d in hit) if self.to_h is None else int(self._stop(start))
        return [d._replace(sent=max(d.sent, end)) for d in hit]


class Duplicates(Fault, frozen=True, kw_only=True, tag="duplicates"):
    fraction: Annotated[float, Meta(gt=0.0, le=1.0)] = 1.0
    after_s: Interval = 600.0

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        again = [d for d in hit if random.random() < self.fraction]
        return hit + [d._replace(sent=d.sent + nanoseconds(self.after_s)) for d in again]


class Slip(Fault, frozen=True, kw_only=True, tag="slip"):
    station: Name
    cycles: Finite
    flagged: bool = False
    """Whether the station notices, and reports a loss of lock."""

    def _concerns(self, record: Record) -> bool:
        return isinstance(record, Phase)

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        return [(_relocked(d) if self.flagged else d).shifted(self.cycles) for d in hit]


class Bias(Fault, frozen=True, kw_only=True, tag="bias"):
    """`size` is in the unit of the record's own value."""

    record: Measured
    size: Finite

    def _concerns(self, record: Record) -> bool:
        return record.kind == self.record

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        return [d.shifted(self.size) for d in hit]


class Outliers(Bias, frozen=True, kw_only=True, tag="outliers"):
    """Points chosen at random are off by `size`, either way."""

    count: Annotated[int, Meta(ge=1)] = 1

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        identities = list(dict.fromkeys(d.record.identity for d in hit))
        if self.count > len(identities):
            raise InputError(f"count is {self.count}, and there are only {len(identities)} such records")
        chosen = random.choice(len(identities), self.count, replace=False)
        errors = {identities[i]: self.size * float(random.choice([-1, 1])) for i in chosen}
        return [
            d.shifted(errors[d.record.identity])._replace(planted=True) if d.record.identity in errors else d
            for d in hit
        ]


class BadCalibration(Fault, frozen=True, kw_only=True, tag="bad_calibration"):
    """Reported values are off by `size`. Of zenith delays, the wet ones are."""

    record: Literal["zenith_delay", "electrons", "clock_offset"]
    size: Finite
    corrected_at_h: Hours | None = None
    """When the right values follow, as a higher revision."""

    def _concerns(self, record: Record) -> bool:
        return record.kind == self.record and getattr(record, "part", "wet") == "wet"

    def _spoilt(self, hit: list[Dispatch], start: int, random: np.random.Generator) -> list[Dispatch]:
        wrong = [d.shifted(self.size) for d in hit]
        if self.corrected_at_h is None:
            return wrong
        corrected = start + nanoseconds(3600 * self.corrected_at_h)
        return wrong + [
            Dispatch(max(d.sent, corrected), replace(d.record, revision=d.record.revision + 1)) for d in hit
        ]


AnyFault = Outage | Holdup | Duplicates | Slip | Bias | Outliers | BadCalibration
