"""The uncertainties that a mission has without listing them, unless `filter.adapt` is false."""

import math

from deltanav.astro.constants import C
from deltanav.missions.schema import Mission, Prior

_DAY_S = 86_400.0
_STABLE_M_S = 1e-11 * C
"""An oscillator that wanders by less than this in a minute is an ultra-stable one, whose drift is steady."""
_WARMING_S = 600.0
"""The time in which any other's drift changes, as its temperature does."""


def default_priors(mission: Mission) -> dict[str, Prior]:
    """By family. An entry of the mission's own takes precedence."""
    if not mission.filter.adapt:
        return {}
    return {
        "oscillator_rate": _oscillator_rate(mission.prior("oscillator")),
        "predicted_orientation": Prior(sigma=1.0),
    }


def _oscillator_rate(oscillator: Prior) -> Prior:
    """An estimated oscillator may drift by its own sigma in a day."""
    if oscillator.consider or oscillator.tau_s == 0:
        return Prior()
    walk = oscillator.sigma * math.sqrt(2 / oscillator.tau_s) if oscillator.tau_s else oscillator.walk
    stable = walk * math.sqrt(60) < _STABLE_M_S
    return Prior(sigma=oscillator.sigma / _DAY_S, walk=0.0 if stable else walk / _WARMING_S)
