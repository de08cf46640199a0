"""What a contest settles: the findings that stand, which burns are confirmed, and what is still in doubt."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, norm
from deltanav.astro.time import SECOND, nanoseconds
from deltanav.dynamics.frames import to_inertial
from deltanav.estimation.estimate import Estimate, triangular
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.diagnosis.contest import Outcome, adjoin
from deltanav.navigation.diagnosis.explanations.stray_pass import stray_data
from deltanav.navigation.filtering.checkpoint import Doubt
from deltanav.navigation.filtering.monitoring import innovation_tests
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.findings import DetectedBurn, Finding, Findings, StationChange, StrayData, of_kind, summary
from deltanav.navigation.maneuvers import burns

CLOSE, CLEAR = 10.0, 15.0
"""Margins of cost: odds of 150 to 1, under which a rival is in doubt, and of 1,800 to 1, which confirm a burn."""
_COVERED = 16.3
"""A rival's mean squared error in position, in the winner's sigmas, that is covered: 99.9% of chi-square."""
_SUPPORT = 15.0
"""What a burn must gain in a channel for that channel to bear it out."""
_AFTERMATH = 600 * SECOND
"""Data must go on so long after a burn before it is known to have ended."""
_CLEAN = 0.1
"""The share of the data after a confirmed burn that may be lost."""
_ONE_PASS = 3 * 3600 * SECOND


@dataclass(frozen=True)
class Verdict:
    findings: Findings
    doubt: Doubt | None = None
    margin: float = np.inf
    """By which the findings beat every hypothesis that has other kinds."""
    unexplained: tuple[str, ...] = ()
    """The channels that are still being rejected, while others fit."""
    fault: Finding | None = None
    """What won, where the mission does not let the filter adapt to it."""
    ambiguous: bool = False
    """More data may yet tell which constant of the mission is misstated."""


def verdict(case: Case, outcome: Outcome) -> Verdict:
    winner, standing = outcome.winner, case.origin.findings
    if not case.mission.filter.adapt:
        for finding in outcome.fresh:
            if isinstance(finding, StationChange | StrayData):
                return Verdict(tuple(f for f in winner.findings if f in standing), fault=finding)
    for burn in of_kind(DetectedBurn, outcome.fresh):
        if (held := _held_back(case, winner, burn)) is not None:
            return Verdict(held)
    findings = tuple(
        _judged(case, outcome, finding) if isinstance(finding, DetectedBurn) and finding in outcome.fresh else finding
        for finding in winner.findings
    )
    others = [h.cost for h in outcome.field if {*map(type, h.findings)} != {*map(type, findings)}]
    return Verdict(
        findings=findings,
        doubt=doubt(case, outcome),
        margin=min(others, default=np.inf) - winner.cost,
        unexplained=_unexplained(winner),
    )


def _unexplained(winner: Hypothesis) -> tuple[str, ...]:
    channels = innovation_tests.watch({}, winner.fit)[0]
    rejecting = tuple(name for name, channel in channels.items() if channel.rejecting)
    return rejecting if len(rejecting) < len(channels) else ()


def _held_back(case: Case, winner: Hypothesis, burn: DetectedBurn) -> Findings | None:
    """Where only one channel of one pass shows a burn in the gap before it, that pass waits."""
    if burn.plan or not case.gaps or not case.mission.filter.adapt:
        return None
    start, stop = case.gaps[-1]
    others = tuple(finding for finding in winner.findings if finding != burn)
    if not start <= burn.epoch < stop or case.epochs[-1] - stop > _ONE_PASS or (without := case.weigh(*others)) is None:
        return None
    gains = np.bincount(winner.rows.channel, without.row_costs - winner.row_costs)
    if np.sum(gains > _SUPPORT) > 1:
        return None
    stations = tuple(sorted({station for group in case.data.layout.groups for station in group.stations}))
    return *others, replace(stray_data(case, winner, case.epochs >= stop, stations), awaits_support=True)


def _judged(case: Case, outcome: Outcome, burn: DetectedBurn) -> DetectedBurn:
    """A burn keeps the name of the one that it refines."""
    winner = outcome.winner
    rivals = [h.cost for h in outcome.field if not any(_is_same(burn, b) for b in of_kind(DetectedBurn, h.findings))]
    wait = (
        nanoseconds(case.mission.maneuvers.search_s)
        if burn.seen_from and burn.seen_from > burns.cutoff(burn) + _AFTERMATH
        else 0
    )
    confirmed = (
        not (burn.impulses or burn.ongoing or burn.scrubbed)
        and case.epochs[-1] >= max(burns.cutoff(burn) + _AFTERMATH, (burn.seen_from or 0) + wait)
        and min(rivals, default=np.inf) > winner.cost + CLEAR
        and not any(other != burn and adjoin(burn, other) for other in of_kind(DetectedBurn, winner.findings))
        and _is_determined(burn, winner)
        and winner.rejected_since(burn.epoch) < _CLEAN
    )
    withdrawn = [old for old in of_kind(DetectedBurn, case.origin.findings) if old not in winner.findings]
    names = [old.name for old in withdrawn if _is_same(burn, old) and not (old.plan or burn.plan)]
    return replace(burn, confirmed=bool(confirmed), name=names[0] if names else burn.name)


def _is_same(burn: DetectedBurn, other: DetectedBurn) -> bool:
    """Two accounts of one burn that has ended, at about one time."""
    slack = _AFTERMATH + nanoseconds(min(3 * max(burn.epoch_sigma_s, other.epoch_sigma_s), 3600.0))
    overlap = burn.epoch - slack <= burns.cutoff(other) and other.epoch - slack <= burns.cutoff(burn)
    return burn == other or (overlap and not (other.impulses or other.ongoing or other.scrubbed))


def _is_determined(burn: DetectedBurn, winner: Hypothesis) -> bool:
    """Every component is known to half of the whole, and the time to half an hour."""
    own = winner.fit.filter_pass.estimate().select(burns.parameter_names(burn))
    sigmas = norm(own.whole_root)
    return bool(sigmas[:3].max() < norm(own.mean[:3]) / 2 and max(sigmas[3], burn.epoch_sigma_s) < 1800)


def doubt(case: Case, outcome: Outcome) -> Doubt | None:
    """Rivals that are close, and whose orbits the winner's covariance does not cover.

    One counts if, weighted by its odds, it would double the mean squared error.
    """
    winner, epoch = outcome.winner, int(case.epochs[-1])
    close = [h for h in dict.fromkeys(outcome.field) if h is not winner and h.cost < winner.cost + CLOSE]
    if not close:
        return None
    ours = winner.fit.estimate_at(epoch).select(STATE)
    triangle = triangular(ours.whole_root)
    spreads = {rival: np.linalg.solve(triangle, _spread(rival.fit.estimate_at(epoch), ours)) for rival in close}
    own = triangular(ours.whole_root[:3])
    squares = {h: float(np.sum(np.linalg.solve(own, triangle[:3] @ spread) ** 2)) for h, spread in spreads.items()}
    odds = {rival: np.exp((winner.cost - rival.cost) / 2) for rival in close}
    uncovered = [h for h in close if squares[h] > _COVERED and odds[h] * squares[h] > 3]
    uncovered.sort(key=lambda rival: rival.cost)
    if not uncovered:
        return None
    values, vectors = np.linalg.eigh(sum(spreads[rival] @ spreads[rival].T for rival in uncovered) / len(uncovered))
    axes = np.kron(np.eye(2), to_inertial("RTN", ours.mean))
    root = axes.T @ triangle @ vectors * np.sqrt(np.maximum(values - 1, 0.0))
    one, other = _difference(winner, uncovered[0]), _difference(uncovered[0], winner)
    return Doubt(f"the data fit {one} or {other} about equally well, and the covariance covers both", root)


def _spread(rival: Estimate, ours: Estimate) -> Array:
    """A root of the rival's mean squared error about our state."""
    state = rival.select(STATE)
    return np.column_stack([state.whole_root, state.mean - ours.mean])


def _difference(one: Hypothesis, other: Hypothesis) -> str:
    return " with ".join(summary(f) for f in one.findings if f not in other.findings) or "the orbit as it was"
