"""Many seeds of a scenario with relays: whether the users' errors agree with their covariances."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.special import chdtri

from deltanav.arrays import Array, norm
from deltanav.errors import InputError
from deltanav.navigation import Replay
from deltanav_sim.rehearsal.offline import replay_fleet
from deltanav_sim.rehearsal.scenario import Scenario, load_scenario
from deltanav_sim.rehearsal.scorecard import Check, nees
from deltanav_sim.rehearsal.script import Script, write_script

_RECOVERY_H, _REQUIRED_M = 2.0, 50.0
_ODDS = 1e-3
_CAUTION = 4.0
"""By this factor a variance may be too large. The default process noise is meant to err on that side."""


class User(NamedTuple):
    """One user in one seed. Errors are of position, and NEES is per degree of freedom."""

    name: str
    error_m: float
    sigma_m: float
    nees: float
    """These three are at the scenario's end."""
    nees_on_the_way: Array
    smoothed_m: Array
    false_burns: int
    degraded: bool


def until_recovery(scenario: Scenario) -> Scenario:
    burns = [burn.at_h + burn.duration_s / 3600 for name in scenario.companions for burn in load_scenario(name).burns]
    return replace(scenario, duration_h=max(burns) + _RECOVERY_H) if burns else scenario


def fly(scenario: Scenario, seed: int) -> list[User]:
    script = write_script(replace(scenario, seed=seed))
    if not any(own.relays for own in script.fleet):
        raise InputError(f"{scenario.name}: no spacecraft is tracked through a relay")
    return [_scored(own, result) for own, result in zip(script.fleet, replay_fleet(script), strict=True) if own.relays]


def _scored(script: Script, result: Replay) -> User:
    truth, states, last = script.truth, result.states, result.navigator.predict(script.truth.stop + 1)[-1]
    assert states.covariances is not None
    assert last.covariances is not None
    error, covariance = (last.states - truth.states(last.epochs))[-1, :3], last.covariances[-1, :3, :3]
    on_the_way = (states.states - truth.states(states.epochs))[:, :3]
    smoothed = [norm((table.states - truth.states(table.epochs))[:, :3]) for table in result.navigator.definitive()]
    return User(
        name=script.scenario.spacecraft,
        error_m=float(norm(error)),
        sigma_m=float(np.sqrt(np.trace(covariance))),
        nees=float(nees(error, covariance)) / 3,
        nees_on_the_way=nees(on_the_way, states.covariances[:, :3, :3]) / 3,
        smoothed_m=np.concatenate(smoothed),
        false_burns=max(len(result.solution.maneuvers) - len(truth.burns), 0),
        degraded=result.solution.status == "degraded",
    )


def _rms(values: Sequence[float] | Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def table(users: Sequence[User]) -> Iterator[str]:
    yield f"{'User':16}  Error rms  Sigma rms  Worst error  NEES  NEES on the way  Smoothed rms"
    for name in dict.fromkeys(user.name for user in users):
        own = [user for user in users if user.name == name]
        errors_m, on_the_way = [user.error_m for user in own], np.concatenate([user.nees_on_the_way for user in own])
        yield (
            f"{name:16}  {_rms(errors_m):7.1f} m  {_rms([user.sigma_m for user in own]):7.1f} m  {max(errors_m):9.1f} m"
            f"  {np.mean([user.nees for user in own]):4.2f}  {on_the_way.mean():15.2f}"
            f"  {_rms(np.concatenate([user.smoothed_m for user in own])):10.1f} m"
        )


def verdict(users: Sequence[User]) -> list[Check]:
    """The users of one seed share their relays' errors, so each seed counts as one draw."""
    freedom = 3 * len(users) // len({user.name for user in users})
    low, high = chdtri(freedom, [1 - _ODDS, _ODDS]) / freedom / [_CAUTION, 1]
    mean = float(np.mean([user.nees for user in users]))
    beyond = float(np.mean(3 * np.concatenate([user.nees_on_the_way for user in users]) > chdtri(3, 0.01)))
    worst_m, sigma_m = max(user.error_m for user in users), max(user.sigma_m for user in users)
    burns, degraded = sum(user.false_burns for user in users), sum(user.degraded for user in users)
    return [
        Check("NEES at the end", bool(low <= mean <= high), f"{mean:.2f} (from {low:.2f} to {high:.2f})"),
        Check("On the way", beyond <= 0.03, f"{beyond:.1%} of the states are outside their 99% ellipsoid (at most 3%)"),
        Check(
            "Recovery",
            max(worst_m, sigma_m) < _REQUIRED_M,
            f"the worst error is {worst_m:.1f} m and the worst sigma {sigma_m:.1f} m (under {_REQUIRED_M:.0f} m)",
        ),
        Check("False burns", not burns, f"{burns} in {len(users)} arcs"),
        Check("Status", not degraded, f"{degraded} degraded"),
    ]
