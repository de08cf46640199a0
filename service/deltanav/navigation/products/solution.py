"""The published solution that a checkpoint stands for."""

from collections.abc import Iterator

import numpy as np

from deltanav.arrays import Array, norm
from deltanav.astro.time import Epoch, format_utc, nanoseconds
from deltanav.missions import Mission
from deltanav.missions.parameters import FAMILIES
from deltanav.navigation.filtering import corroboration, innovation_tests
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.parameters import STATE
from deltanav.navigation.filtering.process_noise import STOCHASTIC
from deltanav.navigation.filtering.spacecraft import SpacecraftModel
from deltanav.navigation.maneuvers import burns
from deltanav.navigation.products import setup_checks
from deltanav.navigation.products.encounters import encounter
from deltanav.navigation.results import Concern, Maneuver, ParameterEstimate, Solution

_HARMLESS = ("no_ramp", "too_far_ahead", "ambiguous", *setup_checks.HARMLESS)
"""Data that are left out for these reasons do not make the covariance wrong."""


def solution_of(checkpoint: Checkpoint, spacecraft: SpacecraftModel, further: list[Concern]) -> Solution | None:
    if checkpoint.latest is None:
        return None
    estimate, epoch = checkpoint.latest.estimate, checkpoint.latest.epoch
    state = estimate.select(STATE)
    covariance, sigmas = state.covariance, norm(estimate.whole_root)
    position_sigma_m = float(np.sqrt(np.trace(covariance[:3, :3])))
    concerns = [
        *concerns_of(checkpoint, spacecraft),
        *_doubtful_burns(checkpoint, state.mean, position_sigma_m),
        *further,
    ]
    degraded = any(concern.code not in _HARMLESS for concern in concerns)
    return Solution(
        epoch=Epoch(epoch),
        center=spacecraft.guess.center,
        position_m=state.mean[:3].tolist(),
        velocity_m_s=state.mean[3:].tolist(),
        covariance=covariance.tolist(),
        position_sigma_m=position_sigma_m,
        velocity_sigma_m_s=float(np.sqrt(np.trace(covariance[3:, 3:]))),
        mass_kg=float(spacecraft.mass_kg(epoch)),
        status="degraded"
        if degraded
        else "provisional"
        if _is_settling(checkpoint, epoch, spacecraft.setup.mission)
        else "ok",
        concerns=concerns,
        maneuvers=_maneuvers(checkpoint, spacecraft, epoch),
        encounter=encounter(spacecraft, estimate, epoch),
        parameters={
            name: ParameterEstimate(float(estimate.mean[i]), float(sigmas[i]))
            for name, i in sorted(estimate.index.items())
            if name.partition(".")[0] in FAMILIES and not name.startswith(STOCHASTIC)
        },
    )


def _is_settling(checkpoint: Checkpoint, epoch: int, mission: Mission) -> bool:
    """Within the opening arc, or soon after a detected burn that is not confirmed."""
    if checkpoint.progress.opening_end == checkpoint.epoch and epoch < checkpoint.epoch - nanoseconds(
        mission.filter.window_s
    ):
        return True
    since = epoch - nanoseconds(mission.maneuvers.search_s)
    return any(not burn.confirmed and burn.epoch > since for burn in checkpoint.burns.detected)


def concerns_of(checkpoint: Checkpoint, spacecraft: SpacecraftModel) -> list[Concern]:
    setup = spacecraft.setup
    concerns = innovation_tests.concerns(
        innovation_tests.active(checkpoint.editing.channels, nanoseconds(setup.mission.maneuvers.search_s))
    )
    concerns += {timed.concern.code: timed.concern for timed in checkpoint.concerns}.values()
    concerns += corroboration.concerns(checkpoint.editing.first_points, checkpoint.editing.distrusted)
    if checkpoint.editing.ambiguous is not None:
        since = format_utc(checkpoint.editing.ambiguous.since)
        concerns.append(
            Concern(
                "ambiguous",
                f"points since {since} are held until the orbit can resolve them",
            )
        )
    concerns += setup_checks.concerns(checkpoint, spacecraft)
    return concerns


def _doubtful_burns(checkpoint: Checkpoint, state: Array, position_sigma_m: float) -> Iterator[Concern]:
    """The filter takes a burn's effect as linear in its time. Over a long time the orbit turns, and it is not."""
    turn_rad_s = norm(state[3:]) / norm(state[:3])
    for burn in checkpoint.burns.detected:
        doubt_s = 2 * burn.epoch_sigma_s
        if norm(np.array(burn.dv_rtn_m_s)) * doubt_s**2 * turn_rad_s > position_sigma_m:
            when = f"{format_utc(burn.epoch)[:19]} may be {doubt_s / 60:.0f} minutes off"
            yield Concern("burn_time", f"the burn detected at {when}: if you know its time, plan it")


def _maneuvers(checkpoint: Checkpoint, spacecraft: SpacecraftModel, epoch: int) -> list[Maneuver]:
    reports = list(checkpoint.burns.finished)
    for burn in spacecraft.burns:
        key = burns.parameter_names(burn)[0]
        if key in checkpoint.burns.to_rtn and burn.epoch <= epoch:
            reports.append(burns.report(burn, checkpoint.estimate, np.array(checkpoint.burns.to_rtn[key])))
    return sorted(reports, key=lambda report: report.epoch)
