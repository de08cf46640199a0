"""The findings in an operator's words: what was learnt, and what to do about it."""

from collections.abc import Iterator

from deltanav.arrays import norm
from deltanav.astro.time import format_utc, nanoseconds
from deltanav.estimation.estimate import Estimate
from deltanav.missions import Mission
from deltanav.missions.schema import ANGLES
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.rows.station_changes import histories
from deltanav.navigation.findings import (
    AccelerationNoise,
    DetectedBurn,
    GravityNoise,
    Misstatement,
    Restart,
    StationChange,
    StrayData,
    of_kind,
    summary,
)
from deltanav.navigation.maneuvers.burns import cutoff
from deltanav.navigation.products import misstatements
from deltanav.navigation.results import Concern, Explanation

HARMLESS = ("acceleration_noise", "station_changed", "left_out", "plan_changed", "mission_misstated")
"""The filter has allowed for these."""
UNSETTLED = ("undecided", "burn_time")
"""These make the solution provisional."""

_CODES = {"acceleration_noise": "acceleration_noise", "stray": "left_out", "misstated": "mission_misstated"}
_UNITS = {"doppler": "m/s", "differenced_doppler": "m/s", "delta_dod": "m/s"} | dict.fromkeys(ANGLES, "rad")


def explanations(checkpoint: Checkpoint, mission: Mission) -> list[Explanation]:
    """What is in force, with the recent stray data and restarts."""
    findings = checkpoint.findings
    found = [_noise(level) for level in of_kind(AccelerationNoise, findings)[-1:] if level.sigma_m_s2]
    found += [_gravity(level) for level in of_kind(GravityNoise, findings)[-1:] if level.factor != 1]
    found += [
        _change(history[-1], checkpoint.estimate)
        for (kind, _), history in histories(findings).items()
        if history[-1].size != 1.0
        if kind == "noise" or history[-1].parameter in checkpoint.estimate.index
    ]
    misstated = [each for each in of_kind(Misstatement, findings) if each.epoch < checkpoint.epoch]
    found += filter(None, (misstatements.explanation(each, checkpoint.estimate, mission) for each in misstated))
    found += map(_stray, of_kind(StrayData, findings))
    found += [
        Explanation(kind="restart", since=restart.epoch, message=f"the filter started afresh from {summary(restart)}")
        for restart in of_kind(Restart, findings)
    ]
    return sorted((each for each in found if each.since < checkpoint.epoch), key=lambda each: each.since)


def _noise(level: AccelerationNoise) -> Explanation:
    advice = "look for a leak, small thruster firings or a force that the mission lacks"
    return Explanation(
        kind="acceleration_noise",
        since=level.epoch,
        value=level.sigma_m_s2,
        unit="m/s2",
        message=f"the process noise allows for {summary(level)}: {advice}",
    )


def _gravity(level: GravityNoise) -> Explanation:
    message = f"the process noise allows for {summary(level)}"
    return Explanation(kind="gravity_noise", since=level.epoch, value=level.factor, message=message)


def _change(change: StationChange, estimate: Estimate) -> Explanation:
    value, sigma, unit = change.size, None, ""
    if change.kind == "noise":
        words = f"{change.subject} is weighted as {value:.1f} times noisier"
    else:
        own = estimate.select([change.parameter])
        value, sigma = float(own.mean[0]), float(norm(own.whole_root[0]))
        unit = {"time_tag": "s", "drift": "m/s"}.get(change.kind) or _UNITS.get(
            change.subject.split(" from ")[0].split()[-1], "m"
        )
        amount = f"{value:+.3g} ± {sigma:.1g} {unit}"
        words = {
            "bias": f"{change.subject} is corrected for a step in its bias of {amount}",
            "drift": f"phase from {change.subject} is corrected for a drift of {amount}",
            "time_tag": f"{change.subject} is corrected for true time minus its tags of {amount}",
        }[change.kind]
    advice = (
        "check its clock" if change.kind in ("time_tag", "drift") else "check the station's equipment and calibration"
    )
    return Explanation(
        kind=change.kind,
        subject=change.subject,
        since=change.epoch,
        value=value,
        sigma=sigma,
        unit=unit,
        message=f"{words} since {format_utc(change.epoch)[:19]}: {advice}",
    )


def _stray(stray: StrayData) -> Explanation:
    advice = "they fit no orbit of this spacecraft, so check their date and which object was tracked"
    if stray.days_late:
        advice = "they fit a day earlier, so have them sent with the right date, and exclude these"
    if stray.awaits_support:
        advice = "they fit only with a burn in the gap before them, so they wait for another station, type or pass"
    return Explanation(
        kind="stray",
        subject="/".join(stray.stations),
        since=stray.epoch,
        until=stray.last,
        message=f"{summary(stray)} are left out: {advice}",
    )


def concerns(checkpoint: Checkpoint, mission: Mission) -> Iterator[Concern]:
    """What is in force or new, and what is not yet settled."""
    search, now = nanoseconds(mission.maneuvers.search_s), (checkpoint.latest or checkpoint).epoch
    waiting = {stray.epoch for stray in of_kind(StrayData, checkpoint.findings) if stray.ongoing}
    for each in explanations(checkpoint, mission):
        if each.kind == "stray" and each.since in waiting:
            yield Concern("stray_data", each.message)
        elif each.kind not in ("restart", "gravity_noise") and (each.until is None or each.until > now - search):
            yield Concern(_CODES.get(each.kind, "station_changed"), each.message)
    for burn in of_kind(DetectedBurn, checkpoint.findings):
        if burn.plan and cutoff(burn) > now - nanoseconds(mission.maneuvers.refine_s):
            yield Concern("plan_changed", f"the data show {summary(burn)}: revise or cancel the plan")
        elif burn.impulses and now < (burn.seen_from or now) + search:
            yield Concern("burn_time", f"the data fit {summary(burn)}, at no known time: if you know of one, plan it")
    if checkpoint.inquiry.doubt is not None:
        yield Concern("undecided", checkpoint.inquiry.doubt.message)
