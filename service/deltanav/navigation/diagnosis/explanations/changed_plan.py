"""A planned burn that was scrubbed, flown at another size, or flown at another time."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import norm
from deltanav.navigation.diagnosis import trial_burns
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.diagnosis.explanations import unannounced_burn
from deltanav.navigation.diagnosis.plan_matching import open_plans
from deltanav.navigation.findings import DetectedBurn

_PRIOR_COST = 6.0
"""One plan in twenty is scrubbed, and as many are flown far outside their execution errors."""
_NOTHING_M_S = 1e-5


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    for plan in open_plans(case, base) if case.mission.filter.adapt else ():
        if plan.epoch > case.epochs[-1] or not any(plan.dv_m_s):
            continue
        scrub = DetectedBurn(
            name=plan.name,
            epoch=plan.epoch,
            duration_s=plan.duration_s,
            epoch_sigma_s=0.0,
            dv_rtn_m_s=(0.0, 0.0, 0.0),
            sigma_m_s=_NOTHING_M_S,
            seen_from=case.first_after(plan.epoch),
            plan=plan,
            prior_cost=_PRIOR_COST,
        )
        yield (scrubbed := case.weigh(*base.findings, scrub))
        planned = base.fit.to_rtn(plan.frame, plan.epoch) @ np.array(plan.dv_m_s)
        resized = replace(scrub, dv_rtn_m_s=trial_burns.vector(planned), sigma_m_s=float(norm(planned)))
        yield trial_burns.settled(case, base.findings, resized)
        if scrubbed is not None:
            yield from unannounced_burn.propose(case, scrubbed)
