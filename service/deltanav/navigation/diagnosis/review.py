"""What a finished window can change about earlier ones: a burn found, a restart, a range resolved or withdrawn."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from deltanav.astro.time import format_utc, nanoseconds
from deltanav.dynamics.propagation import ImpactError
from deltanav.estimation.linear_problem import AMBIGUOUS, OUTLIER, RESOLVING_SIGMAS, USED
from deltanav.navigation.diagnosis.detection import Burns, investigate
from deltanav.navigation.filtering import innovation_tests
from deltanav.navigation.filtering.checkpoint import Checkpoint, TimedConcern
from deltanav.navigation.filtering.parameters import STATE
from deltanav.navigation.filtering.step import Step, Stepper
from deltanav.navigation.filtering.window import Window
from deltanav.navigation.maneuvers.burns import parameter_names
from deltanav.navigation.results import Concern

_WIDENINGS = (1.0, 100.0)
_RECOVERED = 0.8
_FEWEST_TO_RESTART = 12
"""Twice as many points as the state has unknowns, so that a restart can be seen to fit."""


@dataclass(frozen=True)
class Rewind:
    """Go back to `chain[index]`, and run forward from `origin`, which is that checkpoint with other burns."""

    index: int
    origin: Checkpoint


def _rewind(stepper: Stepper, chain: list[Checkpoint], index: int, hindsight: Checkpoint, after: Checkpoint) -> Rewind:
    """The windows up to `after` are redone with what `hindsight` knows, and are not reviewed again."""
    start = stepper.in_hindsight(chain[index], hindsight)
    return Rewind(index, start.with_progress(settled_until=after.epoch, depends_until=after.progress.depends_until))


def _index_at(chain: list[Checkpoint], epoch: int) -> int:
    return max((i for i, checkpoint in enumerate(chain) if checkpoint.epoch <= epoch), default=0)


def _search_origin(stepper: Stepper, chain: list[Checkpoint], light_time: int) -> int:
    """Far enough back for the mission's search span, and to before any gap in the data."""
    before = chain[-1]
    since = min(before.epoch - nanoseconds(stepper.setup.mission.maneuvers.search_s), (before.latest or before).epoch)
    return _index_at(chain, max(since - light_time, before.epoch - stepper.setup.lookback))


def look_for_burns(stepper: Stepper, chain: list[Checkpoint], step: Step, closed: bool) -> Step | Rewind:
    """Search on an alarm, and again at the close of each window while the latest detected burn is recent."""
    mission, before, after = stepper.setup.mission, chain[-1], step.checkpoint
    first = _search_origin(stepper, chain, step.fit.window.light_time)
    origin = stepper.in_hindsight(chain[first], before)
    known = origin.burns.detected
    recent = bool(known) and parameter_names(known[-1])[0] not in origin.burns.to_rtn
    wanted = mission.maneuvers.detect and (step.alarm or (recent and closed)) and len(step.fit.window.layout.epochs)
    if not wanted or any(checkpoint.widening for checkpoint in chain[first + 1 :]):
        return step

    def window_with(burns: Burns) -> Window:
        return stepper.window(origin.with_detected(burns), after.epoch)

    try:
        finding = investigate(window_with, known, one_more=step.alarm, redo_last=recent)
    except ImpactError:
        return step
    concerns = []
    if finding.fault and not any(points.never_fitted for points in after.editing.first_points.values()):
        message = f"{finding.fault} has a bias or drift that no burn explains: check the station, or exclude the data"
        concerns.append(
            TimedConcern(after.epoch + nanoseconds(mission.maneuvers.search_s), Concern("station_fault", message))
        )
    changed = set(finding.burns) ^ set(known)
    if not changed:
        return Step(step.fit, after.with_concerns(*concerns), step.alarm)

    # A window's counts can run past its end, so the rewind leaves room before the earliest changed burn.
    index = max(first, _index_at(chain, min(burn.epoch for burn in changed) - nanoseconds(mission.filter.window_s / 4)))
    live = tuple(burn for burn in finding.burns if burn in changed or burn in before.burns.detected)
    start = _rewind(stepper, chain, index, before.with_detected(live), after).origin
    return Rewind(index, start.with_concerns(*concerns))


def _lost(stepper: Stepper, before: Checkpoint) -> bool:
    """Most channels were being rejected. One alone is a bad station, unless it is all there has ever been."""
    channels = innovation_tests.active(before.editing.channels, nanoseconds(stepper.setup.mission.maneuvers.search_s))
    rejecting = sum(channel.rejecting for channel in channels.values())
    return 2 * rejecting > len(channels) and rejecting >= min(2, len(before.editing.channels))


def recover(stepper: Stepper, before: Checkpoint, step: Step) -> Step:
    """Where the data as a whole do not fit the orbit or the first guess, try the window with a wider prior."""
    rejected, used = (int(np.sum(step.fit.filter_pass.log.outcome == outcome)) for outcome in (OUTLIER, USED))
    if 3 * rejected <= used or (before.progress.opening_end is not None and not _lost(stepper, before)):
        return step
    needed = max(_RECOVERED * (rejected + used), used + rejected / 2, _FEWEST_TO_RESTART)
    for widening in _WIDENINGS:
        with suppress(ImpactError):
            again = stepper.step(before.with_editing(channels={}), step.checkpoint.epoch, widening)
            if np.sum(again.fit.filter_pass.log.outcome == USED) >= needed and again.fit.converged:
                return again
    return step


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
    if after.epoch - since > stepper.setup.lookback or any(c.widening for c in [*chain[index + 1 :], after]):
        message = f"points from {format_utc(since)} on were not resolved in time, and stay unused"
        concern = TimedConcern(after.epoch + stepper.setup.lookback, Concern("ambiguous", message))
        return len(chain) - 1, Step(step.fit, after.with_editing(ambiguous=None).with_concerns(concern), step.alarm)
    resolves = np.any((outcomes == USED) & np.isfinite(step.fit.linear.problem.rows.modulus))
    resolves |= RESOLVING_SIGMAS**2 * np.trace(after.estimate.select(STATE[:3]).covariance) < modulus**2
    if not resolves or np.any(outcomes == AMBIGUOUS):
        return len(chain) - 1, step
    origin = stepper.in_hindsight(chain[index], before).with_progress(depends_until=after.progress.depends_until)
    merged = stepper.step(origin, after.epoch)
    return index, Step(merged.fit, merged.checkpoint.with_editing(ambiguous=None), merged.alarm)
