"""Whether what a contest has found only stands in for a misstated constant of the mission.

Such an error is in all the data from the first on, and the checkpoint that a contest starts from has absorbed it. So
it is tried on a case of its own, which goes back as far as any can, and in which all that was found may be withdrawn.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import msgspec
import numpy as np

from deltanav.astro.time import Epoch
from deltanav.dynamics.propagation import ImpactError
from deltanav.navigation.diagnosis import agenda, contest
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.diagnosis.contest import Outcome
from deltanav.navigation.diagnosis.dismissals import dismissed
from deltanav.navigation.diagnosis.explanations import misstated_constant
from deltanav.navigation.diagnosis.verdict import CLEAR, CLOSE, Verdict, doubt, verdict
from deltanav.navigation.filtering.checkpoint import Checkpoint, Doubt
from deltanav.navigation.filtering.step import REVIEWED_WINDOWS, Step, Stepper, is_past
from deltanav.navigation.findings import (
    AccelerationNoise,
    Constant,
    DetectedBurn,
    Finding,
    Findings,
    GravityNoise,
    Misstatement,
    Restart,
    StationChange,
    is_ongoing,
    of_kind,
    summary,
)

_RELEASE_COST = 10.0
"""Of the restart that frees an orbit from an error that it has absorbed. That error went unseen for a day."""
_LOST = 0.1
"""The share of the data that a misstatement may leave rejected."""
_MAX_WITHDRAWALS = 6


def is_called_for(stepper: Stepper, before: Checkpoint, decided: Verdict, closed: bool) -> bool:
    """When a contest has found something or left a question. Early in an arc, while anything stands.

    Never outside the Earth orientation table, where the stations are misplaced through no fault of the mission.
    """
    table = stepper.setup.orientation
    if stepper.guess.epoch < table.first_epoch or before.epoch > table.predicted_until:
        return False
    if not closed and any(map(is_ongoing, decided.findings)):
        return False
    young = closed and _is_young(before)
    weighed = [finding for finding in decided.findings if young or finding not in before.findings]
    restarts = any(r not in before.findings for r in of_kind(Restart, decided.findings))
    questioned = bool(decided.doubt or before.inquiry.doubt or decided.unexplained or decided.fault or restarts)
    return questioned or any(_could_stand_in(finding) or _is_ambiguous(finding) for finding in weighed)


def _could_stand_in(finding: Finding) -> bool:
    match finding:
        case AccelerationNoise():
            return finding.sigma_m_s2 > 0
        case GravityNoise():
            return finding.factor > 1
        case DetectedBurn():
            return finding.plan is None
    return not isinstance(finding, Misstatement | Restart)


def reach(stepper: Stepper, chain: list[Checkpoint], step: Step) -> int:
    """To the first data, for twice as long as a contest can. The checkpoints are kept for that much more."""
    after, since = step.checkpoint, agenda.reach(stepper.setup, step)
    if _is_young(after) or after.epoch - stepper.guess.epoch <= 2 * stepper.setup.lookback:
        return min(since, max((each.epoch for each in chain if each.latest is None), default=since))
    return since


def _is_young(checkpoint: Checkpoint) -> bool:
    return len(checkpoint.progress.tracked) <= 2 * REVIEWED_WINDOWS


def settles(case: Case, retried: Verdict) -> bool:
    """Whether a new misstatement has won, and leaves no misfit."""
    findings = (*retried.findings, retried.fault) if retried.fault else retried.findings
    winner = case.weigh(*findings) if of_kind(Misstatement, _less(findings, case.origin.findings)) else None
    return winner is not None and not case.is_misfit(winner)


def hold(case: Case, decided: Verdict, in_doubt: bool) -> Verdict | None:
    """What becomes of a contest's verdict, whose findings stand in this case. None if no misstatement comes near it.

    `in_doubt` is as things stood before that contest.
    """
    if (standing := case.weigh(*case.origin.findings)) is None:
        return None
    field = [standing, *_challengers(case, standing)]
    if not any(_constants(case, h.findings) and h.cost < standing.cost + CLEAR for h in field):
        return None
    if in_doubt or not _constants(case, standing.findings):
        field += _defenders(case, standing)
    if (best := min(field, key=_cost)) is not standing and _constants(case, best.findings):
        field += _refinements(case, best)
    field = [hypothesis for hypothesis in dict.fromkeys(field) if not dismissed(case, hypothesis)]
    winner = min(field, key=_cost)
    if _account(case, winner) == _account(case, standing) or not _constants(case, winner.findings + standing.findings):
        decided = _upheld(case, decided, replace(standing, cost=winner.cost), field)
    elif case.mission.filter.adapt:
        decided = _overturned(case, standing, winner, field)
    else:
        kept = tuple(finding for finding in winner.findings if finding in decided.findings)
        return Verdict(kept, fault=of_kind(Misstatement, winner.findings)[0])
    return replace(decided, ambiguous=any(map(_is_ambiguous, _open(case, decided.findings))))


def _overturned(case: Case, standing: Hypothesis, winner: Hypothesis, field: list[Hypothesis]) -> Verdict:
    fresh = tuple(finding for finding in winner.findings if finding not in standing.findings)
    field = [winner, *_rivals(case, winner, field)]
    decided = verdict(case, Outcome(winner, field, fresh, []))
    return replace(decided, doubt=decided.doubt or _unproven(case, winner, field))


def _rivals(case: Case, winner: Hypothesis, field: list[Hypothesis]) -> list[Hypothesis]:
    """Not those that only name other constants, since a misstatement takes in all that fit about as well."""
    constants, others = _account(case, winner)
    accounts = {hypothesis: _account(case, hypothesis) for hypothesis in field}
    return [h for h, (named, rest) in accounts.items() if rest != others or bool(named) != bool(constants)]


def _is_ambiguous(finding: Finding) -> bool:
    return isinstance(finding, Misstatement) and len(finding.suspects) > 1


def _cost(hypothesis: Hypothesis) -> float:
    return hypothesis.cost


def _open(case: Case, findings: Findings) -> list[Finding]:
    return [finding for finding in findings if not is_past(finding, case.origin)]


def _constants(case: Case, findings: Findings) -> set[Constant]:
    return {suspect.constant for found in of_kind(Misstatement, _open(case, findings)) for suspect in found.suspects}


def _account(case: Case, hypothesis: Hypothesis) -> tuple[set[Constant], set[Finding]]:
    """What it says, apart from the sizes that its constants' errors were first given."""
    others: set[Finding] = {finding for finding in hypothesis.findings if not isinstance(finding, Misstatement)}
    return _constants(case, hypothesis.findings), others


def _less(findings: Findings, withdrawn: Collection[Finding]) -> Findings:
    return tuple(finding for finding in findings if finding not in withdrawn)


def _bases(case: Case, standing: Hypothesis) -> list[Findings]:
    """With no misstatement: less all that may stand in for one, less all of that but the burns, and with it all."""
    opened = _open(case, standing.findings)
    whole = _less(standing.findings, of_kind(Misstatement, opened))
    absorbing = [f for f in opened if _could_stand_in(f) or isinstance(f, AccelerationNoise)]
    but_burns = [finding for finding in absorbing if not isinstance(finding, DetectedBurn)]
    return [*dict.fromkeys([_less(whole, absorbing), _less(whole, but_burns), whole])]


def _challengers(case: Case, standing: Hypothesis) -> Iterator[Hypothesis]:
    """An origin that has used data is also tried with a restart, for the constants whose share it cannot tell.

    A first guess is also tried without its restart, since an error that moves the orbit makes a good guess look poor.
    """
    bases = _bases(case, standing)
    restarts = of_kind(Restart, _open(case, standing.findings))
    if case.origin.latest is not None and not restarts:
        bases.append(_released(case, bases[0]))
    elif case.origin.latest is None and restarts:
        bases.append(_less(bases[0], restarts))
    for base in bases:
        with suppress(ImpactError):
            found = misstated_constant.search(case, base, standing)
            tried = misstated_constant.fitted(case, base, found) if found else None
            if tried is not None and tried.rejected_since(case.data.since) < _LOST:
                yield tried


def _released(case: Case, findings: Findings) -> Findings:
    """With a restart, and with the process noise back where the mission has it."""
    epoch = Epoch(case.origin.epoch)
    release: list[Finding] = [Restart(epoch=epoch, widening=1.0, prior_cost=_RELEASE_COST)]
    if any(level.sigma_m_s2 and level.epoch < epoch for level in of_kind(AccelerationNoise, findings)[-1:]):
        release.append(AccelerationNoise(epoch=epoch, sigma_m_s2=0.0))
    return *findings, *release


def _defenders(case: Case, standing: Hypothesis) -> list[Hypothesis]:
    """The best that can be said without a misstatement. What stands was chosen on fewer data than these."""
    bases, found = _bases(case, standing), []
    bare, whole = bases[0], bases[-1]
    for base in filter(None, (case.weigh(*findings) for findings in dict.fromkeys((bare, whole)))):
        every = base.findings == whole != standing.findings
        found += [base, *contest.proposals(case, base, contest.EVERY if every else contest.NOISE_LEVELS)]
    return found


def _refinements(case: Case, best: Hypothesis) -> Iterator[Hypothesis]:
    """Each other finding has to earn its place beside a misstatement, and what is left unexplained gets a contest."""
    opened = _open(case, best.findings)
    named = of_kind(Misstatement, opened)
    for finding in [*filter(_could_stand_in, opened), *(named if named[1:] else ())][-_MAX_WITHDRAWALS:]:
        if (without := case.weigh(*_less(best.findings, [finding]))) is not None:
            yield without
            best = min(best, without, key=_cost)
    yield from contest.proposals(case, best, contest.EVERY if case.is_misfit(best) else contest.NOISE_LEVELS)


def _upheld(case: Case, decided: Verdict, standing: Hypothesis, field: list[Hypothesis]) -> Verdict:
    """A rival that has lost narrowly may leave a doubt, and a burn that it does without is not confirmed."""
    constants = _constants(case, standing.findings)
    rivals = [h for h in _rivals(case, standing, field) if _constants(case, h.findings) != constants]
    close = [rival for rival in rivals if rival.cost < standing.cost + CLEAR]

    def judged(finding: Finding) -> Finding:
        if isinstance(finding, DetectedBurn) and any(finding not in rival.findings for rival in close):
            return msgspec.structs.replace(finding, confirmed=False)
        return finding

    ours = doubt(case, Outcome(standing, rivals, (), [])) or _unproven(case, standing, rivals)
    if ours and decided.doubt:
        ours = Doubt(ours.message, np.hstack([ours.root_rtn, decided.doubt.root_rtn]))
    return replace(decided, findings=tuple(map(judged, standing.findings)), doubt=ours or decided.doubt)


def _unproven(case: Case, winner: Hypothesis, field: list[Hypothesis]) -> Doubt | None:
    """A misstatement that has won narrowly is in doubt even where its covariance covers the rival's orbit.

    A bias from a station's first data on is the same thing by another name, and no rival.
    """
    found = of_kind(Misstatement, _open(case, winner.findings))
    for rival in sorted(field, key=_cost) if found else ():
        own = [finding for finding in rival.findings if finding not in winner.findings]
        same = any(isinstance(f, Misstatement) or (isinstance(f, StationChange) and f.kind == "bias") for f in own)
        if rival.cost < winner.cost + CLOSE and not (same or _constants(case, rival.findings)):
            other = " with ".join(map(summary, own)) or "the mission as it is"
            message = f"the data fit {summary(found[0])} or {other} about equally well, and the covariance covers both"
            return Doubt(message, np.zeros((6, 1)))
    return None
