"""The parts of a `[dsn]` table. Days count from the start of the arc."""

from typing import Annotated, Literal

from msgspec import Meta

from deltanav.missions.schema import Finite, NonNegative, Section

DsnBand = Literal["S", "X", "Ka"]
Points = Annotated[int, Meta(ge=0, le=1000)]
Duration = Annotated[float, Meta(ge=1.0, le=7200.0)]


class Campaign(Section, frozen=True, kw_only=True):
    from_day: NonNegative = 0.0
    to_day: NonNegative = 1e6
    count: Annotated[int, Meta(ge=1)] | None = None
    """So many, spread evenly over the days. Absent means every chance."""


class Passes(Campaign, frozen=True, kw_only=True):
    """Two-way passes, at each station in turn. The points are spread evenly over each."""

    doppler_points: Points = 3
    count_s: Duration = 60.0
    range_points: Points = 0
    three_way_points: Points = 0
    """Doppler counts while the previous station's uplink is still coming back."""


class Handovers(Campaign, frozen=True, kw_only=True):
    """The last ranges of the first station's pass and the first of the second's."""

    stations: tuple[str, str]
    points: Annotated[int, Meta(ge=1, le=12)] = 4
    spacing_s: Annotated[float, Meta(ge=1.0, le=900.0)] = 300.0


class Sessions(Campaign, frozen=True, kw_only=True):
    """Scans of the spacecraft (S) and a quasar (Q) from two stations."""

    stations: tuple[str, str]
    type: Literal["delta_dor", "delta_dod"] = "delta_dor"
    scans: Annotated[str, Meta(pattern="^[SQ]{1,9}$")] = "SQ"
    scan_s: Duration = 600.0
    slew_s: Duration = 600.0
    quasar: str | None = None
    """Absent means the catalogue's nearest."""
    bands: Annotated[tuple[DsnBand, ...], Meta(min_length=1)] | None = None
    """Absent means the schedule's."""
    single_band_every: Annotated[int, Meta(ge=1)] | None = None
    """One session in so many records only the first band."""
    tone_offsets_hz: Annotated[tuple[Finite, ...], Meta(min_length=2, max_length=16)] = (
        -17.5e6,
        -1e6,
        1e6,
        17.5e6,
    )


class Noise(Section, frozen=True, kw_only=True):
    """White, one sigma. Media and clocks come on top."""

    doppler_m_s: NonNegative = 0.0
    """Of a 60 s count."""
    range_m: NonNegative = 0.0
    delay_m: NonNegative = 0.0
    """Of one scan on a baseline, of the spacecraft or of a quasar."""
    phase_m: NonNegative = 0.0
    """Of one station's phase."""


class Media(Section, frozen=True, kw_only=True):
    """The troposphere is the seasonal model plus the truth's `troposphere` parameter."""

    night_tecu: Annotated[float, Meta(ge=0.0, le=1000.0)] = 0.0
    day_tecu: Annotated[float, Meta(ge=0.0, le=1000.0)] = 0.0
    """The ionosphere at the zenith, at 14 h local time."""
    ionosphere_variation: Annotated[float, Meta(ge=0.0, le=0.3)] = 0.0
    """From day to day, as a fraction."""
    ionosphere_waves: Annotated[float, Meta(ge=0.0, le=0.3)] = 0.0
    """Travelling disturbances of 15 to 60 minutes, as a fraction. No report holds them."""
    plasma_variation: Annotated[float, Meta(ge=0.0, le=1.0)] = 0.0
    """Of the solar wind about its mean, as a fraction. It needs `calibrations.plasma` in the truth."""
    ionosphere_reports: Literal["none", "zenith", "cards"] = "none"
    ionosphere_error: Annotated[float, Meta(ge=0.0, le=0.3)] = 0.0
    """Of each report, as a fraction."""
    troposphere_reports: Literal["none", "zenith", "cards"] = "none"
    troposphere_error_m: Annotated[float, Meta(ge=0.0, le=0.1)] = 0.0
