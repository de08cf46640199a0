"""An operator's word that there was no burn. Such a burn is still weighed, so that the solution can say if it fits."""

from collections.abc import Iterable, Iterator

from deltanav.astro.time import nanoseconds
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.filtering.checkpoint import Checkpoint, TimedConcern
from deltanav.navigation.findings import DetectedBurn, of_kind, summary
from deltanav.navigation.maneuvers.burns import cutoff
from deltanav.navigation.results import Concern

_CODE = "dismissed_burn"
_FAR_BETTER = 15.0
"""A margin of cost: the odds of 1,800 to 1 that would confirm a burn."""


def dismissed(case: Case, hypothesis: Hypothesis) -> list[DetectedBurn]:
    """Its new, unplanned burns at times when there were none."""
    return [
        burn
        for dismissal in case.stepper.journal.dismissals.values()
        for burn in of_kind(DetectedBurn, hypothesis.findings)
        if burn.plan is None and burn not in case.origin.findings and dismissal.rules_out(burn.epoch, cutoff(burn))
    ]


def concerns(case: Case, winner: Hypothesis, overruled: Iterable[Hypothesis], now: int) -> Iterator[TimedConcern]:
    """Where the data call for a dismissed burn, whatever stands in for it can be wrong beyond its covariance."""
    best = min(overruled, key=lambda hypothesis: hypothesis.cost, default=winner)
    if best.cost < winner.cost - _FAR_BETTER:
        burn = summary(dismissed(case, best)[0])
        message = f"{burn} fits far better than anything else: cancel its dismissal, or exclude the data that show it"
        yield TimedConcern(now + nanoseconds(case.mission.filter.rewind_s), Concern(_CODE, message))


def lasting(checkpoint: Checkpoint) -> list[TimedConcern]:
    """The last such concern, which a rewind must keep: its contest may not be held again."""
    return [timed for timed in checkpoint.concerns if timed.concern.code == _CODE][-1:]
