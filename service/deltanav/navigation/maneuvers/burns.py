"""Burns as parameters of the filter, announced or detected."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.time import nanoseconds
from deltanav.estimation.estimate import root_of
from deltanav.missions.schema import Maneuvers
from deltanav.navigation.findings import DetectedBurn
from deltanav.records import ManeuverPlan

AnyBurn = ManeuverPlan | DetectedBurn

GAP_FRACTIONS = np.array([0.04, 0.23, 0.37, 0.59, 0.76, 0.97])
"""Where in a gap its impulses lie. They are unevenly spaced, so that no orbital period hides a direction."""


class Firing(NamedTuple):
    epoch: int
    duration_s: float = 0.0
    propellant_kg: float = 0.0


def firings(burn: AnyBurn) -> list[Firing]:
    """Each has three parameters. Only a burn that is spread over a gap has more than one."""
    if isinstance(burn, ManeuverPlan):
        return [Firing(burn.epoch, burn.duration_s, burn.propellant_kg)]
    if burn.impulses:
        return [Firing(burn.epoch + nanoseconds(share * burn.duration_s)) for share in GAP_FRACTIONS]
    return [Firing(burn.epoch, burn.duration_s, burn.plan.propellant_kg if burn.plan and not burn.scrubbed else 0.0)]


def frame_of(burn: AnyBurn) -> str:
    return burn.frame if isinstance(burn, ManeuverPlan) else "RTN"


def is_timed(burn: AnyBurn) -> bool:
    """Whether its time is a parameter too."""
    return isinstance(burn, DetectedBurn) and not burn.impulses


def cutoff(burn: AnyBurn) -> int:
    return burn.epoch + nanoseconds(burn.duration_s)


def parameter_names(burn: AnyBurn) -> list[str]:
    if isinstance(burn, ManeuverPlan):
        return [f"maneuver.{axis}.{burn.name}" for axis in "xyz"]
    if burn.impulses:
        return [f"detected.{axis}{i}.{burn.name}" for i in range(len(burn.impulses)) for axis in "xyz"]
    return [f"detected.{axis}.{burn.name}" for axis in ("x", "y", "z", "time")]


def prior(burn: AnyBurn, settings: Maneuvers) -> tuple[Array, Array]:
    """The mean and the root of the covariance.

    A detected burn's prior is wide, and centred on what the search found: the trajectory then stays near the truth
    through a gap, where no data would pull it there.
    """
    if isinstance(burn, DetectedBurn):
        sigma = settings.unknown_sigma_m_s if burn.sigma_m_s is None else burn.sigma_m_s
        if burn.impulses:
            return np.ravel(burn.impulses), sigma * np.eye(3 * len(burn.impulses))
        return np.array([*burn.dv_rtn_m_s, 0.0]), np.diag([sigma, sigma, sigma, burn.epoch_sigma_s])
    dv = np.array(burn.dv_m_s, dtype=float)
    if burn.sigma_m_s is not None:
        return dv, np.diag(np.array(burn.sigma_m_s, dtype=float))
    if not dv.any():
        return dv, settings.unknown_sigma_m_s * np.eye(3)
    magnitude = settings.magnitude_sigma if burn.magnitude_sigma is None else burn.magnitude_sigma
    pointing = np.radians(settings.pointing_sigma_deg) if burn.pointing_sigma_rad is None else burn.pointing_sigma_rad
    along = np.outer(dv, dv)
    return dv, root_of(
        magnitude**2 * along + pointing**2 * (dv @ dv * np.eye(3) - along) + settings.floor_sigma_m_s**2 * np.eye(3)
    )
