"""Compiled models of what a station's surroundings add to a signal's leg. `station_effects` names the results."""

import math

import numpy as np

from deltanav.arrays import Array, Mask
from deltanav.astro.constants import JULIAN_YEAR_S
from deltanav.calibration.mapping_functions import niell, thin_shell
from deltanav.kernels import compiled, compiled_inline

UNWANTED, TROPOSPHERE, DISPERSION, TURN, NAMED = 0, 1, 2, 3, 6
"""Rows of the effects. `TURN` starts the three partials for a turn of the Earth, and `NAMED` the parameters' own."""
HARMONICS = 4

STATION = np.dtype(
    [
        ("position_m", float, 3),
        ("up", float, 3),
        ("location_axes", float, (3, 3)),
        ("sin_mask", float),
        ("niell", float, (3, 3)),
        ("height_km", float),
        ("zenith_m", float, (1 + 2 * HARMONICS, 2)),  # The annual harmonics of the dry and of the wet delay.
        ("seasons_start_s", float),  # NaN where there is only the constant.
        ("remainder_at_zenith", np.int64),
        # The row that takes each partial.
        ("troposphere", np.int64),
        ("ionosphere", np.int64),
        ("location", np.int64, 3),
        ("network_location", np.int64, 3),
    ]
)


@compiled_inline
def _zenith_m(station: np.void, t_j2000: float) -> tuple[float, float]:
    series = station["zenith_m"]
    dry, wet = series[0, 0], series[0, 1]
    if not math.isnan(station["seasons_start_s"]):
        angle = math.tau * (t_j2000 - station["seasons_start_s"]) / JULIAN_YEAR_S
        first_cos, first_sin, cos, sin = math.cos(angle), math.sin(angle), 1.0, 0.0
        for k in range(1, 1 + HARMONICS):
            cos, sin = cos * first_cos - sin * first_sin, sin * first_cos + cos * first_sin
            dry += cos * series[2 * k - 1, 0] + sin * series[2 * k, 0]
            wet += cos * series[2 * k - 1, 1] + sin * series[2 * k, 1]
    return dry, wet


@compiled_inline
def _along(sight: Array, axis: Array) -> float:
    return float(sight[0] * axis[0] + sight[1] * axis[1] + sight[2] * axis[2])


@compiled_inline
def _add_leg(station: np.void, sight: Array, t_j2000: float, metres_per_tecu: float, effects: Array) -> bool:
    """For one signal. Returns whether it is below the mask."""
    sin_elevation, place = _along(sight, station["up"]), station["position_m"]
    dry, wet = niell(sin_elevation, t_j2000, station["niell"], station["height_km"])
    dry_m, wet_m = _zenith_m(station, t_j2000)
    effects[TROPOSPHERE] += dry * dry_m + wet * wet_m
    effects[station["troposphere"]] += wet if station["remainder_at_zenith"] else 1.0
    effects[DISPERSION] += metres_per_tecu
    if station["ionosphere"] != UNWANTED:
        effects[station["ionosphere"]] += metres_per_tecu * thin_shell(sin_elevation)
    for axis, following, last in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        shortening = -_along(sight, station["location_axes"][axis])
        effects[station["location"][axis]] += shortening
        effects[station["network_location"][axis]] += shortening
        effects[TURN + axis] += sight[following] * place[last] - sight[last] * place[following]
    return bool(sin_elevation < station["sin_mask"])


@compiled_inline
def _fill(
    stations: Array,
    sights: Array,
    origin_s: float,
    times: Array,
    per_tecu: tuple[float, float],
    out: Array,
    below: Mask,
) -> None:
    for row in range(len(sights)):
        for leg in range(len(stations)):
            t_j2000 = origin_s + times[row, (leg + 1) // 2 * 2]
            below[row] |= _add_leg(stations[leg], sights[row, leg], t_j2000, per_tecu[leg % 2], out[:, row])


@compiled
def leg_effects(
    stations: Array, sights: Array, origin_s: float, times: Array, metres_per_tecu: tuple[float, float], count: int
) -> tuple[Array, Mask]:
    """`count` effects of each signal, summed over its legs, and whether any leg is below its mask.

    There is a station for each leg. `times` has a column for each node, as `light_time.Rays` has, and
    `metres_per_tecu` is of a downlink and of an uplink.
    """
    effects, below = np.zeros((count, len(sights))), np.zeros(len(sights), np.bool_)
    _fill(stations, sights, origin_s, times, metres_per_tecu, effects, below)
    return effects, below
