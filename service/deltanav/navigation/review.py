"""What a finished window can change about earlier ones: a burn found or moved, a restart, a range resolved."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import nanoseconds
from deltanav.dynamics.propagation import ImpactError
from deltanav.estimation.sequential import AMBIGUOUS, OUTLIER, RESOLVING_SIGMAS, USED
from deltanav.navigation import health
from deltanav.navigation.checkpoint import Checkpoint
from deltanav.navigation.detection import investigate
from deltanav.navigation.parameters import STATE
from deltanav.navigation.results import Concern
from deltanav.navigation.step import Step, Stepper

_WIDENINGS = (1.0, 100.0)
_RECOVERED = 0.8
_FEWEST_TO_RESTART = 12
"""Twice as many points as the state has unknowns, so that a restart can be seen to fit."""


@dataclass(frozen=True)
class Rewind:
    """Go back to `chain[index]`, and run forward from `origin`, which is that checkpoint with other burns."""

    index: int
    origin: Checkpoint


def _index_at(chain: list[Checkpoint], epoch: int) -> int:
    return max((i for i, checkpoint in enumerate(chain) if checkpoint.epoch <= epoch), default=0)


def look_for_burns(stepper: Stepper, chain: list[Checkpoint], step: Step, closed: bool) -> Step | Rewind:
    """Search on an alarm, and again at the close of each window while the latest detected burn is recent."""
    settings, before, after = stepper.setup.mission.maneuvers, chain[-1], step.checkpoint
    since = before.epoch - nanoseconds(settings.search_s) - step.fit.window.light_time
    if before.fix_epoch is not None:
        since = min(since, before.fix_epoch - step.fit.window.light_time)
    origin = chain[_index_at(chain, max(since, before.epoch - stepper.setup.lookback))]
    recent = closed and any(burn.epoch > origin.epoch for burn in after.detected[-1:])
    if not (settings.detect and (step.alarm or recent) and len(step.fit.window.layout.epochs)):
        return step
    if any(checkpoint.widening for checkpoint in chain if checkpoint.epoch > origin.epoch):
        return step
    known = stepper.with_burns_of(origin, before).detected
    try:
        finding = investigate(
            lambda burns: stepper.window(replace(origin, detected=burns), after.epoch), known, step.alarm
        )
    except ImpactError:
        return step
    fault: tuple[tuple[int, Concern], ...] = ()
    if finding.fault:
        message = f"{finding.fault} has a bias or drift that no burn explains: check the station, or exclude the data"
        fault = ((after.epoch + nanoseconds(settings.search_s), Concern("station_fault", message)),)
    changed = set(finding.burns) ^ set(known)
    if not changed:
        return Step(step.fit, replace(after, notices=(*after.notices, *fault)), step.alarm)
    # The last checkpoint whose windows cannot have reached any of the changed burns.
    first = min(burn.epoch for burn in changed)
    index = max(
        _index_at(chain, first - nanoseconds(stepper.setup.mission.filter.window_s) // 4),
        _index_at(chain, origin.epoch),
    )
    start = stepper.with_burns_of(
        chain[index],
        replace(before, detected=tuple(b for b in finding.burns if b in changed or b in before.detected)),
    )
    notices = (*start.notices, *fault)
    return Rewind(
        index, replace(start, settled_until=after.epoch, depends_until=after.depends_until, notices=notices)
    )


def recover(stepper: Stepper, before: Checkpoint, step: Step) -> Step:
    """Where the data as a whole no longer fit, try the window again as if from a first guess."""
    mission = stepper.setup.mission
    rejected, used = (int(np.sum(step.fit.sweep.log.outcome == outcome)) for outcome in (OUTLIER, USED))
    lost_before = [
        channel.rejecting
        for channel in health.active(before.channels, nanoseconds(mission.maneuvers.search_s)).values()
    ]
    lost = (
        before.opened is None
        or sum(lost_before) >= 2
        or (bool(lost_before) and all(lost_before) and len(before.channels) == 1)
    )
    if not lost or rejected < max(used / 3, _FEWEST_TO_RESTART if before.opened else 1):
        return step
    for widening in _WIDENINGS:
        try:
            again = stepper.step(replace(before, channels={}), step.checkpoint.epoch, widening)
        except ImpactError:
            continue
        fitted = np.sum(again.fit.sweep.log.outcome == USED)
        if (
            fitted >= max(_RECOVERED * (rejected + used), _FEWEST_TO_RESTART)
            and fitted > used + rejected / 2
            and again.fit.converged
        ):
            return again
    return step


def take_up_held(stepper: Stepper, chain: list[Checkpoint], step: Step) -> tuple[int, Step]:
    """Once the orbit can resolve ambiguous points, redo everything since the first of them as one window."""
    before, after, outcomes = chain[-1], step.checkpoint, step.fit.sweep.log.outcome
    if before.held is None:
        return len(chain) - 1, step
    since, modulus = before.held
    index = _index_at(chain, since)
    if after.epoch - since > stepper.setup.lookback or any(c.widening for c in [*chain[index + 1 :], after]):
        return len(chain) - 1, Step(step.fit, replace(after, held=None), step.alarm)
    resolves = np.any((outcomes == USED) & np.isfinite(step.fit.linear.problem.rows.modulus))
    resolves |= RESOLVING_SIGMAS**2 * np.trace(after.estimate.select(STATE[:3]).covariance) < modulus**2
    if not resolves or np.any(outcomes == AMBIGUOUS):
        return len(chain) - 1, step
    origin = replace(stepper.with_burns_of(chain[index], before), depends_until=after.depends_until)
    merged = stepper.step(origin, after.epoch)
    return index, Step(merged.fit, replace(merged.checkpoint, held=None, opened=after.opened), merged.alarm)
