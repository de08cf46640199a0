"""The events and maneuver history that a solution gives rise to, against the one published before it."""

from collections.abc import Iterator, Mapping
from math import dist, hypot

from deltanav.astro.time import SECOND, Epoch, format_utc
from deltanav.navigation.products import close_orbit_checks, setup_checks
from deltanav.navigation.results import Explanation, Maneuver, Solution
from deltanav.store.history import EventKind, ManeuverEstimate

_SAME_BURN = 1800 * SECOND
"""A detected burn can change its name as its time is refined. Within this span it is no new burn."""
_WARNINGS = (*setup_checks.HARMLESS, *close_orbit_checks.HARMLESS, "too_far_ahead", "ahead_of_clock", "plan_changed")
"""The concerns that call for an operator, though they do not degrade the solution."""
_NOTABLE = 0.05
"""The change in a burn's estimate or sigma, in sigmas, that earns a row in its history."""

SolutionEvent = tuple[EventKind, str, Epoch]


def events_between(before: Solution | None, after: Solution, refine: int) -> Iterator[SolutionEvent]:
    """`refine` is how long a burn stays in the filter. One that leaves sooner has been withdrawn."""
    was, now = _detected(before), _detected(after)
    for burn in now:
        known = _twin(burn, was)
        if known is None:
            doubt = "" if burn.confirmed else ", not yet confirmed"
            yield "burn_detected", f"unannounced {_describe(burn)}{doubt}", burn.epoch
        elif burn.confirmed and not known.confirmed:
            yield "burn_confirmed", f"confirmed the {_describe(burn)}", burn.epoch
    for burn in was:
        if _twin(burn, now) is None and after.epoch - burn.epoch < refine:
            yield "burn_withdrawn", f"later input explains away the {_describe(burn)}", burn.epoch
    degraded = before is not None and before.status == "degraded"
    if after.status == "degraded" and not degraded:
        reasons = "; ".join(concern.message for concern in after.concerns)
        yield "degraded", f"the solution is degraded: {reasons}", after.epoch
    elif degraded and after.status != "degraded":
        yield "recovered", "the solution is no longer degraded", after.epoch
    raised = {concern.code for concern in before.concerns} if before else set()
    for concern in after.concerns:
        if concern.code in _WARNINGS and concern.code not in raised:
            yield "warning", concern.message, after.epoch
    for explanation in after.explanations:
        if not any(_is_known(explanation, old) for old in (before.explanations if before else ())):
            yield "explained", explanation.message, explanation.since


def _is_known(new: Explanation, old: Explanation) -> bool:
    """One that has only been refined is no news."""
    if (new.kind, new.subject) != (old.kind, old.subject):
        return False
    if new.value is None or old.value is None:
        return new.since <= (old.until or old.since) + _SAME_BURN and old.since <= (new.until or new.since) + _SAME_BURN
    return abs(new.value - old.value) <= max(abs(new.value), abs(old.value)) / 2


def revised_estimates(
    stored: Mapping[str, ManeuverEstimate], solution: Solution, refine: int, now: Epoch
) -> Iterator[ManeuverEstimate]:
    """The rows to add to the burns' history, given the last row of each."""
    for burn in solution.maneuvers:
        last = stored.get(burn.name)
        if last is None or last.withdrawn or _differs(last.maneuver, burn):
            yield ManeuverEstimate(published=now, solution_epoch=solution.epoch, withdrawn=False, maneuver=burn)
    names = {burn.name for burn in solution.maneuvers}
    for name, last in stored.items():
        if name not in names and not last.withdrawn and solution.epoch - last.maneuver.epoch < refine:
            yield ManeuverEstimate(published=now, solution_epoch=solution.epoch, withdrawn=True, maneuver=last.maneuver)


def _detected(solution: Solution | None) -> list[Maneuver]:
    return [burn for burn in solution.maneuvers if not burn.announced] if solution else []


def _twin(burn: Maneuver, others: list[Maneuver]) -> Maneuver | None:
    for other in others:
        slack = _SAME_BURN + 2 * max(burn.epoch_sigma_s, other.epoch_sigma_s) * SECOND
        if other.name == burn.name or abs(other.epoch - burn.epoch) < slack:
            return other
    return None


def _describe(burn: Maneuver) -> str:
    size = f"{hypot(*burn.dv_rtn_m_s):.3f} ± {hypot(*burn.sigma_rtn_m_s):.3f}"
    return f"burn of {size} m/s at {format_utc(burn.epoch)[:19]}"


def _differs(old: Maneuver, new: Maneuver) -> bool:
    notable = _NOTABLE * hypot(*new.sigma_rtn_m_s)
    return (
        (old.duration_s, old.confirmed, old.planned_dv_rtn_m_s)
        != (new.duration_s, new.confirmed, new.planned_dv_rtn_m_s)
        or abs(old.epoch - new.epoch) > _NOTABLE * new.epoch_sigma_s * SECOND
        or dist(old.dv_rtn_m_s, new.dv_rtn_m_s) > notable
        or dist(old.sigma_rtn_m_s, new.sigma_rtn_m_s) > notable
    )
