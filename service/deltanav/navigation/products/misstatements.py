"""A misstated constant in an operator's words: which entry of the mission to correct, and by how much."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.constants import C
from deltanav.astro.stations import Place
from deltanav.estimation.estimate import Estimate, triangular
from deltanav.missions import Mission
from deltanav.missions.network import places
from deltanav.navigation.diagnosis.verdict import CLOSE
from deltanav.navigation.findings import Constant, Misstatement, Suspect
from deltanav.navigation.results import Explanation

_SECONDS_PER_METRE = 2 / C
"""Of delay, for each metre of one-way range."""
_DIRECTIONS = (("east", "west"), ("north", "south"), ("up", "down"))


class _Alone(NamedTuple):
    """A suspect's error if the others have none, and minus twice the log of the odds of that."""

    constant: Constant
    error_m: Array
    covariance: Array
    cost: float


def explanation(found: Misstatement, estimate: Estimate, mission: Mission) -> Explanation | None:
    """Its value is that of the likeliest suspect. None if the data have since cleared them all."""
    ranked = sorted((_alone(suspect, found, estimate) for suspect in found.suspects), key=lambda each: each.cost)
    if _cost_of_zero(estimate, found.suspects) < ranked[0].cost - CLOSE:
        return None
    named = [each for each in ranked if each.cost < ranked[0].cost + CLOSE]
    advice = "; or ".join(_advice(each, mission) for each in named)
    unsure = ", and the data do not tell which" if named[1:] else ""
    first, is_place = named[0], named[0].constant.kind == "station_place"
    scale = 1.0 if is_place else _SECONDS_PER_METRE
    return Explanation(
        kind="misstated",
        subject=" or ".join(_entry(each.constant) for each in named),
        since=found.epoch,
        value=scale * float(norm(first.error_m) if is_place else first.error_m[0]),
        sigma=scale * math.sqrt(np.trace(first.covariance)),
        unit="m" if is_place else "s",
        message=f"the filter allows for a wrong entry in the mission{unsure}: {advice}",
    )


def _cost_of_zero(estimate: Estimate, suspects: Sequence[Suspect]) -> float:
    """Of their having no error, by the Savage-Dickey ratio: the density at zero, over what it was beforehand."""
    sigmas = {name: suspect.sigma_m for suspect in suspects for name in suspect.constant.parameters}
    own = estimate.select([*sigmas])
    narrowing = np.linalg.slogdet(own.covariance)[1] - 2 * np.sum(np.log([*sigmas.values()]))
    return float(own.mean @ np.linalg.solve(own.covariance, own.mean) + narrowing)


def _alone(suspect: Suspect, found: Misstatement, estimate: Estimate) -> _Alone:
    others, count = [each for each in found.suspects if each is not suspect], len(suspect.error_m)
    joint = estimate.select([name for each in (suspect, *others) for name in each.constant.parameters])
    root = triangular(joint.whole_root)
    error_m = joint.mean[:count] - root[:count, count:] @ np.linalg.solve(root[count:, count:], joint.mean[count:])
    cost = _cost_of_zero(estimate, others) + suspect.constant.prior_cost
    return _Alone(suspect.constant, error_m, root[:count, :count] @ root[:count, :count].T, cost)


def _entry(constant: Constant) -> str:
    return {
        "transponder_delay": "spacecraft.transponder_delay_s",
        "station_delay": f"stations.{constant.station}.receive_delay_s",
        "station_place": f"stations.{constant.station}",
    }[constant.kind]


def _advice(alone: _Alone, mission: Mission) -> str:
    entry = _entry(alone.constant)
    if alone.constant.kind == "station_place":
        return f"move {entry} by {_move(places(mission)[alone.constant.station], alone)}"
    error_m, sigma_m = float(alone.error_m[0]), math.sqrt(alone.covariance[0, 0])
    amount = f"{_SECONDS_PER_METRE * abs(error_m):.2e} s, which is {abs(error_m):.1f} ± {sigma_m:.1f} m of range"
    return f"{'raise' if error_m > 0 else 'lower'} {entry} by {amount}"


def _move(place: Place, alone: _Alone) -> str:
    axes = place.east_north_up @ place.spin_east_z.T
    sigmas_m = np.sqrt(np.diag(axes @ alone.covariance @ axes.T))
    east, north, up = (
        f"{abs(metres):.1f} ± {sigma_m:.1f} m {ahead if metres > 0 else back}"
        for metres, sigma_m, (ahead, back) in zip(axes @ alone.error_m, sigmas_m, _DIRECTIONS, strict=True)
    )
    return f"{east}, {north} and {up}"
