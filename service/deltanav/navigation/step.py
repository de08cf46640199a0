"""From one checkpoint to the next."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import DAY, format_utc, nanoseconds
from deltanav.dynamics.frames import to_inertial
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.sequential import AMBIGUOUS, FOUNDING, USED
from deltanav.measurements.modelled import Flaw
from deltanav.navigation import burns, corroboration, health
from deltanav.navigation.checkpoint import Checkpoint
from deltanav.navigation.motion import Flight
from deltanav.navigation.parameters import STATE, first_estimate
from deltanav.navigation.results import Concern
from deltanav.navigation.setup import Setup
from deltanav.navigation.window import Fit, Window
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
    def loose(self) -> bool:
        """Whether, after the window's data, an error of one sigma bends the line of sight by too much to ignore."""
        fix, epoch, flight = self.checkpoint.fix, self.checkpoint.fix_epoch, self.fit.window.flight
        if fix is None or epoch is None or epoch < self.fit.window.start:
            return False
        position = fix.select(STATE[:3])
        bend_m = np.sum(position.root**2) / (2 * flight.distance_m(epoch, position.mean))
        return bool(bend_m > _HARMLESS_BEND * flight.setup.mission.weights.range_m)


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
            depends_until=epoch,
            data_end=self.earliest,
        )

    def flight(self, origin: Checkpoint) -> Flight:
        return Flight(self.setup, self.guess, [*self.journal.plans.values()], origin.detected)

    @staticmethod
    def in_hindsight(origin: Checkpoint, later: Checkpoint) -> Checkpoint:
        """`origin`, told of the burns that had been detected, and the data distrusted, by a later checkpoint."""
        past = tuple(burn for burn in origin.detected if burns.parameter_names(burn)[0] in origin.to_rtn)
        detected = (*past, *(burn for burn in later.detected if burn not in past))
        return replace(origin, detected=detected, distrusted=later.distrusted)

    def window(self, origin: Checkpoint, end: int, widening: float = 0.0, estimate: Estimate | None = None) -> Window:
        estimate = estimate or origin.estimate
        if widening:
            estimate = estimate.widen(
                STATE, widening * first_estimate(self.setup, replace(self.guess, covariance=None)).root
            )
        return Window(
            self.flight(origin), self.journal, estimate, origin.epoch, end, self.since(origin), origin.distrusted
        )

    def step(self, origin: Checkpoint, end: int, widening: float = 0.0) -> Step:
        fit = self.window(origin, end, widening).fit()
        layout, outcomes = fit.window.layout, fit.sweep.log.outcome
        channels, alarm = health.watch(origin.channels, fit)
        after = replace(
            origin,
            start=origin.epoch,
            epoch=end,
            estimate=fit.estimate_at(end),
            depends_until=max(origin.depends_until, end + fit.window.lookahead, fit.window.motion.last + 1),
            opened=origin.opened if origin.opened is not None or not len(outcomes) else end,
            widening=widening,
            channels=channels,
            tallies=corroboration.tallies_after(origin.tallies, fit),
            notices=(*(notice for notice in origin.notices if notice[0] > end), *self._notices(fit, widening)),
        )
        if np.any((outcomes == USED) | (outcomes == FOUNDING)):
            after = replace(after, fix_epoch=int(layout.epochs[-1]), fix=fit.estimate_at(int(layout.epochs[-1])))
        if (held := outcomes == AMBIGUOUS).any():
            modulus = float(fit.linear.problem.rows.modulus[held].min())
            after = replace(
                after,
                held=(origin.epoch, modulus) if origin.held is None else (origin.held[0], min(origin.held[1], modulus)),
            )
        return Step(fit, _with_burns(after, origin, fit), alarm)

    def _notices(self, fit: Fit, widening: float) -> list[tuple[int, Concern]]:
        window, notices = fit.window, []
        if widening:
            message = f"the data did not fit the orbit of {format_utc(window.start)}, so the filter restarted from them"
            notices.append(
                (window.end + nanoseconds(self.setup.mission.filter.opening_s), Concern("restarted", message))
            )
        if not fit.converged:
            notices.append(
                (
                    window.end + DAY,
                    Concern("not_converged", f"the fit from {format_utc(window.start)} did not converge"),
                )
            )
        flaws = Counter(flaw for model in fit.linear.models for flaw in model.flaws[model.flaws != 0].tolist())
        for flaw, message in _FLAW_CONCERNS.items():
            count = sum(n for found, n in flaws.items() if found & flaw)
            if count and (flaw != Flaw.BELOW_MASK or count == len(window.layout.epochs)):
                notices.append(
                    (
                        window.end + window.end - window.start + 1,
                        Concern((flaw.name or "").lower(), message.format(count)),
                    )
                )
        return notices


def _with_burns(after: Checkpoint, origin: Checkpoint, fit: Fit) -> Checkpoint:
    """Note the frame of each new burn, and keep the last report on each that the filter has let go."""
    motion = fit.window.motion
    to_rtn, finished, detected = {}, list(origin.finished), list(origin.detected)
    for burn in motion.flight.burns:
        key = burns.parameter_names(burn)[0]
        if key in origin.to_rtn and key not in after.estimate.index:
            finished.append(burns.report(burn, origin.estimate, np.array(origin.to_rtn[key])))
            detected = [other for other in detected if other is not burn]
        elif key in origin.to_rtn:
            to_rtn[key] = origin.to_rtn[key]
        elif key in after.estimate.index:
            state = motion.sampled(fit.linear.trajectory, np.array([burn.epoch]))[0][0]
            to_rtn[key] = (to_inertial("RTN", state).T @ to_inertial(burns.plan_of(burn).frame, state)).tolist()
    return replace(after, to_rtn=to_rtn, finished=tuple(finished[-_FINISHED_BURNS_KEPT:]), detected=tuple(detected))
