"""Tracking through a relay satellite, and that satellite's orbit."""

from collections.abc import Hashable
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.records.fields import BaseRecord, DelaySeconds, Name
from deltanav.records.observations import Doppler, Frequency, Range

MOST_TERMS = 16

Coefficients = Annotated[
    tuple[Annotated[float, Meta(ge=-1e10, le=1e10)], ...], Meta(min_length=2, max_length=MOST_TERMS)
]
Triangle = Annotated[tuple[Annotated[float, Meta(ge=-1e24, le=1e24)], ...], Meta(min_length=21, max_length=21)]


class RelayedRange(Range, frozen=True, kw_only=True, tag="relayed_range"):
    """Half of the four legs: station, relay satellite, spacecraft, relay satellite, station."""

    via: Name
    """The relay satellite."""
    via_delay_s: DelaySeconds | None = None
    """Through the relay satellite, each way. Absent means the mission's value."""

    def __post_init__(self) -> None:
        _check_path(self)
        if self.one_way:
            raise ValueError("range through a relay satellite must be four-way")

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return *super().identity, self.via


class RelayedDoppler(Doppler, frozen=True, kw_only=True, tag="relayed_doppler"):
    """The rate of half of the four legs, or with `one_way` of the two from the spacecraft's own oscillator."""

    via: Name
    via_delay_s: DelaySeconds | None = None

    def __post_init__(self) -> None:
        _check_path(self)

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return *super().identity, self.via, self.one_way


class RelayedFrequency(Frequency, frozen=True, kw_only=True, tag="relayed_frequency"):
    """The spacecraft's own carrier as a station receives it, with the relay's translation of frequency taken out."""

    via: Name
    via_delay_s: DelaySeconds | None = None

    def __post_init__(self) -> None:
        _check_path(self)
        if not self.one_way:
            raise ValueError("a frequency through a relay satellite must be one-way")

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return *super().identity, self.via


Relayed = RelayedRange | RelayedDoppler | RelayedFrequency


def _check_path(record: Relayed) -> None:
    if record.relay is not None:
        raise ValueError("a signal goes through a relay satellite or a ground transponder, not both")


class RelayOrbit(BaseRecord, frozen=True, kw_only=True, tag="relay_orbit"):
    """A segment of a relay satellite's orbit from `epoch` to `end`, about the Earth on ICRF axes.

    Where segments overlap, an operator's stands above the service's, then the higher revision, then the later issued.
    """

    end: Epoch
    name: Name
    """The relay satellite."""
    source: Literal["operator", "service"] = "operator"
    issued: Epoch | None = None
    position_m: tuple[Coefficients, Coefficients, Coefficients]
    """For each axis, a Chebyshev series in time scaled to [-1, 1]."""
    covariance: Triangle | None = None
    """Of the state at `end`: the lower triangle, by rows. Absent means the mission's sigma for the relay."""
    predicted_from: Epoch | None = None
    """From here on, the relay's own tracking has not yet ruled out a burn."""
    degraded: bool = False
    """Whether the relay's own solution was, so that the covariance may not cover its error."""
    cancelled: bool = False

    LONGEST: ClassVar[int] = 2 * HOUR

    def __post_init__(self) -> None:
        if not SECOND <= self.end - self.epoch <= self.LONGEST:
            raise ValueError("a segment of a relay's orbit must last from a second to two hours")
        if not 6.4e6**2 < sum(series[0] ** 2 for series in self.position_m) < 2e9**2:
            raise ValueError("a relay must be in orbit about the Earth, with its position in metres")

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.name, self.source, self.epoch, self.end

    @property
    def span(self) -> tuple[int, int]:
        return self.epoch, self.end
