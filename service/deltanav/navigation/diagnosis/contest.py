"""The explanations compete on a case's data."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import SECOND, Epoch
from deltanav.dynamics.propagation import ImpactError
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.diagnosis.dismissals import dismissed
from deltanav.navigation.diagnosis.explanations import (
    acceleration_noise,
    burns_in_gap,
    changed_plan,
    gravity_noise,
    station_noise,
    station_offset,
    stray_pass,
    unannounced_burn,
    wrong_start,
)
from deltanav.navigation.filtering.rows.relay_errors import on_predictions
from deltanav.navigation.filtering.step import is_past
from deltanav.navigation.findings import (
    DetectedBurn,
    Finding,
    Findings,
    Misstatement,
    Restart,
    StrayData,
    is_ongoing,
    of_kind,
)
from deltanav.navigation.maneuvers.burns import cutoff

Explanation = Callable[[Case, Hypothesis], Iterator[Hypothesis | None]]

EVERY: tuple[Explanation, ...] = (
    wrong_start.propose_for_guess,
    gravity_noise.propose,
    changed_plan.propose,
    unannounced_burn.propose,
    burns_in_gap.propose,
    stray_pass.propose,
    station_offset.propose,
    station_offset.propose_for_start,
    acceleration_noise.propose,
    station_noise.propose,
    wrong_start.propose,
)
NOISE_LEVELS: tuple[Explanation, ...] = (gravity_noise.propose, acceleration_noise.propose, station_noise.propose)
FROM_THE_START: tuple[Explanation, ...] = (station_offset.propose_for_start,)

_MAX_ROUNDS, _MAX_REOPENED = 3, 2
_POOR = 0.5
_ADJOINING = 300 * SECOND
LAST_LOOK = 2
"""The longest wait, in windows, before a finding that is not in question is looked at again."""
_STALE = 3.0
"""A new search has seen more data than the old, so it wins a near tie."""


@dataclass(frozen=True)
class Outcome:
    winner: Hypothesis
    field: list[Hypothesis]
    """All that were weighed, the winner among them."""
    fresh: Findings
    """The winner's findings that this contest proposed."""
    overruled: list[Hypothesis]
    """Those with a burn that an operator has dismissed. They are not in the field."""


@dataclass(frozen=True, kw_only=True)
class Hearing:
    since: int
    explanations: Sequence[Explanation] = EVERY
    surprised: bool = True
    """Whether there is something new to explain. Otherwise only what was found lately is reopened."""
    looks: int = 0
    """How many windows were waited for it, where no alarm called it."""
    ignored: tuple[str, ...] = ()


def hold(case: Case, hearing: Hearing) -> Outcome | None:
    """Reopen what was found lately, and on a surprise try one more finding, or more while a misfit is left."""
    standing, explanations = case.origin.findings, hearing.explanations
    field = [] if any(is_ongoing(f) and _is_open(f, case) for f in standing) else [*_weighed([case.weigh(*standing)])]
    tried = _reopened(case, hearing) if explanations is EVERY else []
    for base in _weighed(case.weigh(*findings) for findings in tried):
        field += [base, *proposals(case, base, explanations)]
    if hearing.surprised and field and field[0].findings == standing:
        field += proposals(case, field[0], explanations)
        tried.append(standing)
    if all(dismissed(case, hypothesis) for hypothesis in field):
        return None

    def rank(hypothesis: Hypothesis) -> float:
        stale = [f for f in hypothesis.findings if isinstance(f, DetectedBurn) and f in standing and _is_open(f, case)]
        return math.inf if dismissed(case, hypothesis) else hypothesis.cost + _STALE * len(stale)

    winner = min(field, key=rank)
    for _ in range(_MAX_ROUNDS - 1):
        if winner.findings in tried or not case.is_misfit(winner):
            break
        tried.append(winner.findings)
        field += proposals(case, winner, explanations)
        winner = min(field, key=rank)
    # A finding may have stood in for one that was found after it, so each has to earn its place again.
    opened = [finding for finding in winner.findings if _is_open(finding, case)]
    for finding in opened[-_MAX_ROUNDS - 1 : -1] if explanations is EVERY else ():
        for base in _weighed([case.weigh(*_without(winner.findings, [finding], case))]):
            field += [base, *(proposals(case, base, explanations) if finding not in standing else ())]
    winner = min(field, key=rank)
    return Outcome(
        winner=winner,
        field=[hypothesis for hypothesis in field if not dismissed(case, hypothesis)],
        fresh=tuple(finding for finding in winner.findings if finding not in standing),
        overruled=[hypothesis for hypothesis in field if dismissed(case, hypothesis)],
    )


def _weighed(hypotheses: Iterable[Hypothesis | None]) -> Iterator[Hypothesis]:
    return (hypothesis for hypothesis in hypotheses if hypothesis is not None)


def proposals(case: Case, base: Hypothesis, explanations: Sequence[Explanation]) -> list[Hypothesis]:
    found: list[Hypothesis] = []
    for propose in explanations:
        with suppress(ImpactError):
            found += _weighed(propose(case, base))
    return [hypothesis for hypothesis in found if not _is_a_poor_burn(hypothesis, base)]


def _is_a_poor_burn(hypothesis: Hypothesis, base: Hypothesis) -> bool:
    """A burn that leaves much of the data after it rejected may be the least bad idea, but it is not what happened.

    Nor is one that a badly mapped region of the gravity field could mimic, or a burn of a relay satellite.
    """
    new = [burn for burn in of_kind(DetectedBurn, hypothesis.findings) if burn not in base.findings]
    errors = base.fit.window.arc.noise.errors
    return any(
        hypothesis.rejected_since(burn.epoch) > _POOR * max(base.rejected_since(burn.epoch), _POOR)
        or (burn.plan is None and (errors.could_mimic(burn) or _could_be_a_relays(hypothesis, base)))
        for burn in new
    )


def _could_be_a_relays(hypothesis: Hypothesis, base: Hypothesis) -> bool:
    """Whether it gains only on data through a relay whose orbit is still a prediction."""
    window = base.fit.window
    unsure = on_predictions(base.fit.linear.observables, window.data.journal, window.spacecraft.setup.mission)
    return bool(unsure.any() and np.sum((base.row_costs - hypothesis.row_costs)[~unsure]) < window.gate**2)


def _is_open(finding: Finding, case: Case) -> bool:
    """Only a `retrial` reopens a misstatement."""
    reaches = isinstance(finding, StrayData) and finding.last >= case.origin.epoch
    return reaches or not (is_past(finding, case.origin) or isinstance(finding, Misstatement))


def _reopened(case: Case, hearing: Hearing) -> list[Findings]:
    """The standing findings less each that is in question: the newest, a restart, or a burn that is unconfirmed.

    On a new surprise, or where two burns may be pieces of one, all the open ones together may be the wrong idea.
    """
    standing = case.origin.findings
    opened = [finding for finding in standing if _is_open(finding, case)]
    ongoing = [finding for finding in opened if is_ongoing(finding)]
    pieces = any(adjoin(one, other) for one, other in pairwise(of_kind(DetectedBurn, opened)))
    newest = opened[-1:] if hearing.surprised or hearing.looks <= LAST_LOOK else []
    doubtful = [finding for finding in opened if finding in newest or is_in_question(finding)]
    withdrawals = [[finding, *ongoing] for finding in doubtful[-_MAX_REOPENED:]]
    withdrawals += [opened] if opened and (ongoing or pieces or not hearing.looks) else []
    return [*dict.fromkeys(_without(standing, withdrawn, case) for withdrawn in withdrawals)]


def adjoin(one: DetectedBurn, other: DetectedBurn) -> bool:
    return max(one.epoch, other.epoch) - min(cutoff(one), cutoff(other)) < _ADJOINING and not (
        one.impulses or other.impulses
    )


def is_in_question(finding: Finding) -> bool:
    return isinstance(finding, Restart) or (isinstance(finding, DetectedBurn) and not finding.confirmed)


def _without(findings: Findings, withdrawn: list[Finding], case: Case) -> Findings:
    """Stray data that began before the case are cut short at its start."""
    kept = []
    for finding in findings:
        if finding not in withdrawn:
            kept.append(finding)
        elif isinstance(finding, StrayData) and is_past(finding, case.origin):
            kept.append(replace(finding, last=Epoch(case.origin.epoch - 1), ongoing=False, prior_cost=0.0))
    return tuple(kept)
