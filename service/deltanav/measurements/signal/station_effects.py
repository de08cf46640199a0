"""What the atmosphere, the clock and the place of a station add to one leg of a signal."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.constants import C
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND
from deltanav.calibration import ionosphere, troposphere
from deltanav.calibration.series import Moments, first_known, otherwise, reported, sampled
from deltanav.measurements.context import MeasurementContext
from deltanav.measurements.modelled import Flaw, Modelled
from deltanav.missions.parameters import AXES, LOCATION_AXES


class Wave(NamedTuple):
    """What is measured: a code, which electrons delay, or a carrier, which they advance."""

    electron_sign: float
    cards: str
    """The kind of data whose media cards apply."""
    unsighted: frozenset[str] = frozenset()
    """The stations at which electrons along a line of sight are not to be used."""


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
        if self.frequency_hz is None:
            return 0.0
        return self.wave.electron_sign * ionosphere.DELAY_M_HZ2_PER_TECU / self.frequency_hz**2


def add_leg(path: Modelled, context: MeasurementContext, leg: Leg) -> None:
    sin_elevation = leg.sight @ leg.place.east_north_up[2]
    mask_rad = np.radians(context.network.mission.tracking.elevation_mask_deg)
    path.flag(Flaw.BELOW_MASK, sin_elevation < np.sin(mask_rad))
    _add_troposphere(path, context, leg, sin_elevation)
    if leg.frequency_hz is not None:
        _add_ionosphere(path, context, leg, sin_elevation)
    _add_location(path, context, leg)
    add_orientation(path, context, leg.when.origin + leg.when.t * SECOND, leg.sight, leg.place.position_m)


def _add_troposphere(path: Modelled, context: MeasurementContext, leg: Leg, sin_elevation: Array) -> None:
    settings = context.network.mission.calibrations
    dry, wet = troposphere.mapping(leg.place, sin_elevation, leg.when)
    if settings.troposphere:
        zenith = [
            troposphere.zenith_m(context.journal, leg.place, part, leg.wave.cards, leg.when) for part in ("dry", "wet")
        ]
        path.add_term("troposphere", dry * zenith[0] + wet * zenith[1])
    if "troposphere" in context.network.families:
        path.add_partial(f"troposphere.{leg.place.site}", wet if settings.troposphere_remainder == "zenith" else 1.0)


def _add_ionosphere(path: Modelled, context: MeasurementContext, leg: Leg, sin_elevation: Array) -> None:
    path.dispersion = path.dispersion + leg.metres_per_tecu
    if context.network.mission.calibrations.ionosphere:
        sighted = leg.place.name not in leg.wave.unsighted
        content = ionosphere.slant_tecu(
            context.journal, leg.place, sin_elevation, leg.wave.cards, leg.quasar, leg.when, sighted
        )
        if content.any():
            path.add_term("ionosphere", leg.metres_per_tecu * content)
    if "ionosphere" in context.network.families:
        path.add_partial(f"ionosphere.{leg.place.site}", leg.metres_per_tecu * ionosphere.mapping(sin_elevation))


def _add_location(path: Modelled, context: MeasurementContext, leg: Leg) -> None:
    families = context.network.families
    shortening = -leg.place.spin_east_z @ leg.sight.T
    for axis, partial in zip(LOCATION_AXES, shortening, strict=True):
        if "location" in families:
            path.add_partial(f"location.{leg.place.name}.{axis}", partial)
        if "network_location" in families:
            path.add_partial(f"network_location.{axis}", partial)


def add_orientation(
    path: Modelled, context: MeasurementContext, epochs: Array, sight: Array, position_m: Array
) -> None:
    """The partials of a length along `sight` from a point of the ITRS, for a small turn of the Earth.

    The predicted orientation's are in units of the table's sigma on that day.
    """
    orientation, spin = context.almanac.orientation, "earth_rotation" in context.network.families
    predicted = epochs.max(initial=-np.inf) > orientation.measured_until
    if not (spin or predicted):
        return
    by_turn = np.cross(sight, position_m).T
    if spin:
        path.add_partial("earth_rotation", by_turn[2])
    if predicted:
        for axis, partial in zip(AXES, by_turn * orientation.prediction_sigmas_rad(epochs), strict=True):
            path.add_partial(f"predicted_orientation.{axis}", partial)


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
