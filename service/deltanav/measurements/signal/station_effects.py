"""What the atmosphere, the clock and the place of a station add to one leg of a signal."""

import math
from typing import NamedTuple, cast

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.constants import C
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND
from deltanav.calibration import ionosphere, troposphere
from deltanav.calibration.mapping_functions import niell_coefficients
from deltanav.calibration.series import Moments, first_known, otherwise, reported, sampled
from deltanav.measurements.context import MeasurementContext, Network
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.measurements.signal.leg_models import DISPERSION, NAMED, STATION, TROPOSPHERE, TURN, UNWANTED, leg_effects
from deltanav.missions.parameters import AXES, LOCATION_AXES

_PREDICTED_ORIENTATION = tuple(f"predicted_orientation.{axis}" for axis in AXES)


class Wave(NamedTuple):
    """What is measured: a code, which electrons delay, or a carrier, which they advance."""

    electron_sign: float
    cards: str
    """The kind of data whose media cards apply."""
    unsighted: frozenset[str] = frozenset()
    """The stations at which electrons along a line of sight are not to be used."""

    def metres_per_tecu(self, frequency_hz: float | None) -> float:
        return 0.0 if frequency_hz is None else self.electron_sign * ionosphere.DELAY_M_HZ2_PER_TECU / frequency_hz**2


CODE, CARRIER = Wave(1.0, "range"), Wave(-1.0, "doppler")
VLBI_GROUP, VLBI_PHASE = Wave(1.0, "vlbi"), Wave(-1.0, "vlbi")


class Leg(NamedTuple):
    place: Place
    sight: Array
    """Towards the source or the spacecraft, in the ITRS."""
    when: Moments
    wave: Wave
    frequency_hz: float | None
    quasar: str | None = None

    @property
    def metres_per_tecu(self) -> float:
        return self.wave.metres_per_tecu(self.frequency_hz)


def add_leg(path: Modelled, context: MeasurementContext, leg: Leg) -> None:
    sights, times = np.ascontiguousarray(leg.sight[:, None]), np.ascontiguousarray(leg.when.t[:, None])
    add_modelled(path, context, (leg.place.name,), sights, leg.when.origin, times, (leg.metres_per_tecu, 0.0))
    add_reported(path, context, leg)


def add_modelled(
    path: Modelled,
    context: MeasurementContext,
    stations: tuple[str, ...],
    sights: Array,
    origin: int,
    times: Array,
    metres_per_tecu: tuple[float, float],
) -> None:
    """All that needs no report, for legs that start at these stations. See `leg_models.leg_effects`."""
    network, key = context.network, (stations, any(metres_per_tecu))
    if (tabulated := network.tabulated.get(key)) is None:
        tabulated = network.tabulated[key] = _tabulate(network, *key)
    table, names = tabulated
    effects, below = leg_effects(table, sights, origin / SECOND, times, metres_per_tecu, NAMED + len(names))
    path.flag(Flaw.BELOW_MASK, below)
    path.dispersion = path.dispersion + effects[DISPERSION]
    if network.mission.calibrations.troposphere and not troposphere.is_reported(context.journal):
        path.add_term("troposphere", effects[TROPOSPHERE])
    path.add_partials(dict(zip(names, effects[NAMED:], strict=True)))
    add_orientation(path, context, origin, times[:, 0], effects[TURN:NAMED])


def _tabulate(network: Network, stations: tuple[str, ...], dispersed: bool) -> tuple[Array, tuple[str, ...]]:
    """A `STATION` for each leg, and the names of the partials that the mission wants of them."""
    mission, table, rows = network.mission, np.zeros(len(stations), STATION), dict[str, int]()

    def row_of(name: str) -> int:
        return rows.setdefault(name, NAMED + len(rows)) if name.partition(".")[0] in network.families else UNWANTED

    for station, place in zip(table, map(network.places.__getitem__, stations), strict=True):
        _, latitude_rad, height_m = place.geodetic
        station["position_m"], station["up"] = place.position_m, place.east_north_up[2]
        station["location_axes"] = place.spin_east_z
        station["sin_mask"] = math.sin(math.radians(mission.tracking.elevation_mask_deg))
        station["niell"], station["height_km"] = niell_coefficients(latitude_rad), height_m / 1e3
        for column, part in enumerate(("dry", "wet")):
            harmonics = troposphere.zenith_harmonics_m(place, part)
            station["zenith_m"][: len(harmonics), column] = harmonics
        station["seasons_start_s"] = troposphere.SEASONS_START_S if station["zenith_m"][1:].any() else math.nan
        station["remainder_at_zenith"] = mission.calibrations.troposphere_remainder == "zenith"
        station["troposphere"] = row_of(f"troposphere.{place.site}")
        station["ionosphere"] = row_of(f"ionosphere.{place.site}") if dispersed else UNWANTED
        station["location"] = [row_of(f"location.{place.name}.{axis}") for axis in LOCATION_AXES]
        station["network_location"] = [row_of(f"network_location.{axis}") for axis in LOCATION_AXES]
    return cast("Array", table), tuple(rows)


def has_reports(context: MeasurementContext) -> bool:
    return troposphere.is_reported(context.journal) or ionosphere.is_reported(context.journal)


def add_reported(path: Modelled, context: MeasurementContext, leg: Leg) -> None:
    """The media as the journal's calibrations have them."""
    settings, journal, cards = context.network.mission.calibrations, context.journal, leg.wave.cards
    sin_elevation = leg.sight @ leg.place.east_north_up[2]
    if settings.troposphere and troposphere.is_reported(journal):
        dry, wet = troposphere.mapping(leg.place, sin_elevation, leg.when)
        dry_m, wet_m = (troposphere.zenith_m(journal, leg.place, part, cards, leg.when) for part in ("dry", "wet"))
        path.add_term("troposphere", dry * dry_m + wet * wet_m)
    if settings.ionosphere and leg.frequency_hz is not None and ionosphere.is_reported(journal):
        sighted = leg.place.name not in leg.wave.unsighted
        content = ionosphere.slant_tecu(journal, leg.place, sin_elevation, cards, leg.quasar, leg.when, sighted)
        if content.any():
            path.add_term("ionosphere", leg.metres_per_tecu * content)


def add_orientation(path: Modelled, context: MeasurementContext, origin: int, t: Array, by_turn: Array) -> None:
    """`by_turn` has the partials for a small turn of the Earth about each terrestrial axis: sight × position.

    The predicted orientation's are in units of the table's sigma on that day.
    """
    orientation = context.almanac.orientation
    if "earth_rotation" in context.network.families:
        path.add_partial("earth_rotation", by_turn[2])
    if np.count_nonzero(t > (orientation.measured_until - origin) / SECOND):
        scaled = by_turn * orientation.prediction_sigmas_rad(origin + t * SECOND)
        path.add_partials(dict(zip(_PREDICTED_ORIENTATION, scaled, strict=True)))


def has_clocks(context: MeasurementContext) -> bool:
    """Whether any station's clock is reported or has a parameter."""
    return "clock_offset" in context.journal.series_kinds or "clock" in context.network.families


def clock_offset_s(context: MeasurementContext, place: Place, when: Moments) -> Array | None:
    """The station's clock minus UTC, where it has been reported."""
    reports = reported(context.journal, place, "clock_offset") if context.network.mission.calibrations.clocks else []
    offsets_s = (sampled(series, "offset_s", when, "rate_s_s") for series in reports)
    return otherwise(first_known(offsets_s, count=len(when.t)), 0.0) if reports else None


def add_clock(
    path: Modelled, context: MeasurementContext, place: Place, when: Moments, since_epoch_s: Array, sign: float
) -> None:
    """A clock that is ahead lengthens what it receives (`sign` 1) and shortens what it sends (−1)."""
    if (offset_s := clock_offset_s(context, place, when)) is not None:
        path.add_term("clock", sign * C * offset_s)
    if "clock" in context.network.families:
        path.add_partial(f"clock.{place.site}", sign)
        path.add_partial(f"clock_rate.{place.site}", sign * since_epoch_s)
