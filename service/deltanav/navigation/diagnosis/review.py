"""What a finished window can change about earlier ones: a surprise explained, a range resolved or withdrawn."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import format_utc, nanoseconds
from deltanav.dynamics.propagation import ImpactError
from deltanav.estimation.linear_problem import AMBIGUOUS, RESOLVING_SIGMAS, USED
from deltanav.navigation.diagnosis import agenda, contest, dismissals, retrial
from deltanav.navigation.diagnosis.case import Case
from deltanav.navigation.diagnosis.verdict import Verdict, verdict
from deltanav.navigation.filtering.checkpoint import Checkpoint, TimedConcern
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.reference_arc import ReferenceArc, Values
from deltanav.navigation.filtering.step import Step, Stepper
from deltanav.navigation.findings import DetectedBurn, Finding, Restart, of_kind, summary
from deltanav.navigation.results import Concern


@dataclass(frozen=True)
class Rewind:
    """Go back to `chain[index]`, and run forward from `origin`, which is that checkpoint with other findings."""

    index: int
    origin: Checkpoint


def _rewind(stepper: Stepper, chain: list[Checkpoint], index: int, hindsight: Checkpoint, after: Checkpoint) -> Rewind:
    """The windows up to `after` are redone with what `hindsight` knows, and are not reviewed again."""
    start = replace(stepper.in_hindsight(chain[index], hindsight), inquiry=after.inquiry)
    start = start.with_concerns(*dismissals.lasting(after))
    return Rewind(index, start.with_progress(settled_until=after.epoch, depends_until=after.progress.depends_until))


def _index_at(chain: list[Checkpoint], epoch: int) -> int:
    """Never before a restart, which only the start of a window can hold."""
    epoch = max(
        [
            epoch,
            *(restart.epoch for restart in of_kind(Restart, chain[-1].findings) if restart.epoch <= chain[-1].epoch),
        ]
    )
    return max((i for i, checkpoint in enumerate(chain) if checkpoint.epoch <= epoch), default=0)


def explain(stepper: Stepper, chain: list[Checkpoint], step: Step, closed: bool) -> Step | Rewind:
    """Let the explanations compete if there is cause to, and go back to apply any change of findings."""
    after = step.checkpoint
    if (hearing := agenda.hearing(stepper.setup, step, closed)) is None:
        return step
    first = _index_at(chain, hearing.since)
    origin = stepper.in_hindsight(chain[first], after)
    try:
        routine = first == 0 and hearing.explanations is not contest.EVERY and not chain[-1].findings
        case = Case(stepper, origin, after.epoch, hearing.ignored, _opening_state(stepper, chain) if routine else None)
    except ImpactError:
        return step
    outcome = contest.hold(case, hearing)
    decided = verdict(case, outcome) if outcome else Verdict(origin.findings)
    concerns = [*dismissals.concerns(case, outcome.winner, outcome.overruled, after.epoch)] if outcome else []
    if retrial.is_called_for(stepper, after, decided, closed):
        first, origin, decided = _retried(stepper, chain, step, decided) or (first, origin, decided)
    if decided.fault and not any(points.never_fitted for points in after.editing.first_points.values()):
        message = f"{summary(decided.fault)} explains the data best: check the station, or exclude the data"
        lapses = after.epoch + nanoseconds(stepper.setup.mission.maneuvers.search_s)
        concerns.append(TimedConcern(lapses, Concern("station_fault", message)))
    after = replace(after, inquiry=agenda.adjourned(hearing, origin, after, decided))
    changed = set(decided.findings) ^ set(origin.findings)
    if not changed:
        return Step(step.fit, after.with_concerns(*concerns), step.alarms)

    # A window's counts can run past its end, so the rewind leaves room before the earliest change.
    earliest = min(map(_bears_from, changed)) - nanoseconds(stepper.setup.mission.filter.window_s / 4)
    index = max(first, max((i for i, checkpoint in enumerate(chain) if checkpoint.epoch <= earliest), default=0))
    start = _rewind(stepper, chain, index, after, after).origin
    return Rewind(index, replace(start, findings=decided.findings).with_concerns(*concerns))


def _retried(
    stepper: Stepper, chain: list[Checkpoint], step: Step, decided: Verdict
) -> tuple[int, Checkpoint, Verdict] | None:
    """The index and origin of the retrial's case, and its verdict, if that is another.

    No case can hold a later restart, so it is first tried whether a misstatement does away with the need for one.
    """
    after, since = step.checkpoint, retrial.reach(stepper, chain, step)
    unbroken = tuple(f for f in decided.findings if not (isinstance(f, Restart) and f.epoch > since))
    for findings in [(*unbroken, decided.fault)] if decided.fault else dict.fromkeys((unbroken, decided.findings)):
        heard = replace(after, findings=findings)
        first = _index_at([*chain, heard], since)
        origin, start = stepper.in_hindsight(chain[first], heard), None if first else _opening_state(stepper, chain)
        with suppress(ImpactError):
            case = Case(stepper, origin, after.epoch, (), start)
            retried = retrial.hold(case, decided, after.inquiry.doubt is not None)
            if retried and (findings == decided.findings or retrial.settles(case, retried)):
                return first, stepper.in_hindsight(chain[first], after), retried
    return None


def _opening_state(stepper: Stepper, chain: list[Checkpoint]) -> Values | None:
    """At the first guess's epoch, as the opening arc has it. Starting there saves a contest an iteration."""
    guess, opened = chain[0], next((checkpoint for checkpoint in chain if checkpoint.latest), None)
    if guess.start is not None or opened is None or opened is guess:
        return None
    arc = ReferenceArc(stepper.spacecraft(opened), opened.estimate, opened.epoch, guess.epoch, opened.epoch, True)
    return dict(zip(STATE, arc.state_at(arc.trajectory(arc.values(arc.prior)), guess.epoch).tolist(), strict=True))


def _bears_from(finding: Finding) -> int:
    return (
        min(finding.epoch, finding.plan.epoch) if isinstance(finding, DetectedBurn) and finding.plan else finding.epoch
    )


def withdraw_contradicted(stepper: Stepper, chain: list[Checkpoint], after: Checkpoint) -> Rewind | None:
    """Go back and leave out a type's first points, where those that followed them disagree."""
    for kind, points in after.editing.first_points.items():
        if (
            points.contradicted(kind in after.editing.distrusted)
            and chain[-1].epoch - points.since <= stepper.setup.lookback
        ):
            hindsight = chain[-1].with_editing(distrusted=after.editing.distrusted | {kind: after.epoch})
            return _rewind(stepper, chain, _index_at(chain, points.since), hindsight, after)
    return None


def take_up_ambiguous(stepper: Stepper, chain: list[Checkpoint], step: Step) -> tuple[int, Step]:
    """Once the orbit can resolve ambiguous points, redo everything since the first of them as one window."""
    before, after, outcomes = chain[-1], step.checkpoint, step.fit.filter_pass.log.outcome
    if before.editing.ambiguous is None:
        return len(chain) - 1, step
    since, modulus = before.editing.ambiguous.since, before.editing.ambiguous.modulus_m
    index = _index_at(chain, since)
    if after.epoch - since > stepper.setup.lookback or chain[index].epoch > since:
        message = f"points from {format_utc(since)} on were not resolved in time, and stay unused"
        concern = TimedConcern(after.epoch + stepper.setup.lookback, Concern("ambiguous", message))
        return len(chain) - 1, Step(step.fit, after.with_editing(ambiguous=None).with_concerns(concern), step.alarms)
    resolves = np.any((outcomes == USED) & np.isfinite(step.fit.linear.problem.rows.modulus))
    resolves |= RESOLVING_SIGMAS**2 * np.trace(after.estimate.select(STATE[:3]).covariance) < modulus**2
    if not resolves or np.any(outcomes == AMBIGUOUS):
        return len(chain) - 1, step
    origin = stepper.in_hindsight(chain[index], before).with_progress(depends_until=after.progress.depends_until)
    merged = stepper.step(origin, after.epoch)
    return index, Step(merged.fit, merged.checkpoint.with_editing(ambiguous=None), merged.alarms)
