"""The mission file: stations, weights, forces and uncertainties, tied to no date or orbit."""

import re
from functools import lru_cache
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct, field

from deltanav.errors import InputError, suggestion
from deltanav.records.fields import GNSS, Hertz

Positive = Annotated[float, Meta(gt=0.0, le=1e15)]
NonNegative = Annotated[float, Meta(ge=0.0, le=1e15)]
Finite = Annotated[float, Meta(ge=-1e15, le=1e15)]
Seconds = Annotated[float, Meta(ge=1.0, le=3e8)]
Planet = Literal["SUN", "EARTH", "MOON", "MERCURY", "VENUS", "MARS", "JUPITER", "SATURN", "URANUS", "NEPTUNE"]
PLANETS: tuple[Planet, ...] = get_args(Planet)
_NEIGHBOURS: dict[str, tuple[Planet, ...]] = {"EARTH": ("SUN", "MOON"), "MOON": ("SUN", "EARTH")}

ANGLES = ("azimuth", "elevation", "right_ascension", "declination", "hour_angle", "x_angle", "y_angle")
OBSERVABLES = (
    "range",
    "doppler",
    *ANGLES,
    "differenced_phase",
    "differenced_range",
    "differenced_doppler",
    "delta_dor",
    "delta_dod",
    "position",
)


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """What is left of a name without case, spaces and punctuation: `DSS-14`, `DSS14` and `dss 14` agree."""
    return re.sub(r"[\s_\-]", "", name).casefold()


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Spacecraft(Section, frozen=True, kw_only=True):
    aliases: tuple[str, ...] = ()
    """Other names in tracking files, such as the DSN's number for the spacecraft."""
    mass_kg: Positive | None = None
    area_m2: NonNegative | None = None
    reflectivity: NonNegative = 1.0
    drag_area_m2: NonNegative | None = None
    """Absent means the area that sunlight falls on."""
    drag_coefficient: NonNegative = 2.2
    transponder_delay_s: NonNegative = 0.0
    downlink_hz: Hertz | None = None
    """The beacon's frequency, for one-way data that give none."""
    position_sigma_m: Positive = 10_000.0
    """Per axis, for a first guess that has no covariance."""
    velocity_sigma_m_s: Positive = 1.0
    required_sigma_m: Positive | None = None
    """The position sigma (RSS) that the mission must stay under."""


class Station(Section, frozen=True, kw_only=True):
    """A place given by geodetic coordinates (WGS 84), by `position_m`, or by its name in the built-in table."""

    aliases: tuple[str, ...] = ()
    site: str | None = None
    """Stations of one site share calibrations and a clock."""
    latitude_deg: Annotated[float, Meta(ge=-90.0, le=90.0)] | None = None
    longitude_deg: Annotated[float, Meta(ge=-360.0, le=360.0)] | None = None
    height_m: Annotated[float, Meta(ge=-500.0, le=10_000.0)] | None = None
    """Absent means the ellipsoid, and a degraded solution."""
    position_m: tuple[Finite, Finite, Finite] | None = None
    velocity_m_yr: tuple[Finite, Finite, Finite] | None = None
    reference_year: Annotated[float, Meta(ge=1900.0, le=2200.0)] | None = None
    transmit_delay_s: Finite = 0.0
    receive_delay_s: Finite = 0.0
    weights: dict[str, Positive] = field(default_factory=dict)
    """Entries of the mission's `weights` that differ at this station."""


class Quasar(Section, frozen=True, kw_only=True):
    """A source that the built-in catalogue lacks, or other names for one that it has."""

    aliases: tuple[str, ...] = ()
    right_ascension_deg: Annotated[float, Meta(ge=0.0, le=360.0)] | None = None
    declination_deg: Annotated[float, Meta(ge=-90.0, le=90.0)] | None = None


class Relay(Section, frozen=True, kw_only=True):
    """A relay satellite. One that the data name needs no entry."""

    aliases: tuple[str, ...] = ()
    transponder_delay_s: Annotated[float, Meta(ge=0.0, le=1.0)] = 0.0
    """Each way."""
    position_sigma_m: Annotated[float, Meta(ge=0.0, le=1e5)] | None = None
    """The RSS error of an orbit that has no covariance. Absent means 50 m, or none without `filter.adapt`."""


class Forces(Section, frozen=True, kw_only=True):
    gravity_field: str | None = None
    """An ICGEM or SHADR file of the central body's field. The Earth's and the Moon's are built in."""
    gravity_degree: Annotated[int, Meta(ge=0, le=1200)] | None = None
    """Degree and order. Absent means 8, or with `filter.adapt` as many as a close orbit needs."""
    solid_tides: bool | None = None
    drag: bool | None = None
    """Absent, as for `solid_tides`, means with `filter.adapt` where the orbit is low enough to feel it."""
    space_weather: str | None = None
    """CelesTrak's `SW-All.csv`."""
    bodies: tuple[Planet, ...] | None = None
    relativity: bool = False
    acceleration_frame: Literal["RTN", "TNW", "ICRF"] = "RTN"

    def bodies_about(self, center: str) -> tuple[Planet, ...]:
        """The listed point masses, or by default those that matter about this center."""
        return _NEIGHBOURS.get(center, PLANETS) if self.bodies is None else self.bodies


class Weights(Section, frozen=True, kw_only=True):
    """One sigma of each observable's noise, as a one-way equivalent."""

    range_m: Positive = 10.0
    doppler_m_s: Positive = 1e-3
    doppler_count_s: Seconds | None = None
    """The count that `doppler_m_s` is for. Other counts scale as white frequency noise."""
    angle_deg: Positive = 0.02
    phase_m: Positive = 1e-3
    """Of one station's phase."""
    differenced_range_m: Positive = 5.0
    differenced_doppler_m_s: Positive | None = None
    """For the count of `doppler_m_s`. Absent means that half of doppler's variance is common to the stations."""
    delta_dor_m: Positive = 0.2
    delta_dod_m_s: Positive = 1e-4
    position_m: Positive = 10.0
    """Per axis, of a position fix."""


class Tracking(Section, frozen=True, kw_only=True):
    """How observations become observables."""

    tdm_range: Literal["half", "whole"] = "half"
    """Whether a TDM's RANGE in km is half the round trip or all of it."""
    tdm_doppler: Literal["half", "whole"] = "half"
    """The same for its doppler in km/s."""
    tdm_doppler_count: Literal["approaching", "receding"] = "approaching"
    """When a TDM's DOPPLER_COUNT runs faster than its bias."""
    tdm_dor: Literal["wavefront", "common_reception"] = "wavefront"
    """Whether a TDM's DOR follows one wavefront, or is the difference of two light times that end together."""
    ignore: tuple[str, ...] = ()
    """Observable types that get residuals and are not used."""
    elevation_mask_deg: Annotated[float, Meta(ge=-5.0, le=89.0)] = 0.0
    grazing_height_m: Annotated[float, Meta(ge=0.0, le=1e7)] = 100e3
    """A ray to a relay satellite that passes lower over the Earth is occulted, since the air bends it."""
    doppler_compression_s: Seconds | None = None
    phase: Literal["differenced_phase", "delta_dod"] = "differenced_phase"
    phase_gap_s: Seconds = 300.0
    """A longer gap in a station's phase ends its run."""
    partner_wait_s: Annotated[float, Meta(ge=0.0, le=3600.0)] = 1.0
    """How long the live service holds a phase for the other stations' before it solves without them."""
    range_pairs: Annotated[int, Meta(ge=0, le=100)] = 0
    """How many range pairs are differenced at each handover."""
    range_pair_gap_s: Seconds = 10_800.0
    differenced_doppler: bool = False
    """Whether counts of one signal that several stations made together are differenced."""
    quasar_gap_s: Seconds = 1800.0
    """The longest time from a spacecraft scan to a quasar scan that calibrates it."""
    scan_s: Seconds = 600.0
    """The longest scan of carrier phase that makes one DOD point."""


class Calibrations(Section, frozen=True, kw_only=True):
    troposphere: bool = True
    troposphere_remainder: Literal["zenith", "slant"] = "zenith"
    """Whether the `troposphere` parameter is mapped to elevation or lies along the line of sight."""
    refraction: bool = True
    ionosphere: bool = True
    dual_frequency: bool = False
    plasma: bool = False
    clocks: bool = True
    quasar: bool = True
    solid_tides: bool = True
    zonal_tides: bool = True
    subdaily_tides: bool = False
    station_set: str = "dsn"
    """The built-in table of station coordinates, or the path of a CSV file like it."""


class Filter(Section, frozen=True, kw_only=True):
    adapt: bool = True
    """False uses the mission's `parameters` and nothing else, as a covariance study needs."""
    window_s: Seconds = 3600.0
    """The filter relinearises and saves a checkpoint this often."""
    opening_s: Seconds = 14_400.0
    """The length of the batch start."""
    gate_sigma: Annotated[float, Meta(ge=2.0, le=1e6)] = 5.0
    state_interval_s: Seconds = 60.0
    """At most one state is kept for each such interval."""
    rewind_s: Seconds = 259_200.0
    """Late input is folded in automatically this far back, in data time."""
    confirm_gap_s: Seconds = 21_600.0
    """After a longer gap, data are held until there are three epochs of them."""
    max_gap_s: Seconds = 2_592_000.0
    """Data after a longer gap are held for good, as wrongly tagged."""


class Maneuvers(Section, frozen=True, kw_only=True):
    unknown_sigma_m_s: Positive = 10.0
    """Per axis, for a burn of unknown size."""
    magnitude_sigma: NonNegative = 0.05
    pointing_sigma_deg: NonNegative = 2.0
    floor_sigma_m_s: NonNegative = 1e-3
    """Added to the two above in quadrature."""
    detect: bool = True
    search_s: Seconds = 10_800.0
    """How far back an unannounced burn is looked for."""
    refine_s: Seconds = 172_800.0
    """How long after a burn its estimate is still refined."""


class Prior(Section, frozen=True, kw_only=True):
    """What is known of a parameter beforehand. With neither `sigma` nor `walk` it is held at `value`."""

    value: Finite = 0.0
    sigma: NonNegative = 0.0
    consider: bool = False
    tau_s: NonNegative | None = None
    """The time constant of a Gauss-Markov process whose steady state is `sigma`. Zero is white noise."""
    walk: NonNegative = 0.0
    """The growth of a random walk per root second."""
    batch_s: Seconds | None = None
    """How long a stochastic acceleration stays constant. Absent means one window."""


class Mission(Section, frozen=True, kw_only=True, dict=True):
    name: str
    target: Planet | None = None
    encounter_within_s: Seconds = 6.4e7
    """How far ahead closest approach to the target is looked for."""
    spacecraft: Spacecraft = field(default_factory=Spacecraft)
    stations: dict[str, Station] = field(default_factory=dict)
    quasars: dict[str, Quasar] = field(default_factory=dict)
    relays: dict[str, Relay] = field(default_factory=dict)
    forces: Forces = field(default_factory=Forces)
    weights: Weights = field(default_factory=Weights)
    tracking: Tracking = field(default_factory=Tracking)
    calibrations: Calibrations = field(default_factory=Calibrations)
    filter: Filter = field(default_factory=Filter)
    maneuvers: Maneuvers = field(default_factory=Maneuvers)
    parameters: dict[str, Prior] = field(default_factory=dict)
    """By dotted name. `range_bias` serves every station that has no entry such as `range_bias.WS-1`."""

    def station_name(self, spelling: str, or_site: bool = True) -> str:
        """The mission's own name for a station, or for a site or `GNSS`. Raises `InputError` for a stranger."""
        if spelling in self.stations:
            return spelling
        wanted = plain_name(spelling)
        for name, station in self.stations.items():
            if wanted in map(plain_name, (name, *station.aliases)):
                return name
        for station in self.stations.values():
            if or_site and station.site is not None and plain_name(station.site) == wanted:
                return station.site
        if or_site and wanted == plain_name(GNSS):
            return GNSS
        raise InputError(f'station "{spelling}" is not in the mission{suggestion(spelling, self.stations)}')

    def relay_name(self, spelling: str) -> str:
        """The mission's own name for a relay satellite, where it lists it."""
        wanted = plain_name(spelling)
        listed = (name for name, relay in self.relays.items() if wanted in map(plain_name, (name, *relay.aliases)))
        return next(listed, spelling)

    def same_relay(self, one: str, other: str) -> bool:
        return plain_name(self.relay_name(one)) == plain_name(self.relay_name(other))

    def relay(self, spelling: str) -> Relay:
        return self.relays.get(self.relay_name(spelling), _UNLISTED_RELAY)

    def relay_sigma_m(self, spelling: str) -> float:
        given = self.relay(spelling).position_sigma_m
        return _REQUIRED_OF_A_RELAY_M * self.filter.adapt if given is None else given

    def prior(self, parameter: str, default: Prior | None = None) -> Prior:
        """The entry with the longest name that begins this parameter's."""
        while parameter and parameter not in self.parameters:
            parameter = parameter.rpartition(".")[0]
        return self.parameters.get(parameter, default or _HELD_AT_ZERO)


_HELD_AT_ZERO = Prior()
_UNLISTED_RELAY = Relay()
_REQUIRED_OF_A_RELAY_M = 50.0
"""What TDRSS asks of its relays' orbits (Nandi, Edwards and Wu)."""
