"""Monte Carlo of whole simulated days: do the errors agree with the covariance, and how small a burn is found?"""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy.special import chdtri

from deltanav.arrays import Array, norm
from deltanav.astro.time import nanoseconds
from deltanav.missions import load_mission
from deltanav.navigation import Navigator, Setup, WindowResult
from deltanav.navigation.filtering.orbit.model_errors import ACCELERATIONS, model_errors
from deltanav.navigation.filtering.orbit.parameters import first_estimate
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav_sim.rehearsal.scenario import Burn, Scenario, on_any_date
from deltanav_sim.rehearsal.scorecard import Check, length, mean_nis, nees, state_error
from deltanav_sim.rehearsal.script import true_state, write_script
from deltanav_sim.stations.routines import Medium
from deltanav_sim.world.parameters import generator

MOMENTS = ("just before the burn", "two hours after it", "at the end")

_SIZES_M_S = (0.01, 5.0)
_BURN_SHARE = (0.5, 0.8)
_AFTER_H = 2.0
_ODDS = 1e-3
_FALSE_BURNS_A_DAY = 0.01
_SEARCHED_M_S = (2.5e-4, 0.5)
_HALVINGS = 6


@dataclass(frozen=True)
class Day:
    """The first three arrays hold a value for each of `MOMENTS`, from the data up to that moment."""

    seed: int
    burn: Burn
    nees: Array
    errors_m: Array
    sigmas_m: Array
    mean_nis: float
    rejected_share: float
    found: bool
    false_burns: int
    """The most that any solution of the day held, even if it was withdrawn later."""


def modelled_only(scenario: Scenario) -> Scenario:
    """The scenario in a world that is exactly as the mission describes it."""
    tracking = [routine for routine in scenario.tracking if not isinstance(routine, Medium) or routine.reported]
    return replace(scenario, truth={}, tracking=tuple(tracking))


def with_default_noise(scenario: Scenario) -> Scenario:
    """The world gets the stochastic acceleration that the filter assumes by default, unless it lists its own."""
    mission = load_mission(scenario.mission)
    if load_mission(scenario.mission, scenario.truth).prior(ACCELERATIONS[0]).sigma or not mission.filter.adapt:
        return scenario
    setup, guess = Setup(mission), true_state(scenario.orbit, scenario.start, mission)
    spacecraft = SpacecraftModel(setup, guess, ())
    noise = model_errors(spacecraft, guess.epoch, first_estimate(setup, guess)).slow[ACCELERATIONS[0]]
    entry = {"stochastic_acceleration": {"sigma": noise.sigma, "tau_s": noise.tau_s}}
    return replace(scenario, truth=scenario.truth | {"parameters": scenario.truth.get("parameters", {}) | entry})


def _varied(scenario: Scenario, seed: int, dv_m_s: Array, announced: bool) -> Scenario:
    """With no faults and one burn, and in a geostationary slot, on any date of the year before."""
    random = generator(seed, "day")
    scenario = on_any_date(scenario, random)
    burn = Burn(
        name="burn",
        at_h=scenario.duration_h * random.uniform(*_BURN_SHARE),
        dv_m_s=tuple(dv_m_s.tolist()),
        announce="time" if announced else "no",
    )
    return replace(scenario, seed=seed, burns=(burn,), faults=())


def random_day(scenario: Scenario, floor_rtn_m_s: tuple[float, float, float], seed: int) -> Day:
    """The burn's size is uniform in its logarithm, and its direction on the sphere.

    Its time is announced if it lies inside the ellipsoid whose semi-axes are `floor_rtn_m_s`.
    """
    random = generator(seed, "burn")
    direction = random.standard_normal(3)
    dv = direction / norm(direction) * math.exp(random.uniform(*np.log(_SIZES_M_S)))
    return _fly(_varied(scenario, seed, dv, bool(norm(dv / floor_rtn_m_s) < 1)))


def _fly(scenario: Scenario) -> Day:
    script, burn = write_script(scenario), scenario.burns[0]
    truth, records = script.truth, script.records
    ignition, sent = truth.burns[0].epoch, [dispatch.sent for dispatch in script.dispatches]
    navigator, windows = Navigator(Setup(script.mission), [script.guess]), list[WindowResult]()
    solutions, given, false_burns = [], 0, 0
    for moment in (ignition - 1, ignition + nanoseconds(3600 * _AFTER_H), truth.stop):
        navigator.add(records[given : (given := bisect_right(sent, moment))])
        for result in navigator.update():
            windows = [*(window for window in windows if window.start < result.start), result]
            detected = sum(not found.announced for found in result.solution.maneuvers) if result.solution else 0
            false_burns = max(false_burns, detected - (burn.announce == "no" and moment > ignition))
        solutions.append(navigator.solution())
    errors = np.array([state_error(truth, solution) for solution in solutions])
    residuals = [residual for window in windows for residual in window.residuals]
    return Day(
        seed=scenario.seed,
        burn=burn,
        nees=nees(errors, np.array([solution.covariance for solution in solutions])),
        errors_m=norm(errors[:, :3]),
        sigmas_m=np.array([solution.position_sigma_m for solution in solutions]),
        mean_nis=mean_nis(residuals),
        rejected_share=sum(residual.status != "used" for residual in residuals) / len(residuals),
        found=bool(solutions[1].maneuvers),
        false_burns=false_burns,
    )


def verdict(days: list[Day]) -> list[Check]:
    count = len(days)
    low, high = chdtri(6 * count, np.array([1 - _ODDS / 2, _ODDS / 2])) / count
    means = np.mean([day.nees for day in days], axis=0)
    errors, sigmas = np.sqrt(np.mean(np.square([(day.errors_m, day.sigmas_m) for day in days]), axis=0))
    checks = [
        Check(
            f"NEES {moment}",
            bool(low <= mean <= high),
            f"{mean:.2f} ({low:.2f} to {high:.2f}); RMS error {length(error)}, sigma {length(sigma)}",
        )
        for moment, mean, error, sigma in zip(MOMENTS, means, errors, sigmas, strict=True)
    ]
    nis, rejected = np.mean([(day.mean_nis, day.rejected_share) for day in days], axis=0)
    false, allowed = sum(day.false_burns for day in days), math.ceil(_FALSE_BURNS_A_DAY * count)
    surprises = [day for day in days if day.burn.announce == "no"]
    found = sum(day.found for day in surprises)
    return [
        *checks,
        Check("Mean NIS", bool(0.9 <= nis <= 1.1), f"{nis:.3f} (0.9 to 1.1); {rejected:.3%} of the data not used"),
        Check("False burns", false <= allowed, f"{false} (at most {allowed})"),
        Check(
            "Unannounced burns",
            found == len(surprises),
            f"{found} of {len(surprises)} found within two hours; {count - len(surprises)} more were announced",
        ),
    ]


def is_suspect(day: Day) -> bool:
    """Whether an honest filter would have such a day less than about once in 10,000."""
    return bool(day.nees.max() > chdtri(6, 1e-4 / len(MOMENTS)) or day.false_burns or not day.found)


def describe(day: Day) -> str:
    dv, values = ", ".join(f"{dv:.4f}" for dv in day.burn.dv_m_s), ", ".join(f"{value:.1f}" for value in day.nees)
    found = "announced" if day.burn.announce != "no" else "found" if day.found else "not found"
    return (
        f"Seed {day.seed}: RTN {dv} m/s at {day.burn.at_h:.2f} h {found}, NEES {values}, {day.false_burns} false burns"
    )


def describe_floors(floors: list[list[float]]) -> list[str]:
    return [
        f"{axis}: {np.median(own) * 1e3:.1f} mm/s is found on half the days, and {max(own) * 1e3:.1f} mm/s on all"
        for axis, own in zip("RTN", zip(*floors, strict=True), strict=True)
    ]


def smallest_found(scenario: Scenario, seed: int) -> list[float]:
    """By bisection, the smallest burn along each of R, T and N that is reported within two hours. In m/s."""
    floors = []
    for axis in np.eye(3) * (-1) ** seed:
        missed, found = _SEARCHED_M_S
        for _ in range(_HALVINGS):
            size = math.sqrt(missed * found)
            day = _varied(scenario, seed, size * axis, announced=False)
            script = write_script(replace(day, duration_h=day.burns[0].at_h + _AFTER_H))
            navigator = Navigator(Setup(script.mission), [script.guess, *script.records])
            list(navigator.update())
            missed, found = (missed, size) if navigator.solution().maneuvers else (size, found)
        floors.append(found if found < _SEARCHED_M_S[1] else math.inf)
    return floors
