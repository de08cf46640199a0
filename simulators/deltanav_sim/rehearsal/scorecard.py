"""A rehearsal's outcome, set against the truth."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from scipy.special import chdtri

from deltanav.arrays import Array, norm
from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import SECOND, Epoch, format_utc
from deltanav.dynamics.frames import to_inertial
from deltanav.navigation.results import Encounter, Maneuver, Residual, Solution
from deltanav.records import ManeuverPlan
from deltanav_sim.rehearsal.script import Script
from deltanav_sim.world.truth import Truth

_ODDS = 1e-3
"""How often an honest covariance may fail one check."""
_MOST_REJECTED = 0.01
_SAME_BURN_S = 1800.0
_OBSERVABLES = {
    "sequential_range": ("range", "differenced_range"),
    "range": ("range", "differenced_range"),
    "frequency": ("doppler",),
    "relayed_range": ("range",),
    "relayed_doppler": ("doppler",),
    "phase": ("differenced_phase",),
    "delay": ("delta_dor",),
    "delay_rate": ("delta_dod",),
}


@dataclass(frozen=True)
class Outcome:
    """What the pipeline made of a script."""

    solution: Solution
    states: Ephemeris
    residuals: list[Residual]
    maneuvers: list[Maneuver]


class Check(Struct, frozen=True):
    name: str
    passed: bool
    detail: str


class BurnScore(Struct, frozen=True):
    """The errors are absent for a burn that was not found."""

    name: str
    dv_rtn_m_s: list[float]
    error_rtn_m_s: list[float] | None = None
    sigma_rtn_m_s: list[float] | None = None
    epoch_error_s: float | None = None


class Scorecard(Struct, frozen=True, kw_only=True):
    scenario: str
    seed: int
    passed: bool
    checks: list[Check]
    epoch: Epoch
    position_error_m: float
    position_sigma_m: float
    velocity_error_m_s: float
    velocity_sigma_m_s: float
    mean_nis: float
    burns: list[BurnScore]
    false_burns: int
    statuses: dict[str, int]
    """How many observables ended with each status."""
    b_plane_error_m: tuple[float, float] | None


def nees(error: Array, covariance: Array) -> Array:
    """The squared error in units of its covariance, for one estimate or a stack of them."""
    sigma = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    scaled, correlation = error / sigma, covariance / (sigma[..., None] * sigma[..., None, :])
    return np.asarray(np.vecdot(scaled, np.linalg.solve(correlation, scaled[..., None])[..., 0]))


def state_error(truth: Truth, solution: Solution) -> Array:
    estimate = np.array([*solution.position_m, *solution.velocity_m_s])
    return np.asarray(estimate - truth.states(np.array([solution.epoch]))[0])


def b_plane_error(true: Encounter, estimated: Encounter) -> Array:
    return np.array([estimated.b_dot_t_m - true.b_dot_t_m, estimated.b_dot_r_m - true.b_dot_r_m])


def mean_nis(residuals: list[Residual]) -> float:
    squares = [r.normalised**2 for r in residuals if r.status == "used" and r.normalised is not None]
    return sum(squares) / max(len(squares), 1)


def length(metres: float) -> str:
    return f"{metres:,.1f} m" if abs(metres) < 1e4 else f"{metres / 1e3:,.1f} km"


def _covered(error: Array, covariance: Array) -> bool:
    return bool(nees(error, covariance) <= chdtri(len(error), _ODDS))


def score(script: Script, outcome: Outcome) -> Scorecard:
    truth, solution = script.truth, outcome.solution
    error, covariance = state_error(truth, solution), np.array(solution.covariance)
    position_m, velocity_m_s = float(norm(error[:3])), float(norm(error[3:]))
    burns, false = _match_burns(truth, solution.epoch, outcome.maneuvers)
    checks = [
        Check(
            "Status",
            solution.status != "degraded",
            "; ".join([solution.status, *(c.message for c in solution.concerns)]),
        ),
        Check(
            "Final position",
            _covered(error[:3], covariance[:3, :3]),
            f"off by {length(position_m)}, sigma {length(solution.position_sigma_m)}",
        ),
        Check(
            "Final velocity",
            _covered(error[3:], covariance[3:, 3:]),
            f"off by {velocity_m_s * 1e3:.2f} mm/s, sigma {solution.velocity_sigma_m_s * 1e3:.2f} mm/s",
        ),
        _along_the_way(truth, outcome.states),
        *map(_burn_check, burns),
        Check("False burns", not false, ", ".join(format_utc(burn.epoch) for burn in false) or "none"),
        *_editing(script, outcome.residuals),
    ]
    if (required := script.mission.spacecraft.required_sigma_m) is not None:
        sigma = solution.position_sigma_m
        checks.append(Check("Required sigma", sigma <= required, f"{length(sigma)} (at most {length(required)})"))
    miss = None
    if solution.encounter is not None and truth.encounter is not None:
        flyby, miss = solution.encounter, b_plane_error(truth.encounter, solution.encounter)
        checks.append(_b_plane_check(flyby, miss))
    return Scorecard(
        scenario=script.scenario.name,
        seed=script.scenario.seed,
        passed=all(check.passed for check in checks),
        checks=checks,
        epoch=solution.epoch,
        position_error_m=position_m,
        position_sigma_m=solution.position_sigma_m,
        velocity_error_m_s=velocity_m_s,
        velocity_sigma_m_s=solution.velocity_sigma_m_s,
        mean_nis=mean_nis(outcome.residuals),
        burns=burns,
        false_burns=len(false),
        statuses=dict(sorted(Counter(residual.status for residual in outcome.residuals).items())),
        b_plane_error_m=None if miss is None else (float(miss[0]), float(miss[1])),
    )


def _b_plane_check(flyby: Encounter, miss: Array) -> Check:
    covariance, ellipse = np.array(flyby.covariance), f"{length(flyby.semi_major_m)} by {length(flyby.semi_minor_m)}"
    detail = f"off by {length(float(norm(miss)))}, ellipse {ellipse}, {np.sqrt(nees(miss, covariance)):.1f} sigma"
    return Check(f"B-plane at {flyby.target.title()}", _covered(miss, covariance), detail)


def _along_the_way(truth: Truth, states: Ephemeris) -> Check:
    """An honest filter's error passes three times the RSS sigma less than 0.3% of the time, though in long runs."""
    assert states.covariances is not None
    errors = norm(states.states[:, :3] - truth.states(states.epochs)[:, :3])
    ratios = errors / np.sqrt(np.trace(states.covariances[:, :3, :3], axis1=1, axis2=2))
    share = float(np.mean(ratios <= 3))
    detail = f"{share:.1%} of {len(ratios):,} states within 3 sigma, the worst at {ratios.max():.1f}"
    return Check("Position on the way", share >= 0.95, detail)


def _match_burns(truth: Truth, until: int, found: list[Maneuver]) -> tuple[list[BurnScore], list[Maneuver]]:
    """Announced burns are known by name, and detected ones by time. What is left over is false."""
    announced = {burn.name: burn for burn in found if burn.announced}
    detected, scores = [burn for burn in found if not burn.announced], []
    for true in truth.burns:
        if true.epoch >= until:
            continue
        estimate = announced.get(true.name)
        near = [b for b in detected if abs(_late_s(true, b)) < _SAME_BURN_S + true.duration_s + 3 * b.epoch_sigma_s]
        if estimate is None and near:
            detected.remove(estimate := min(near, key=lambda burn: abs(_late_s(true, burn))))
        state = truth.states(np.array([true.epoch]))[0]
        dv = to_inertial("RTN", state).T @ to_inertial(true.frame, state) @ np.array(true.dv_m_s)
        if estimate is None:
            scores.append(BurnScore(true.name, dv.tolist()))
        else:
            error = (estimate.dv_rtn_m_s - dv).tolist()
            scores.append(
                BurnScore(
                    name=true.name,
                    dv_rtn_m_s=dv.tolist(),
                    error_rtn_m_s=error,
                    sigma_rtn_m_s=estimate.sigma_rtn_m_s,
                    epoch_error_s=_late_s(true, estimate),
                )
            )
    return scores, detected


def _late_s(true: ManeuverPlan, estimate: Maneuver) -> float:
    """From the middle of one to the middle of the other."""
    return (estimate.epoch - true.epoch) / SECOND + (estimate.duration_s - true.duration_s) / 2


def _burn_check(burn: BurnScore) -> Check:
    name, size = f"Burn {burn.name}", f"{norm(np.array(burn.dv_rtn_m_s)):.3f} m/s"
    if burn.error_rtn_m_s is None or burn.sigma_rtn_m_s is None:
        return Check(name, False, f"{size}, not found")
    error, sigma = np.array(burn.error_rtn_m_s), np.array(burn.sigma_rtn_m_s)
    detail = f"{size}, off by {norm(error) * 1e3:.1f} mm/s, sigma {norm(sigma) * 1e3:.1f} mm/s"
    timing = f", timed to {abs(burn.epoch_error_s):.0f} s" if burn.epoch_error_s else ""
    return Check(name, bool(np.all(error**2 <= chdtri(1, _ODDS / 3) * sigma**2)), detail + timing)


def _editing(script: Script, residuals: list[Residual]) -> list[Check]:
    planted = {
        (record.epoch, observable, getattr(record, "station", "")): record.identity
        for _, record, is_planted in script.dispatches
        if is_planted
        for observable in _OBSERVABLES.get(record.kind, (record.kind,))
    }
    caught, admitted, good = set[object](), set[object](), Counter[str]()
    for residual in residuals:
        keys = [(residual.epoch, residual.type, station) for station in residual.stations.split("/")]
        causes = {planted[key] for key in keys if key in planted}
        (admitted if residual.status == "used" else caught).update(causes)
        good[residual.status] += not causes
    rejected, judged = good["outlier"], good["outlier"] + good["used"]
    checks = [
        Check(
            "Good data",
            rejected <= _MOST_REJECTED * judged,
            f"{rejected:,} of {judged:,} rejected, mean NIS {mean_nis(residuals):.2f}",
        )
    ]
    if count := len(set(planted.values())):
        stopped = len(caught - admitted)
        checks.append(Check("Planted outliers", stopped == count, f"{stopped} of {count} rejected"))
    return checks
