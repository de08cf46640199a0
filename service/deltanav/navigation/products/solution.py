"""The published solution that a checkpoint stands for."""

from typing import Literal

import numpy as np

from deltanav.arrays import norm
from deltanav.astro.time import Epoch, format_utc, nanoseconds
from deltanav.missions.parameters import FAMILIES, PROCESS_NOISE
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.monitoring import corroboration, innovation_tests
from deltanav.navigation.filtering.orbit.parameters import STATE
from deltanav.navigation.filtering.orbit.spacecraft import SpacecraftModel
from deltanav.navigation.findings import MISSTATED, DetectedBurn, of_kind
from deltanav.navigation.maneuvers import burns
from deltanav.navigation.maneuvers.reports import check, report
from deltanav.navigation.products import close_orbit_checks, explanations, relay_checks, setup_checks
from deltanav.navigation.products.encounters import encounter
from deltanav.navigation.results import Concern, Maneuver, ParameterEstimate, Solution
from deltanav.records import ManeuverPlan

_HARMLESS = (
    "no_ramp",
    "no_frequency",
    "too_far_ahead",
    "ambiguous",
    *setup_checks.HARMLESS,
    *close_orbit_checks.HARMLESS,
    *explanations.HARMLESS,
    *relay_checks.HARMLESS,
)
"""These do not make the covariance wrong."""
_REPORTED = {*FAMILIES, MISSTATED}


def solution_of(checkpoint: Checkpoint, spacecraft: SpacecraftModel, further: list[Concern]) -> Solution | None:
    if (published := checkpoint.published) is None:
        return None
    estimate, epoch = published.estimate, published.epoch
    state = estimate.select(STATE)
    covariance, sigmas = state.covariance, norm(estimate.whole_root)
    if published.ripple is not None:
        covariance = covariance + published.ripple
    position_sigma_m = float(np.sqrt(np.trace(covariance[:3, :3])))
    concerns = [*concerns_of(checkpoint, spacecraft), *further]
    return Solution(
        epoch=Epoch(epoch),
        center=spacecraft.guess.center,
        position_m=state.mean[:3].tolist(),
        velocity_m_s=state.mean[3:].tolist(),
        covariance=covariance.tolist(),
        position_sigma_m=position_sigma_m,
        velocity_sigma_m_s=float(np.sqrt(np.trace(covariance[3:, 3:]))),
        mass_kg=float(spacecraft.mass_kg(epoch)),
        status=_status(checkpoint, spacecraft, concerns),
        concerns=concerns,
        maneuvers=_maneuvers(checkpoint, spacecraft, epoch),
        explanations=explanations.explanations(checkpoint, spacecraft.setup.mission),
        relays=sorted(checkpoint.relays),
        encounter=encounter(spacecraft, estimate, epoch),
        parameters={
            name: ParameterEstimate(float(estimate.mean[i]), float(sigmas[i]))
            for name, i in sorted(estimate.index.items())
            if name.partition(".")[0] in _REPORTED and not name.startswith(PROCESS_NOISE)
        },
    )


def _status(
    checkpoint: Checkpoint, spacecraft: SpacecraftModel, concerns: list[Concern]
) -> Literal["provisional", "ok", "degraded"]:
    mission = spacecraft.setup.mission
    codes = {concern.code for concern in concerns}.difference(_HARMLESS)
    if codes.difference(explanations.UNSETTLED):
        return "degraded"
    epoch, search = (checkpoint.latest or checkpoint).epoch, nanoseconds(mission.maneuvers.search_s)
    opening = checkpoint.progress.opening_end == checkpoint.epoch
    opening &= epoch < checkpoint.epoch - nanoseconds(mission.filter.window_s)
    detected = of_kind(DetectedBurn, checkpoint.findings)
    new_burn = any(
        burn.ongoing or (not burn.confirmed and epoch < (burn.seen_from or burn.epoch) + search) for burn in detected
    )
    unseen_plan = any(
        not check(plan, checkpoint.estimate, mission.maneuvers).seen
        for plan in spacecraft.burns
        if isinstance(plan, ManeuverPlan)
        and plan.epoch <= epoch
        and burns.parameter_names(plan)[0] in checkpoint.burns.to_rtn
    )
    return "provisional" if codes or opening or new_burn or unseen_plan else "ok"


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
    concerns += explanations.concerns(checkpoint, setup.mission)
    concerns += setup_checks.concerns(checkpoint, spacecraft)
    concerns += relay_checks.concerns(checkpoint.relays, setup.mission)
    if checkpoint.latest is not None:
        concerns += close_orbit_checks.concerns(checkpoint.latest, checkpoint.editing.channels, spacecraft)
    return concerns


def _maneuvers(checkpoint: Checkpoint, spacecraft: SpacecraftModel, epoch: int) -> list[Maneuver]:
    reports = list(checkpoint.burns.finished)
    for burn in spacecraft.burns:
        key = burns.parameter_names(burn)[0]
        if key in checkpoint.burns.to_rtn and burn.epoch <= epoch:
            reports.append(
                report(
                    burn,
                    checkpoint.estimate,
                    np.array(checkpoint.burns.to_rtn[key]),
                    spacecraft.setup.mission.maneuvers,
                )
            )
    return sorted(reports, key=lambda each: each.epoch)
