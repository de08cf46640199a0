"""What stations report about their media, clocks and uplinks."""

from collections.abc import Hashable
from typing import Annotated, Literal

from msgspec import Meta

from deltanav.astro.time import DAY, HOUR, Epoch
from deltanav.records.bands import band_of
from deltanav.records.fields import BaseRecord, DelaySeconds, Hertz, Name

SAMPLE_REACH = 12 * HOUR
"""Samples this close are interpolated, and the first of a series holds this far back."""
SAMPLE_LIFE = 2 * DAY
"""How long the last sample of a series, or a ramp with no end, holds."""
_WEATHER_LIMITS = {"pressure_hpa": (300, 1100), "temperature_k": (180, 340), "humidity_percent": (0, 105)}


class Calibration(BaseRecord, frozen=True, kw_only=True):
    station: Name
    """A station, or a site that several share, such as the DSN's `C10`."""

    @property
    def series(self) -> tuple[str, ...]:
        """Records that agree in this describe one quantity over time."""
        return self.kind, self.station

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return *self.series, self.epoch


class Sample(Calibration, frozen=True, kw_only=True):
    """One point of a series that is interpolated linearly."""

    @property
    def span(self) -> tuple[int, int]:
        return self.epoch - SAMPLE_REACH, self.epoch + SAMPLE_LIFE


class ZenithDelay(Sample, frozen=True, kw_only=True, tag="zenith_delay"):
    """The troposphere's whole dry or wet delay at the zenith. It replaces the model."""

    part: Literal["dry", "wet"]
    delay_m: Annotated[float, Meta(ge=-1.0, le=5.0)]

    @property
    def series(self) -> tuple[str, ...]:
        return self.kind, self.station, self.part


class Electrons(Sample, frozen=True, kw_only=True, tag="electrons"):
    """Total electron content in units of 1e16 per square metre, at the zenith or along a line of sight."""

    path: Literal["zenith", "slant"] = "zenith"
    content_tecu: Annotated[float, Meta(ge=0.0, le=1e5)]
    quasar: Name | None = None
    """Where a slant path does not lead to the spacecraft. It is spelt as in the quasar's delays."""

    @property
    def series(self) -> tuple[str, ...]:
        return self.kind, self.station, self.path, *([self.quasar] if self.quasar and self.path == "slant" else [])


class Weather(Sample, frozen=True, kw_only=True, tag="weather"):
    """The air at the antenna: its pressure, which is not reduced to sea level, temperature or relative humidity."""

    quantity: Literal["pressure_hpa", "temperature_k", "humidity_percent"]
    value: float

    def __post_init__(self) -> None:
        low, high = _WEATHER_LIMITS[self.quantity]
        if not low <= self.value <= high:
            raise ValueError(f"{self.quantity} must be from {low} to {high}")

    @property
    def series(self) -> tuple[str, ...]:
        return self.kind, self.station, self.quantity


class ClockOffset(Sample, frozen=True, kw_only=True, tag="clock_offset"):
    """The station's clock minus UTC."""

    offset_s: DelaySeconds
    rate_s_s: Annotated[float, Meta(ge=-1e-6, le=1e-6)] | None = None
    """With this, the offset runs on at that rate until the next, and is not interpolated."""


class MediaCard(Calibration, frozen=True, kw_only=True, tag="media_card"):
    """A TRK-2-23 calibration from `epoch` to `end`, in metres.

    Dry and wet cards are zenith corrections to the seasonal model. An ionosphere card is the one-way delay
    along the line of sight at 2295 MHz.
    """

    end: Epoch
    part: Literal["dry", "wet", "ionosphere"]
    form: Literal["power", "trigonometric"] = "power"
    """A power series in time scaled to [-1, 1], or a period in seconds, a constant and cosine-sine pairs."""
    coefficients: Annotated[tuple[Annotated[float, Meta(ge=-1e10, le=1e10)], ...], Meta(min_length=1, max_length=64)]
    applies_to: Literal["all", "doppler_and_range", "doppler", "range", "vlbi"] = "all"
    quasar: Name | None = None
    """The line of sight of an ionosphere card, where it is not the spacecraft's."""

    def __post_init__(self) -> None:
        if self.end <= self.epoch:
            raise ValueError("a card must end after it starts")
        if self.form == "trigonometric" and (len(self.coefficients) % 2 or self.coefficients[0] <= 0):
            raise ValueError("a trigonometric card needs a period, a constant and cosine-sine pairs")

    @property
    def series(self) -> tuple[str, ...]:
        return self.kind, self.station, self.part

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return *self.series, self.epoch, self.end, self.form, self.applies_to, self.quasar

    @property
    def span(self) -> tuple[int, int]:
        return self.epoch, self.end


class Ramp(Calibration, frozen=True, kw_only=True, tag="ramp"):
    """The uplink's sky frequency from `epoch` until `end`, or until the next ramp starts if that is sooner."""

    frequency_hz: Hertz
    rate_hz_s: Annotated[float, Meta(ge=-1e7, le=1e7)] = 0.0
    end: Epoch | None = None
    beacon: bool = False
    """True for the spacecraft's own frequency, which `station` only reports. Epochs are then at the spacecraft."""

    def __post_init__(self) -> None:
        if self.end is not None and self.end <= self.epoch:
            raise ValueError("a ramp must end after it starts")

    @property
    def series(self) -> tuple[str, ...]:
        return ("beacon", band_of(self.frequency_hz) or "") if self.beacon else (self.kind, self.station)

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return (*self.series, self.epoch, self.station) if self.beacon else (*self.series, self.epoch)

    @property
    def span(self) -> tuple[int, int]:
        return self.epoch, self.epoch + SAMPLE_LIFE if self.end is None else self.end
