"""What the estimate says of a burn, against its plan."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, norm
from deltanav.astro.time import Epoch, nanoseconds
from deltanav.estimation.estimate import Estimate
from deltanav.missions.schema import Maneuvers
from deltanav.navigation.findings import DetectedBurn
from deltanav.navigation.maneuvers.burns import AnyBurn, parameter_names, prior
from deltanav.navigation.results import Maneuver
from deltanav.records import ManeuverPlan

_SEEN = 25.0
"""The chi-square by which the data must have been able to tell a plan flown from a plan scrubbed."""
_MEASURED_SHARE, _MEASURED = 0.6, 1000.0


def report(burn: AnyBurn, estimate: Estimate, plan_to_rtn: Array, settings: Maneuvers) -> Maneuver:
    own = estimate.select(parameter_names(burn))
    if isinstance(burn, DetectedBurn):
        flown = _detected(burn, own)
        return flown if burn.plan is None else _against_plan(flown, burn.plan, plan_to_rtn)
    flown = Maneuver(
        name=burn.name,
        epoch=burn.epoch,
        duration_s=float(burn.duration_s),
        dv_rtn_m_s=(plan_to_rtn @ own.mean).tolist(),
        sigma_rtn_m_s=norm(plan_to_rtn @ own.whole_root).tolist(),
        announced=True,
        confirmed=check(burn, own, settings).measured,
    )
    return _against_plan(flown, burn, plan_to_rtn)


def _detected(burn: DetectedBurn, own: Estimate) -> Maneuver:
    """Impulses that are spread over a gap are reported as their sum, at any time within the gap."""
    total, root = np.tile(np.eye(3), len(burn.impulses)) if burn.impulses else np.eye(3, 4), own.whole_root
    shift_s, sigma_s = (burn.duration_s / 2, burn.epoch_sigma_s) if burn.impulses else (own.mean[3], norm(root[3]))
    return Maneuver(
        name=burn.name,
        epoch=Epoch(burn.epoch + nanoseconds(round(shift_s, 3))),
        duration_s=0.0 if burn.impulses else burn.duration_s,
        dv_rtn_m_s=(total @ own.mean).tolist(),
        sigma_rtn_m_s=norm(total @ root).tolist(),
        announced=False,
        confirmed=burn.confirmed,
        epoch_sigma_s=float(sigma_s),
    )


def _against_plan(flown: Maneuver, plan: ManeuverPlan, plan_to_rtn: Array) -> Maneuver:
    dv, planned = np.array(flown.dv_rtn_m_s), plan_to_rtn @ np.array(plan.dv_m_s)
    if not planned.any():
        return replace(flown, announced=True)
    return replace(
        flown,
        announced=True,
        planned_dv_rtn_m_s=planned.tolist(),
        magnitude_error=float(norm(dv) / norm(planned) - 1),
        pointing_error_rad=float(np.arctan2(norm(np.cross(dv, planned)), dv @ planned)),
    )


class PlanCheck(NamedTuple):
    """How far the data test a plan. Each value is in squared sigmas."""

    size: float
    """Of the delta-v, against its execution errors."""
    scrub: float
    """What a scrub would have added to the chi-square by now."""
    surprise: float
    """Of the estimate's departure from the plan, in its worst direction."""

    @property
    def seen(self) -> bool:
        """A scrub would have shown, or would lie within the execution errors anyway."""
        return self.size < 2 * _SEEN or self.scrub > _SEEN

    @property
    def measured(self) -> bool:
        """The data know the size better than the plan does, or to a few percent."""
        return self.size < 2 * _SEEN or self.scrub > min(_MEASURED_SHARE * self.size, _MEASURED)


def check(plan: ManeuverPlan, estimate: Estimate, settings: Maneuvers) -> PlanCheck:
    """With prior covariance P and posterior Q, an estimate scatters about the plan with the covariance P − Q."""
    own, (dv, root) = estimate.select(parameter_names(plan)), prior(plan, settings)
    whiten = np.linalg.pinv(root)
    left, in_sigmas = whiten @ own.root, whiten @ dv
    learnt, axes = np.linalg.eigh(np.eye(3) - left @ left.T)
    scatter = np.maximum(learnt, 1e-3) + np.sum((axes.T @ whiten @ own.shifts) ** 2, axis=1)
    return PlanCheck(
        size=float(in_sigmas @ in_sigmas),
        scrub=float(learnt @ (in_sigmas @ axes) ** 2),
        surprise=float(np.max((whiten @ (own.mean - dv) @ axes) ** 2 / scatter)),
    )
