"""Which plans a case can still change, and whether a burn that has been found is one of them."""

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import norm
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.filtering.step import is_past
from deltanav.navigation.findings import DetectedBurn, Findings, of_kind
from deltanav.navigation.maneuvers.burns import parameter_names
from deltanav.records import ManeuverPlan

_ALIGNED, _SMALLEST, _LARGEST = 0.9, 0.3, 2.0
"""The cosine between a burn and the plan that it is taken for, and the ratio of their sizes."""
_LIKENESS = 6.0
"""What a burn's cost falls by for being like a plan."""


def open_plans(case: Case, base: Hypothesis) -> list[ManeuverPlan]:
    """Those that the base takes as planned, and that the case's origin does not already rest on."""
    origin = case.origin
    return [
        plan
        for plan in base.fit.window.spacecraft.burns
        if isinstance(plan, ManeuverPlan)
        and plan.epoch >= case.data.since
        and parameter_names(plan)[0] not in origin.estimate.index
    ]


def as_plan(case: Case, base: Hypothesis, burn: DetectedBurn) -> tuple[Findings, DetectedBurn]:
    """The other findings and the burn. That stands in for a like plan nearby which was not flown on time."""
    detected = of_kind(DetectedBurn, base.findings)
    scrubs = {
        found.plan: found for found in detected if found.plan and found.scrubbed and not is_past(found, case.origin)
    }
    ahead = [plan for plan in open_plans(case, base) if plan.epoch > case.epochs[-1]]
    for plan in sorted([*scrubs, *ahead], key=lambda plan: abs(plan.epoch - burn.epoch)):
        planned, flown = base.fit.to_rtn(plan.frame, burn.epoch) @ plan.dv_m_s, np.array(burn.dv_rtn_m_s)
        sized = (burn.ongoing or norm(flown) > _SMALLEST * norm(planned)) and norm(flown) < _LARGEST * norm(planned)
        if (
            abs(plan.epoch - burn.epoch) <= plan.LATITUDE
            and sized
            and flown @ planned > _ALIGNED * norm(flown) * norm(planned)
        ):
            others = tuple(finding for finding in base.findings if finding is not scrubs.get(plan))
            return others, replace(burn, name=plan.name, plan=plan, prior_cost=burn.prior_cost - _LIKENESS)
    return base.findings, burn
