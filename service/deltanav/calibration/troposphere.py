"""The neutral atmosphere: zenith delays, their mapping to elevation, and the bending of the ray."""

import math
from functools import cache, lru_cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.catalogues import table
from deltanav.astro.constants import JULIAN_YEAR_S
from deltanav.astro.stations import Place
from deltanav.astro.time import SECOND, parse_epoch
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
from deltanav.kernels import compiled, compiled_inner
from deltanav.records.journal import Journal

# Niell, Global Mapping Functions for the Atmosphere Delay at Radio Wavelengths: a, b and c at these latitudes.
_LATITUDES_DEG = (15, 30, 45, 60, 75)
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_SWING = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM = (2.53e-5, 5.49e-3, 1.14e-3)
_WINTER_S = 26.5 * 86400
"""Day 28 of the year, counted from J2000."""
_LOWEST_SINE = math.sin(math.radians(1.0))
_SEASONS_START = parse_epoch("1972-01-01")


@lru_cache(maxsize=256)
def _niell_coefficients(latitude_rad: float) -> Array:
    latitude_deg = abs(math.degrees(latitude_rad))
    rows = np.array(
        [[np.interp(latitude_deg, _LATITUDES_DEG, row) for row in part] for part in (_DRY_MEAN, _DRY_SWING, _WET)]
    )
    rows[1] *= math.copysign(1.0, latitude_rad)
    return rows


@compiled_inner
def _continued_fraction(sine: float, a: float, b: float, c: float) -> float:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


@compiled
def _niell(sines: Array, t_j2000: Array, rows: Array, height_km: float) -> tuple[Array, Array]:
    dry, wet = np.empty(len(sines)), np.empty(len(sines))
    for i in range(len(sines)):
        sine, season = (max(sines[i], _LOWEST_SINE), math.cos(math.tau * (t_j2000[i] - _WINTER_S) / JULIAN_YEAR_S))
        a, b, c = (rows[0, 0] - season * rows[1, 0], rows[0, 1] - season * rows[1, 1], rows[0, 2] - season * rows[1, 2])
        dry[i] = _continued_fraction(sine, a, b, c) + height_km * (1 / sine - _continued_fraction(sine, *_PER_KM))
        wet[i] = _continued_fraction(sine, rows[2, 0], rows[2, 1], rows[2, 2])
    return dry, wet


def mapping(place: Place, sin_elevation: Array, when: Moments) -> tuple[Array, Array]:
    """The dry and the wet delay along the line of sight, for a metre of each at the zenith."""
    _, latitude, height_m = place.geodetic
    return _niell(sin_elevation, when.origin / SECOND + when.t, _niell_coefficients(latitude), height_m / 1e3)


@cache
def _seasonal_models() -> dict[tuple[str, str], Array]:
    return {(row["site"], row["part"]): np.array([*row.values()][2:], float) for row in table("seasonal_troposphere")}


def modelled_zenith_m(place: Place, part: str, when: Moments) -> Array:
    """The DSN's seasonal model at its sites. Elsewhere, Saastamoinen's delay of a standard atmosphere."""
    if (seasonal := _seasonal_models().get((place.site, part))) is not None:
        return harmonic_series(seasonal, math.tau * ((when.origin - _SEASONS_START) / SECOND + when.t) / JULIAN_YEAR_S)
    height_m = place.geodetic[2]
    if part == "wet":
        return np.full(len(when.t), 0.12 * math.exp(-height_m / 2000))
    return _dry_m(place, np.full(len(when.t), 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568))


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
    if not journal.has_calibrations:
        return modelled_zenith_m(place, part, when)
    delays = (sampled(series, "delay_m", when) for series in reported(journal, place, "zenith_delay", part))
    measured = first_known(delays, count=len(when.t))
    if not math.isnan(measured.sum()):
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
