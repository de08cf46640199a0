"""What stations and the correlator measure, in their own units and with nothing corrected."""

from collections.abc import Hashable
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from deltanav.astro.constants import BARYCENTER, BODIES
from deltanav.records.fields import GNSS, Band, BaseRecord, Counter, DelaySeconds, Hertz, Metres, Name

CountSeconds = Annotated[float, Meta(ge=0.0, le=86400.0)]
Ratio = Annotated[int, Meta(ge=1, le=1_000_000)]

COUNT_BEFORE_TAG = {"start": 0.0, "middle": 0.5, "end": 1.0}


class Observation(BaseRecord, frozen=True, kw_only=True):
    station: Name
    """The receiving station."""
    band: Band | None = None
    """The received band."""

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.epoch, self.station, self.band


class Linked(Observation, frozen=True, kw_only=True):
    """An observation of a signal that went up to the spacecraft and came back."""

    transmitter: Name | None = None
    """The uplink station of a three-way link. Absent where the receiving station transmits."""
    relay: Name | None = None
    """The ground transponder of a four-way link: station, spacecraft, transponder, spacecraft, station."""
    uplink_band: Band | None = None
    transmit_delay_s: DelaySeconds = 0.0
    """From the transmitting station's electronics to its antenna."""
    receive_delay_s: DelaySeconds = 0.0
    """From the receiving station's antenna to its electronics."""
    transponder_delay_s: DelaySeconds | None = None
    """Through the spacecraft. Absent means the mission's value."""
    tagged_at: Literal["receive", "transmit"] = "receive"

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.epoch, self.station, self.band, self.transmitter or self.station, self.relay


class Range(Linked, frozen=True, kw_only=True, tag="range"):
    """Half the signal's whole path: the round-trip time multiplied by c / 2."""

    range_m: Annotated[float, Meta(ge=0.0, le=3e13)]
    modulus_m: Annotated[float, Meta(gt=0.0, le=1e30)] | None = None
    one_way: bool = False
    """True for the whole path of a signal that the spacecraft's own clock timed."""

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return (*super().identity, "one_way") if self.one_way else super().identity


class SequentialRange(Linked, frozen=True, kw_only=True, tag="sequential_range"):
    """DSN range: the uplink's cycles during the round trip, in range units, modulo the code's length."""

    range_ru: Annotated[float, Meta(ge=0.0, le=1e15)]
    modulus_ru: Annotated[float, Meta(gt=0.0, le=1e30)] | None = None


class Counted(Linked, frozen=True, kw_only=True):
    """An average over a count interval."""

    count_s: CountSeconds
    """Zero for an instantaneous value."""
    tag: Literal["start", "middle", "end"] = "middle"
    """Where in the count the epoch lies."""
    one_way: bool = False
    """True where the spacecraft's own oscillator is the source."""


class Doppler(Counted, frozen=True, kw_only=True, tag="doppler"):
    """The change of range over the count, divided by the count. Positive when receding."""

    range_rate_m_s: Annotated[float, Meta(ge=-1e6, le=1e6)]


class Frequency(Counted, frozen=True, kw_only=True, tag="frequency"):
    """The received sky frequency, averaged over the count. Two- and three-way links need the uplink's ramps."""

    frequency_hz: Hertz
    turnaround: tuple[Ratio, Ratio] | None = None
    """Numerator and denominator. Absent means the DSN's ratio for the two bands."""
    transmitted_hz: Hertz | None = None
    """The spacecraft's nominal frequency, for a one-way link."""


class Difference(Counted, frozen=True, kw_only=True, tag="difference"):
    """What `second_station` measured of a signal, less what `station` measured of it at the same epoch."""

    second_station: Name
    second_receive_delay_s: DelaySeconds = 0.0
    quantity: Literal["range_m", "range_rate_m_s", "frequency_hz"]
    """The field of a range, doppler or frequency record that was differenced."""
    value: Annotated[float, Meta(ge=-1e8, le=1e8)]
    count_s: CountSeconds = 0.0
    modulus_m: Annotated[float, Meta(gt=0.0, le=1e30)] | None = None
    turnaround: tuple[Ratio, Ratio] | None = None
    transmitted_hz: Hertz | None = None

    def __post_init__(self) -> None:
        if self.quantity == "frequency_hz" and self.band is None:
            raise ValueError("a difference of frequencies needs its band")

    @property
    def observable(self) -> str:
        return "differenced_range" if self.quantity == "range_m" else "differenced_doppler"

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return *super().identity, self.second_station, self.quantity


class Azimuth(Observation, frozen=True, kw_only=True, tag="azimuth"):
    """From north through east."""

    angle_rad: Annotated[float, Meta(ge=-7.0, le=13.0)]


class Elevation(Observation, frozen=True, kw_only=True, tag="elevation"):
    """As the antenna points, refraction included."""

    angle_rad: Annotated[float, Meta(ge=-1.6, le=1.6)]


class Angle(Observation, frozen=True, kw_only=True, tag="angle"):
    """One of a pair of angles other than azimuth and elevation."""

    axes: Literal["ICRF", "EME2000", "MOD", "TOD", "TEME", "HADEC", "XEYN", "XSYE"]
    """A celestial frame, or the antenna's mount: hour angle and declination, X east, or X south."""
    number: Literal[1, 2]
    """1 is right ascension, hour angle or X, and 2 is declination or Y."""
    angle_rad: Annotated[float, Meta(ge=-7.0, le=13.0)]

    @property
    def observable(self) -> str:
        if self.axes in ("XEYN", "XSYE"):
            return "x_angle" if self.number == 1 else "y_angle"
        return "declination" if self.number == 2 else "hour_angle" if self.axes == "HADEC" else "right_ascension"

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return *super().identity, self.observable


class Phase(Observation, frozen=True, kw_only=True, tag="phase"):
    """The total count of the spacecraft's carrier at one station, from any origin."""

    cycles: Decimal
    """Written as a JSON string, since a count passes what a 64-bit float can hold."""
    carrier_hz: Hertz
    """The nominal downlink frequency."""
    lock: Counter = 0
    """The station changes this number whenever it has lost lock or restarted its counter."""
    receive_delay_s: DelaySeconds = 0.0
    """From the antenna to the counter."""

    def __post_init__(self) -> None:
        if not self.cycles.is_finite() or self.cycles.adjusted() > 20 or len(str(self.cycles)) > 60:
            raise ValueError("cycles must be a finite number under 1e21, of at most 60 characters")


class Tones(Observation, frozen=True, kw_only=True, tag="tones"):
    """The phases of the spacecraft's DOR tones at one station. Only fractions of a cycle matter."""

    frequencies_hz: Annotated[tuple[Hertz, ...], Meta(min_length=2, max_length=16)]
    phases_cycles: tuple[Annotated[float, Meta(ge=-1e9, le=1e9)], ...]

    def __post_init__(self) -> None:
        if not len(self.phases_cycles) == len(self.frequencies_hz) == len(set(self.frequencies_hz)):
            raise ValueError("tones need distinct frequencies, and one phase for each")


class Interferometric(Observation, frozen=True, kw_only=True):
    """A correlator's result. The epoch is the wavefront's arrival at `station`."""

    second_station: Name
    quasar: Name | None = None
    """The source, where it is not the spacecraft."""

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.epoch, self.station, self.band, self.second_station, self.quasar


class Delay(Interferometric, frozen=True, kw_only=True, tag="delay"):
    """Arrival at `second_station` minus arrival at `station`, each on its own clock: DOR, or a quasar's delay."""

    delay_s: DelaySeconds
    modulus_s: Annotated[float, Meta(gt=0.0, le=1.0)] | None = None
    convention: Literal["wavefront", "common_reception"] = "wavefront"
    """A spacecraft's delay may instead be the difference of two light times that both end at the epoch."""
    receive_delays_s: tuple[DelaySeconds, DelaySeconds] = (0.0, 0.0)
    """From each antenna to where the epoch is read. Their difference is already out of `delay_s`."""


class DelayRate(Interferometric, frozen=True, kw_only=True, tag="delay_rate"):
    """The change of the phase delay over a count centred on the epoch, divided by the count."""

    rate_s_s: Annotated[float, Meta(ge=-1e-3, le=1e-3)]
    count_s: Annotated[float, Meta(gt=0.0, le=86400.0)]


class Position(Observation, frozen=True, kw_only=True, tag="position"):
    """A fix of the spacecraft's centre of mass at the epoch, as from a GNSS receiver or another orbit solution."""

    station: Name = GNSS
    """Who sends the fix."""
    position_m: tuple[Metres, Metres, Metres]
    frame: Literal["ICRF", "ITRF"]
    center: Name = "EARTH"

    def __post_init__(self) -> None:
        centers = (*BODIES, BARYCENTER) if self.frame == "ICRF" else ("EARTH",)
        if self.center not in centers:
            raise ValueError(f"the center of a fix in the {self.frame} must be one of {', '.join(centers)}")

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.epoch, self.station
