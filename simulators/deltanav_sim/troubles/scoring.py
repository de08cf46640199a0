"""Published solutions against the truth: confident wrong orbits, and false burns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from deltanav.arrays import norm
from deltanav.astro.time import HOUR, nanoseconds
from deltanav.navigation.results import Maneuver, Solution
from deltanav.records import ManeuverPlan
from deltanav_sim.rehearsal.scorecard import nees, state_error
from deltanav_sim.troubles.arcs import TroubledArc, draft_arc, draw_troubles, troubled_arc
from deltanav_sim.troubles.draft import Label
from deltanav_sim.troubles.published import published_solutions

_ODDS_OUTSIDE = 1e-3
_NEAR = 3 * HOUR
_SIGMAS = 4.0
_MARGIN_M_S = 1.5e-3


@dataclass(frozen=True, kw_only=True)
class ArcScore:
    seed: int
    troubles: tuple[Label, ...]
    days: float
    solutions: int = 0
    ok: int = 0
    wrong_positions: int = 0
    """Solutions that are `ok` with the truth outside their 99.9% position ellipsoid."""
    wrong_states: int = 0
    """The same in position and velocity together."""
    worst_nees: float = 0.0
    """Of the position, among the solutions that are `ok`."""
    false_burns: int = 0
    last_status: str
    last_error_m: float = np.nan
    failure: str | None
    """The exception that ended the arc early."""


def fly(seed: int) -> ArcScore:
    """An arc that cannot be simulated or scored counts as failed, so that a long run goes on."""
    try:
        arc = troubled_arc(seed)
        return score(arc, published_solutions(arc.mission, arc.records))
    except Exception as error:
        labels = draft_arc(seed, draw_troubles(seed)).labels
        return ArcScore(seed=seed, troubles=labels, days=0.0, last_status="failed", failure=f"not scored: {error!r}")


def score(arc: TroubledArc, published: Iterable[Solution | None]) -> ArcScore:
    """If `published` raises an exception, what came before it is scored, and the arc does not end `ok`."""
    solutions, failure = list[Solution | None](), None
    try:
        solutions.extend(published)
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"
    made = [solution for solution in solutions if solution is not None]
    ok = [(state_error(arc.truth, s), np.array(s.covariance)) for s in made if s.status == "ok"]
    positions = np.array([nees(error[:3], covariance[:3, :3]) for error, covariance in ok])
    states = np.array([nees(error, covariance) for error, covariance in ok])
    last = solutions[-1] if solutions else None
    return ArcScore(
        seed=arc.seed,
        troubles=arc.troubles,
        days=arc.days,
        solutions=len(solutions),
        ok=len(ok),
        wrong_positions=int(np.sum(~(positions <= chdtri(3, _ODDS_OUTSIDE)))),
        wrong_states=int(np.sum(~(states <= chdtri(6, _ODDS_OUTSIDE)))),
        worst_nees=float(positions.max(initial=0.0)),
        false_burns=len(false_burns(arc.truth.burns, made)),
        last_status="failed" if failure else last.status if last else "unsolved",
        last_error_m=float(norm(state_error(arc.truth, last)[:3])) if last else np.nan,
        failure=failure,
    )


def false_burns(flown: Sequence[ManeuverPlan], solutions: Iterable[Solution]) -> list[Maneuver]:
    """The last report of each confirmed burn that was false in any solution. `flown` is in the RTN frame.

    A burn is the same as one of an earlier solution if it has its name, or has taken its place within three hours.
    """
    known: list[Maneuver] = []
    for solution in solutions:
        present = {burn.name for burn in solution.maneuvers}
        for burn in solution.maneuvers:
            if burn.confirmed and _is_false(burn, flown, solution.epoch):
                same = [old for old in known if old.name == burn.name]
                same += [old for old in known if old.name not in present and abs(old.epoch - burn.epoch) <= _NEAR]
                if same:
                    known.remove(same[0])
                known.append(burn)
    return known


def _is_false(burn: Maneuver, flown: Sequence[ManeuverPlan], now: int) -> bool:
    if not burn.announced:
        return not any(-_NEAR <= burn.epoch - true.epoch <= _NEAR + nanoseconds(true.duration_s) for true in flown)
    true = next((true for true in flown if true.name == burn.name), None)
    # While a late burn is still to come, it is as right to report nothing as to report what will be flown.
    right = [true.dv_m_s] if true else []
    right += [(0.0, 0.0, 0.0)] if true is None or now <= true.epoch else []
    allowed = _SIGMAS * np.array(burn.sigma_rtn_m_s) + _MARGIN_M_S
    return not any(np.all(np.abs(np.subtract(burn.dv_rtn_m_s, dv)) <= allowed) for dv in right)
