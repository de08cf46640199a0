"""When the explanations compete, and over how much data."""

from msgspec.structs import replace

from deltanav.astro.time import nanoseconds
from deltanav.navigation.diagnosis import contest
from deltanav.navigation.diagnosis.contest import Hearing
from deltanav.navigation.diagnosis.explanations import station_offset
from deltanav.navigation.diagnosis.verdict import Verdict
from deltanav.navigation.filtering.checkpoint import Checkpoint, Inquiry
from deltanav.navigation.filtering.monitoring import innovation_tests
from deltanav.navigation.filtering.monitoring.tag_signatures import WATCHED_WINDOWS
from deltanav.navigation.filtering.rows.relay_errors import on_predictions
from deltanav.navigation.filtering.rows.station_changes import histories
from deltanav.navigation.filtering.step import REVIEWED_WINDOWS, Step, is_past
from deltanav.navigation.findings import AccelerationNoise, Restart, is_ongoing, of_kind
from deltanav.navigation.maneuvers.burns import parameter_names
from deltanav.navigation.maneuvers.reports import check
from deltanav.navigation.setup import Setup
from deltanav.records import ManeuverPlan

_USUAL_WINDOWS = 6
"""Of data, which a contest looks back over unless a question is open."""
_PATIENCE = 3
"""So many windows pass between contests that only a mild symptom calls for."""
_SUSPECT, _STRAINED = 2.0, 3.5
"""The strain on the process noise at which its level is looked at, and at which any cause is."""
_AUDITS = (2, 4, 9, WATCHED_WINDOWS)
"""After so many windows of data, phase is searched for tags that have been off from the start. They raise no alarm."""
_PLAN_SIGMAS = 3.0
_BLUNDERS = 2
"""So many rejected rows raise no alarm of their own."""
_BEYOND_DOUBT = 50.0
"""A restart that wins by less owes much to its prior, and is looked at again with more data."""


def hearing(setup: Setup, step: Step, closed: bool) -> Hearing | None:
    """Only an alarm, or a finding that follows the data's end, is heard in a window that is still open."""
    after, window = step.checkpoint, step.fit.window
    inquiry, tracked = after.inquiry, after.progress.tracked
    if not len(step.fit.epochs) or _awaits_a_relay(setup, step):
        return None
    waited = sum(inquiry.held is None or start >= inquiry.held for start in tracked)

    def since(windows: int) -> int:
        usual = min(tracked[-windows - 1 :][0], window.start - nanoseconds(setup.mission.maneuvers.search_s))
        return max(min(usual, usual if inquiry.since is None else inquiry.since), reach(setup, step))

    adapts = setup.mission.filter.adapt
    follows = any(is_ongoing(finding) for finding in after.findings)
    due = closed and inquiry.wait is not None and waited >= inquiry.wait
    channels = after.editing.channels
    scattered = any(channels[name].scattered for name in step.fit.linear.observables.channels if name in channels)
    rested = closed and adapts and waited >= _PATIENCE
    strain = innovation_tests.strain(step.fit) if rested else 0.0
    ignored = () if due else inquiry.unexplained
    if step.alarms.difference(inquiry.unexplained) or follows:
        return Hearing(since=since(_USUAL_WINDOWS), ignored=ignored)
    if (
        (rested and scattered)
        or strain > _STRAINED
        or (closed and adapts and _doubts_a_plan(step, since(REVIEWED_WINDOWS)))
    ):
        return Hearing(since=since(REVIEWED_WINDOWS), ignored=ignored)
    if due:
        return Hearing(since=since(_USUAL_WINDOWS), surprised=bool(inquiry.doubt or step.alarms), looks=waited)
    audit = closed and adapts and len(tracked) in _AUDITS and any("differenced_phase" in name for name in channels)
    audit = audit and (after.editing.tags is None or station_offset.gives_cause(after.editing.tags))
    if audit and inquiry.wait is None and since(3 * REVIEWED_WINDOWS) == tracked[0]:
        return Hearing(since=tracked[0], explanations=contest.FROM_THE_START, ignored=ignored)
    may_fall = _has_raised_noise(after) or window.arc.noise.errors.gravity_matters
    if inquiry.wait is None and (strain > _SUSPECT or (rested and waited >= _USUAL_WINDOWS and may_fall)):
        windows = 2 * REVIEWED_WINDOWS if strain > _SUSPECT else REVIEWED_WINDOWS
        return Hearing(since=since(windows), explanations=contest.NOISE_LEVELS, ignored=ignored)
    return None


def reach(setup: Setup, step: Step) -> int:
    """The furthest that a contest goes back."""
    tracked = step.checkpoint.progress.tracked
    return max(min(tracked[-REVIEWED_WINDOWS - 1 :][0], step.fit.window.start - setup.lookback), tracked[0])


def _awaits_a_relay(setup: Setup, step: Step) -> bool:
    """Whether the data that were rejected rest on a relay's prediction. The window is redone once that is revised."""
    if not step.checkpoint.relays:
        return False
    rejected = step.fit.filter_pass.rejected
    unsure = on_predictions(step.fit.linear.observables, step.fit.window.data.journal, setup.mission)
    return bool((rejected & unsure).any() and (rejected & ~unsure).sum() <= _BLUNDERS)


def _doubts_a_plan(step: Step, since: int) -> bool:
    """A burn that the data see poorly can be far from its plan with no large innovation."""
    spacecraft, estimate = step.fit.window.spacecraft, step.checkpoint.estimate
    return any(
        check(plan, estimate, spacecraft.setup.mission.maneuvers).surprise > _PLAN_SIGMAS**2
        for plan in spacecraft.burns
        if isinstance(plan, ManeuverPlan) and plan.epoch >= since and parameter_names(plan)[0] in estimate.index
    )


def _has_raised_noise(checkpoint: Checkpoint) -> bool:
    channels = [history[-1].size for (kind, _), history in histories(checkpoint.findings).items() if kind == "noise"]
    levels = [level.sigma_m_s2 for level in of_kind(AccelerationNoise, checkpoint.findings)]
    return any(levels[-1:]) or any(size > 1 for size in channels)


def adjourned(heard: Hearing, origin: Checkpoint, after: Checkpoint, decided: Verdict) -> Inquiry:
    """The wait doubles each time that a contest finds the same kinds of thing as the one before."""
    opened = [finding for finding in decided.findings if not is_past(finding, origin)]
    before = [finding for finding in origin.findings if not is_past(finding, origin)]
    same = [*map(type, opened)] == [*map(type, before)]
    wait = 2 * after.inquiry.wait if same and after.inquiry.wait and heard.looks else 1
    questions = [
        f.epoch
        for f in opened
        if contest.is_in_question(f) and not (isinstance(f, Restart) and decided.margin > _BEYOND_DOUBT)
    ]
    questions = questions if heard.explanations is contest.EVERY else []
    held = Inquiry(held=after.epoch, doubt=decided.doubt, unexplained=decided.unexplained)
    if decided.doubt is not None:
        return replace(held, wait=min(wait, _PATIENCE), since=origin.epoch)
    if decided.ambiguous and not questions:
        return replace(held, wait=_PATIENCE)
    if questions:
        earlier = [start for start in after.progress.tracked if start <= min(questions)]
        return replace(held, wait=min(wait, REVIEWED_WINDOWS), since=max([origin.epoch, *earlier[-2:-1]]))
    if decided.unexplained:
        return replace(held, wait=min(wait, _USUAL_WINDOWS))
    lately = (
        heard.explanations is contest.EVERY
        and opened
        and wait <= (contest.LAST_LOOK if decided.margin < _BEYOND_DOUBT else 1)
    )
    return replace(held, wait=wait if lately else None)
