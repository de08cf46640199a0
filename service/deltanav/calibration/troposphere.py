"""The neutral atmosphere: zenith delays, their mapping to elevation, and the bending of the ray."""

import math
from functools import cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.catalogues import table
from deltanav.astro.constants import JULIAN_YEAR_S
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND, parse_epoch
from deltanav.calibration.mapping_functions import niell_coefficients, niell_for_each
from deltanav.calibration.series import (
    Moments,
    carded,
    cards_for,
    first_known,
    harmonic_series,
    otherwise,
    reported,
    sampled,
)
from deltanav.records.journal import Journal

SEASONS_START_S = parse_epoch("1972-01-01") / SECOND
_REPORTS = frozenset({"zenith_delay", "media_card", "weather"})


def mapping(place: Place, sin_elevation: Array, when: Moments) -> tuple[Array, Array]:
    """The dry and the wet delay along the line of sight, for a metre of each at the zenith."""
    _, latitude, height_m = place.geodetic
    return niell_for_each(sin_elevation, when.origin / SECOND + when.t, niell_coefficients(latitude), height_m / 1e3)


@cache
def _seasonal_models() -> dict[tuple[str, str], Array]:
    return {(row["site"], row["part"]): np.array([*row.values()][2:], float) for row in table("seasonal_troposphere")}


def zenith_harmonics_m(place: Place, part: str) -> Array:
    """The DSN's seasonal model at its sites. Elsewhere, a constant: Saastamoinen's for a standard atmosphere."""
    if (seasonal := _seasonal_models().get((place.site, part))) is not None:
        return seasonal
    height_m = place.geodetic[2]
    if part == "wet":
        return np.array([0.12 * math.exp(-height_m / 2000)])
    return _dry_m(place, np.array([1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568]))


def modelled_zenith_m(place: Place, part: str, when: Moments) -> Array:
    years = (when.origin / SECOND - SEASONS_START_S + when.t) / JULIAN_YEAR_S
    return harmonic_series(zenith_harmonics_m(place, part), math.tau * years)


def is_reported(journal: Journal) -> bool:
    """Whether any station's reports take the model's place."""
    return not _REPORTS.isdisjoint(journal.series_kinds)


def _dry_m(place: Place, pressure_hpa: Array) -> Array:
    """Saastamoinen's hydrostatic delay. IERS Conventions 2010, equation 9.11."""
    _, latitude, height_m = place.geodetic
    return 0.0022768 * pressure_hpa / (1 - 0.00266 * math.cos(2 * latitude) - 2.8e-7 * height_m)


def _wet_m(temperature_k: Array, humidity_percent: Array) -> Array:
    """Saastamoinen's wet delay, with the vapour's pressure at saturation by Magnus's formula."""
    celsius = temperature_k - 273.15
    vapour_hpa = humidity_percent / 100 * 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))
    return np.asarray(0.002277 * (1255 / temperature_k + 0.05) * vapour_hpa)


def _from_weather_m(journal: Journal, place: Place, part: str, when: Moments) -> Array:
    """NaN where it has not been reported."""
    needed = ("pressure_hpa",) if part == "dry" else ("temperature_k", "humidity_percent")
    reports = [reported(journal, place, "weather", quantity) for quantity in needed]
    if not all(reports):
        return np.full(len(when.t), np.nan)
    values = [first_known((sampled(series, "value", when) for series in own), count=len(when.t)) for own in reports]
    return _dry_m(place, *values) if part == "dry" else _wet_m(*values)


def zenith_m(journal: Journal, place: Place, part: str, use: str, when: Moments) -> Array:
    """In order of preference: reported, the model as the cards correct it, from the weather, or the model alone."""
    delays = (sampled(series, "delay_m", when) for series in reported(journal, place, "zenith_delay", part))
    measured = first_known(delays, count=len(when.t))
    if not np.count_nonzero(np.isnan(measured)):
        return measured
    seasonal, corrections = modelled_zenith_m(place, part, when), np.zeros(len(when.t))
    uncarded = np.ones(len(when.t), bool)
    for series in reversed(reported(journal, place, "media_card", part)):
        cards = cards_for(series, use)
        correction = carded((card for card in cards if card.form == "power"), when)
        seasonal = otherwise(carded((card for card in cards if card.form != "power"), when), seasonal)
        corrections += otherwise(correction, 0.0)
        uncarded &= np.isnan(correction)
    weather = np.where(uncarded, _from_weather_m(journal, place, part, when), np.nan)
    return otherwise(measured, otherwise(weather, seasonal + corrections))


def refraction_rad(place: Place, elevation_rad: Array) -> Array:
    """How much higher than its true elevation a distant source appears at radio wavelengths.

    Sæmundsson's optical formula, scaled from its refractivity of 283 to 315 at sea level with a 7.35 km scale height.
    """
    refractivity = 315 * math.exp(-place.geodetic[2] / 7350)
    degrees = np.maximum(np.degrees(elevation_rad), -1.0)
    return np.asarray(
        np.radians(1.02 / 60) * refractivity / 283 / np.tan(np.radians(degrees + 10.3 / (degrees + 5.11)))
    )
