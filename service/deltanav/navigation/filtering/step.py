"""From one checkpoint to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import DAY, format_utc, nanoseconds
from deltanav.estimation.linear_problem import AMBIGUOUS
from deltanav.measurements.exclusion import last_standing
from deltanav.measurements.modelled import Flaw
from deltanav.navigation.filtering.checkpoint import (
    AmbiguousRanges,
    BurnHistory,
    Checkpoint,
    Latest,
    Progress,
    TimedConcern,
)
from deltanav.navigation.filtering.monitoring import corroboration, innovation_tests
from deltanav.navigation.filtering.monitoring.tag_signatures import WATCHED_WINDOWS, TagEvidence, without_signatures
from deltanav.navigation.filtering.open_window import OpenWindow
from deltanav.navigation.filtering.orbit.parameters import STATE, first_estimate
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.rows import relay_errors
from deltanav.navigation.filtering.window import Fit, Window, WindowData
from deltanav.navigation.findings import (
    AccelerationNoise,
    DetectedBurn,
    Finding,
    Findings,
    GravityNoise,
    Misstatement,
    Restart,
    StationChange,
    StrayData,
    of_kind,
)
from deltanav.navigation.maneuvers import burns
from deltanav.navigation.maneuvers.reports import report
from deltanav.navigation.results import Concern
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess
from deltanav.records.journal import Journal

REVIEWED_WINDOWS = 12
"""A finding can be revised for so many windows of data, or for the lookback if that is longer."""
_FINISHED_BURNS_KEPT = 100
_HARMLESS_BEND = 0.1
"""As a share of the range noise."""
_FLAW_CONCERNS = {
    Flaw.NO_FREQUENCY: "{} frequencies lack their carrier: give spacecraft.downlink_hz, or if two-way their turnaround",
    Flaw.RANGE_CONVENTION: "{} range(s) are twice or half what the orbit gives: check the mission's tracking.tdm_range",
    Flaw.NO_RAMP: "{} recent point(s) wait for uplink ramps that have not come",
    Flaw.BELOW_MASK: "{} recent point(s) are below the elevation mask, as the orbit has it",
}


@dataclass(frozen=True)
class Step:
    fit: Fit
    checkpoint: Checkpoint
    alarms: frozenset[str]
    """The channels whose innovations call for an explanation."""

    @property
    def leaves_orbit_uncertain(self) -> bool:
        """Whether, after the window's data, an error of one sigma bends the line of sight by too much to ignore."""
        latest, spacecraft = self.checkpoint.latest, self.fit.window.spacecraft
        if latest is None or latest.epoch < self.fit.window.start:
            return False
        rows = latest.estimate.rows_of(STATE[:3])
        root = latest.estimate.root.take(rows, axis=0).ravel()
        bend_m = root @ root / (2 * spacecraft.distance_m(latest.epoch, latest.estimate.mean[rows]))
        return bool(bend_m > _HARMLESS_BEND * spacecraft.setup.mission.weights.range_m)


@dataclass(frozen=True)
class Stepper:
    setup: Setup
    journal: Journal
    guess: FirstGuess
    open_window: OpenWindow = field(default_factory=OpenWindow)

    @property
    def earliest(self) -> int:
        """Observations this long before the first guess still join the opening arc."""
        return self.guess.epoch - nanoseconds(self.setup.mission.filter.opening_s)

    def since(self, origin: Checkpoint) -> int:
        """Where the data of the window after a checkpoint begin."""
        return self.earliest if origin.epoch == self.guess.epoch else origin.epoch

    def beginning(self) -> Checkpoint:
        epoch, estimate = int(self.guess.epoch), first_estimate(self.setup, self.guess)
        return Checkpoint(
            fingerprint=self.setup.fingerprint,
            epoch=epoch,
            estimate=estimate,
            progress=Progress(depends_until=epoch, data_end=self.earliest),
        )

    def spacecraft(self, origin: Checkpoint) -> SpacecraftModel:
        return SpacecraftModel(self.setup, self.guess, [*self.journal.plans.values()], origin.findings)

    @staticmethod
    def in_hindsight(origin: Checkpoint, later: Checkpoint) -> Checkpoint:
        """`origin`, told of what had been found, and of the data distrusted, by a later checkpoint."""
        lapsed = [f for f in origin.findings if is_past(f, origin) and identity(f) not in map(identity, later.findings)]
        return replace(origin, findings=(*lapsed, *later.findings)).with_editing(distrusted=later.editing.distrusted)

    def data(self, origin: Checkpoint, end: int) -> WindowData:
        return WindowData(self.setup, self.journal, self.since(origin), end, origin.editing.distrusted)

    def window(self, origin: Checkpoint, end: int) -> Window:
        """An open window will be fitted again once it closes, so only a closed one adds to the evidence on the tags."""
        data, progress = self.data(origin, end), origin.progress
        begins = not progress.tracked and any(group.runs for group in data.layout.groups)
        watched = (begins or origin.editing.tags is not None) and len(progress.tracked) < WATCHED_WINDOWS
        tag_partials = watched and self.setup.mission.filter.adapt and end <= progress.data_end
        estimate = origin.estimate if watched or origin.editing.tags is None else without_signatures(origin.estimate)
        return Window(self.spacecraft(origin), data, estimate, origin.epoch, tag_partials=tag_partials)

    def _fit(self, origin: Checkpoint, end: int) -> Fit:
        if end <= origin.progress.data_end:
            return self.window(origin, end).fit()
        if (fit := self.open_window.extended(origin, end)) is None:
            self.open_window.keep(origin, fit := self.window(origin, end).fit())
        return fit

    def step(self, origin: Checkpoint, end: int) -> Step:
        fit = self._fit(origin, end)
        outcomes, progress = fit.filter_pass.log.outcome, origin.progress
        channels, alarms = innovation_tests.watch(origin.editing.channels, fit)
        latest = origin.latest
        if np.count_nonzero(fit.filter_pass.used):
            last, errors = last_standing(fit.epochs, fit.flaws), fit.window.arc.noise.errors
            ripple = errors.ripple_covariance(np.array([last]))[0] if errors.gravity else None
            latest = Latest(last, fit.estimate_at(last), ripple)
        after = replace(
            origin,
            start=origin.epoch,
            epoch=end,
            estimate=fit.estimate_at(end),
            findings=self._still_needed(origin),
            progress=replace(
                progress,
                depends_until=max(progress.depends_until, end + fit.window.data.lookahead, fit.window.arc.last + 1),
                opening_end=end if progress.opening_end is None and len(outcomes) else progress.opening_end,
                tracked=(*progress.tracked, origin.epoch)[-3 * REVIEWED_WINDOWS :]
                if len(outcomes)
                else progress.tracked,
            ),
            latest=latest,
            editing=replace(
                origin.editing,
                channels=channels,
                first_points=corroboration.first_points_after(origin.editing.first_points, fit),
                ambiguous=_ambiguous_after(origin.editing.ambiguous, fit),
                tags=(origin.editing.tags or TagEvidence()).after(fit) if fit.window.tag_partials else None,
            ),
            concerns=(*(timed for timed in origin.concerns if timed.lapses > end), *self._concerns(fit)),
            relays=relay_errors.uses_after(origin.relays, fit.linear.observables, self.journal, self.setup.mission),
        )
        return Step(fit, _with_burns(after, origin, fit), alarms)

    def _still_needed(self, origin: Checkpoint) -> Findings:
        """Without those that are over, and older than anything that can be revised or is still reported."""
        horizon = origin.needs_since(self.setup.lookback)

        def is_over(finding: Finding) -> bool:
            if isinstance(finding, DetectedBurn):
                carried = burns.parameter_names(finding)[0] in origin.burns.to_rtn
                saves_propellant = finding.scrubbed and finding.plan and finding.plan.propellant_kg
                return not (carried or saves_propellant or burns.cutoff(finding) >= horizon)
            if isinstance(finding, Misstatement):
                return False
            if isinstance(finding, StationChange | AccelerationNoise | GravityNoise):
                return any(_supersedes(other, finding) and other.epoch < horizon for other in origin.findings)
            return (finding.last if isinstance(finding, StrayData) else finding.epoch) < horizon

        return tuple(finding for finding in origin.findings if not is_over(finding))

    def _concerns(self, fit: Fit) -> Iterator[TimedConcern]:
        window = fit.window
        if any(restart.epoch == window.start for restart in of_kind(Restart, window.spacecraft.findings)):
            message = f"the data did not fit the orbit of {format_utc(window.start)}, so the filter restarted from them"
            lapses = window.end + nanoseconds(self.setup.mission.filter.opening_s)
            yield TimedConcern(lapses, Concern("restarted", message))
        if not fit.converged:
            message = f"the fit from {format_utc(window.start)} did not converge"
            yield TimedConcern(window.end + DAY, Concern("not_converged", message))
        for flaw, message in _FLAW_CONCERNS.items() if np.count_nonzero(fit.flaws) else ():
            count = np.count_nonzero(fit.flaws & flaw.value)
            if count and (flaw != Flaw.BELOW_MASK or count == len(fit.epochs)):
                concern = Concern((flaw.name or "").lower(), message.format(count))
                yield TimedConcern(2 * window.end - window.start + 1, concern)


def _ambiguous_after(before: AmbiguousRanges | None, fit: Fit) -> AmbiguousRanges | None:
    moduli = fit.linear.problem.rows.modulus[fit.filter_pass.log.outcome == AMBIGUOUS]
    if not len(moduli):
        return before
    before = before or AmbiguousRanges(fit.window.start, np.inf)
    return AmbiguousRanges(before.since, min(before.modulus_m, float(moduli.min())))


def is_past(finding: Finding, origin: Checkpoint) -> bool:
    """Whether a checkpoint's estimate already rests on the finding."""
    if isinstance(finding, DetectedBurn):
        planned = finding.plan is not None and finding.plan.epoch < origin.epoch
        if planned or burns.parameter_names(finding)[0] in origin.burns.to_rtn:
            return origin.start is not None
    return origin.start is not None and finding.epoch < origin.epoch


def identity(finding: Finding) -> tuple[object, ...]:
    """What stays the same when a finding that is past is cut short."""
    return (finding.epoch, finding.stations) if isinstance(finding, StrayData) else (finding,)


def _supersedes(later: Finding, earlier: Finding) -> bool:
    if isinstance(later, StationChange) and isinstance(earlier, StationChange):
        return (later.kind, later.subject) == (earlier.kind, earlier.subject) and later.epoch > earlier.epoch
    return type(later) is type(earlier) and later.epoch > earlier.epoch


def _with_burns(after: Checkpoint, origin: Checkpoint, fit: Fit) -> Checkpoint:
    """Note the frame of each new burn, and keep the last report on each that the filter has let go."""
    arc, known = fit.window.arc, origin.burns.to_rtn
    to_rtn, finished = {}, list(origin.burns.finished)
    for burn in arc.spacecraft.burns:
        key = burns.parameter_names(burn)[0]
        if key in known and key not in after.estimate.index:
            finished.append(report(burn, origin.estimate, np.array(known[key]), arc.spacecraft.setup.mission.maneuvers))
        elif key in known:
            to_rtn[key] = known[key]
        elif key in after.estimate.index:
            plan = burn.plan if isinstance(burn, DetectedBurn) else burn
            to_rtn[key] = fit.to_rtn(plan.frame if plan else "RTN", burn.epoch).tolist()
    return replace(after, burns=BurnHistory(to_rtn=to_rtn, finished=tuple(finished[-_FINISHED_BURNS_KEPT:])))
