"""From one checkpoint to the next."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import DAY, format_utc, nanoseconds
from deltanav.dynamics.frames import to_inertial
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.linear_problem import AMBIGUOUS, FOUNDING, USED
from deltanav.measurements.exclusion import last_standing
from deltanav.measurements.modelled import Flaw
from deltanav.navigation.filtering import corroboration, innovation_tests
from deltanav.navigation.filtering.checkpoint import (
    AmbiguousRanges,
    BurnHistory,
    Checkpoint,
    Latest,
    Progress,
    TimedConcern,
)
from deltanav.navigation.filtering.parameters import STATE, first_estimate
from deltanav.navigation.filtering.spacecraft import SpacecraftModel
from deltanav.navigation.filtering.window import Fit, Window
from deltanav.navigation.maneuvers import burns
from deltanav.navigation.results import Concern
from deltanav.navigation.setup import Setup
from deltanav.records import FirstGuess
from deltanav.records.journal import Journal

_FINISHED_BURNS_KEPT = 100
_HARMLESS_BEND = 0.1
"""As a share of the range noise."""
_FLAW_CONCERNS = {
    Flaw.RANGE_CONVENTION: "{} range(s) are twice or half what the orbit gives: check the mission's tracking.tdm_range",
    Flaw.NO_RAMP: "{} recent point(s) wait for uplink ramps that have not come",
    Flaw.BELOW_MASK: "{} recent point(s) are below the elevation mask, as the orbit has it",
}


@dataclass(frozen=True)
class Step:
    fit: Fit
    checkpoint: Checkpoint
    alarm: bool

    @property
    def leaves_orbit_uncertain(self) -> bool:
        """Whether, after the window's data, an error of one sigma bends the line of sight by too much to ignore."""
        latest, spacecraft = self.checkpoint.latest, self.fit.window.spacecraft
        if latest is None or latest.epoch < self.fit.window.start:
            return False
        position = latest.estimate.select(STATE[:3])
        bend_m = np.sum(position.root**2) / (2 * spacecraft.distance_m(latest.epoch, position.mean))
        return bool(bend_m > _HARMLESS_BEND * spacecraft.setup.mission.weights.range_m)


@dataclass(frozen=True)
class Stepper:
    setup: Setup
    journal: Journal
    guess: FirstGuess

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
        return SpacecraftModel(self.setup, self.guess, [*self.journal.plans.values()], origin.burns.detected)

    @staticmethod
    def in_hindsight(origin: Checkpoint, later: Checkpoint) -> Checkpoint:
        """`origin`, told of the burns that had been detected, and the data distrusted, by a later checkpoint."""
        past = tuple(burn for burn in origin.burns.detected if burns.parameter_names(burn)[0] in origin.burns.to_rtn)
        detected = (*past, *(burn for burn in later.burns.detected if burn not in past))
        return origin.with_detected(detected).with_editing(distrusted=later.editing.distrusted)

    def window(self, origin: Checkpoint, end: int, widening: float = 0.0, estimate: Estimate | None = None) -> Window:
        estimate = estimate or origin.estimate
        if widening:
            estimate = estimate.widen(
                STATE, widening * first_estimate(self.setup, replace(self.guess, covariance=None)).root
            )
        return Window(
            self.spacecraft(origin),
            self.journal,
            estimate,
            origin.epoch,
            end,
            self.since(origin),
            origin.editing.distrusted,
        )

    def step(self, origin: Checkpoint, end: int, widening: float = 0.0) -> Step:
        fit = self.window(origin, end, widening).fit()
        layout, outcomes, progress = fit.window.layout, fit.filter_pass.log.outcome, origin.progress
        channels, alarm = innovation_tests.watch(origin.editing.channels, fit)
        latest = origin.latest
        if np.any((outcomes == USED) | (outcomes == FOUNDING)):
            latest = Latest(last := last_standing(layout.groups, layout.flaws), fit.estimate_at(last))
        after = replace(
            origin,
            start=origin.epoch,
            epoch=end,
            estimate=fit.estimate_at(end),
            widening=widening,
            progress=replace(
                progress,
                depends_until=max(progress.depends_until, end + fit.window.lookahead, fit.window.arc.last + 1),
                opening_end=end if progress.opening_end is None and len(outcomes) else progress.opening_end,
            ),
            latest=latest,
            editing=replace(
                origin.editing,
                channels=channels,
                first_points=corroboration.first_points_after(origin.editing.first_points, fit),
                ambiguous=_ambiguous_after(origin.editing.ambiguous, fit),
            ),
            concerns=(*(timed for timed in origin.concerns if timed.lapses > end), *self._concerns(fit, widening)),
        )
        return Step(fit, _with_burns(after, origin, fit), alarm)

    def _concerns(self, fit: Fit, widening: float) -> Iterator[TimedConcern]:
        window = fit.window
        if widening:
            message = f"the data did not fit the orbit of {format_utc(window.start)}, so the filter restarted from them"
            lapses = window.end + nanoseconds(self.setup.mission.filter.opening_s)
            yield TimedConcern(lapses, Concern("restarted", message))
        if not fit.converged:
            message = f"the fit from {format_utc(window.start)} did not converge"
            yield TimedConcern(window.end + DAY, Concern("not_converged", message))
        flaws = Counter(flaw for model in fit.linear.models for flaw in model.flaws[model.flaws != 0].tolist())
        for flaw, message in _FLAW_CONCERNS.items():
            count = sum(n for found, n in flaws.items() if found & flaw)
            if count and (flaw != Flaw.BELOW_MASK or count == len(window.layout.epochs)):
                concern = Concern((flaw.name or "").lower(), message.format(count))
                yield TimedConcern(2 * window.end - window.start + 1, concern)


def _ambiguous_after(before: AmbiguousRanges | None, fit: Fit) -> AmbiguousRanges | None:
    moduli = fit.linear.problem.rows.modulus[fit.filter_pass.log.outcome == AMBIGUOUS]
    if not len(moduli):
        return before
    before = before or AmbiguousRanges(fit.window.start, np.inf)
    return AmbiguousRanges(before.since, min(before.modulus_m, float(moduli.min())))


def _with_burns(after: Checkpoint, origin: Checkpoint, fit: Fit) -> Checkpoint:
    """Note the frame of each new burn, and keep the last report on each that the filter has let go."""
    arc = fit.window.arc
    to_rtn, finished, detected = {}, list(origin.burns.finished), list(origin.burns.detected)
    for burn in arc.spacecraft.burns:
        key = burns.parameter_names(burn)[0]
        if key in origin.burns.to_rtn and key not in after.estimate.index:
            finished.append(burns.report(burn, origin.estimate, np.array(origin.burns.to_rtn[key])))
            detected = [other for other in detected if other is not burn]
        elif key in origin.burns.to_rtn:
            to_rtn[key] = origin.burns.to_rtn[key]
        elif key in after.estimate.index:
            state = arc.sampled(fit.linear.trajectory, np.array([burn.epoch]))[0][0]
            to_rtn[key] = (to_inertial("RTN", state).T @ to_inertial(burns.plan_of(burn).frame, state)).tolist()
    history = BurnHistory(detected=tuple(detected), to_rtn=to_rtn, finished=tuple(finished[-_FINISHED_BURNS_KEPT:]))
    return replace(after, burns=history)
