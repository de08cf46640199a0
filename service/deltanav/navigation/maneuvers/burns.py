"""Burns as parameters of the filter, announced or detected, and the report on each."""

import numpy as np
from msgspec import Struct

from deltanav.arrays import Array, norm
from deltanav.astro.time import Epoch, nanoseconds
from deltanav.estimation.estimate import Estimate, root_of
from deltanav.missions.schema import Maneuvers
from deltanav.navigation.results import Maneuver
from deltanav.records import ManeuverPlan


class DetectedBurn(Struct, frozen=True):
    """A burn that no plan announced. It is derived from the data, and never journaled."""

    name: str
    epoch: Epoch
    epoch_sigma_s: float
    confirmed: bool
    dv_rtn_m_s: tuple[float, float, float]
    """Only a point to linearise about: the filter starts from no knowledge of the size."""
    duration_s: float = 0.0


AnyBurn = ManeuverPlan | DetectedBurn


def plan_of(burn: AnyBurn) -> ManeuverPlan:
    if isinstance(burn, ManeuverPlan):
        return burn
    return ManeuverPlan(name=burn.name, epoch=burn.epoch, duration_s=burn.duration_s)


def cutoff(burn: AnyBurn) -> int:
    return burn.epoch + nanoseconds(plan_of(burn).duration_s)


def parameter_names(burn: AnyBurn) -> list[str]:
    """The delta-v's components, and the time of a detected burn."""
    if isinstance(burn, ManeuverPlan):
        return [f"maneuver.{axis}.{burn.name}" for axis in "xyz"]
    return [f"detected.{axis}.{burn.name}" for axis in ("x", "y", "z", "time")]


def prior(burn: AnyBurn, settings: Maneuvers) -> tuple[Array, Array]:
    """The mean and the root of the covariance."""
    if isinstance(burn, DetectedBurn):
        return np.zeros(4), np.diag([*[settings.unknown_sigma_m_s] * 3, burn.epoch_sigma_s])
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


def report(burn: AnyBurn, estimate: Estimate, to_rtn: Array) -> Maneuver:
    own = estimate.select(parameter_names(burn))
    root = own.whole_root
    dv, sigma = to_rtn @ own.mean[:3], norm(to_rtn @ root[:3])
    if isinstance(burn, DetectedBurn):
        return Maneuver(
            name=burn.name,
            epoch=Epoch(burn.epoch + round(own.mean[3] * 1e3) * 1_000_000),
            duration_s=burn.duration_s,
            dv_rtn_m_s=dv.tolist(),
            sigma_rtn_m_s=sigma.tolist(),
            announced=False,
            confirmed=burn.confirmed,
            epoch_sigma_s=float(norm(root[3])),
        )
    planned = to_rtn @ np.array(burn.dv_m_s)
    sized = bool(planned.any())
    return Maneuver(
        name=burn.name,
        epoch=burn.epoch,
        duration_s=float(burn.duration_s),
        dv_rtn_m_s=dv.tolist(),
        sigma_rtn_m_s=sigma.tolist(),
        announced=True,
        planned_dv_rtn_m_s=planned.tolist() if sized else None,
        magnitude_error=float(norm(dv) / norm(planned) - 1) if sized else None,
        pointing_error_rad=float(np.arctan2(norm(np.cross(dv, planned)), dv @ planned)) if sized else None,
    )
