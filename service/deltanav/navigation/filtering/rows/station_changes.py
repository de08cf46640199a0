"""What has been found about the stations, applied to a window's parameters and measurement models."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.time import SECOND
from deltanav.estimation.estimate import Estimate
from deltanav.measurements.context import Group, MeasurementContext
from deltanav.measurements.modelled import Modelled, wrapped
from deltanav.navigation.filtering.rows.layout import channel_name
from deltanav.navigation.findings import ChangeKind, Findings, StationChange, of_kind

TAG_STEP_S = 0.1
"""Of the finite difference that gives a partial with respect to a time tag."""
_TIMED_BY_QUASAR = ("delta_dor", "delta_dod")


def histories(findings: Findings) -> dict[tuple[ChangeKind, str], list[StationChange]]:
    """The changes of each kind and subject, in time order."""
    found = defaultdict(list)
    for change in of_kind(StationChange, findings):
        found[change.kind, change.subject].append(change)
    return dict(found)


def with_changes(estimate: Estimate, findings: Findings, since: int, end: int) -> Estimate:
    """A change's parameter is the one before it plus a step. It is carried while data from `since` on need it."""
    for (kind, _), history in histories(findings).items():
        if kind == "noise":
            continue
        due = [change for change in history if change.epoch < end]
        carried = max((i for i, change in enumerate(due) if change.parameter in estimate.index), default=-1)
        for i in range(carried + 1, len(due)):
            gain = np.array([[float(i > 0 and name == due[i - 1].parameter) for name in estimate.names]])
            step = due[i].size - (due[i - 1].size if i else 0.0)
            estimate = estimate.extend(
                [due[i].parameter], np.array([step * (kind == "time_tag")]), np.array([[due[i].sigma]]), gain
            )
        superseded = {old.parameter for old, new in pairwise(due) if new.epoch <= since}
        estimate = estimate.select([name for name in estimate.names if name not in superseded])
    return estimate


def time_offsets(findings: Findings) -> dict[str, tuple[Integers, Array]]:
    return {
        station: (np.array([change.epoch for change in history]), np.array([change.size for change in history]))
        for (kind, station), history in histories(findings).items()
        if kind == "time_tag"
    }


def evaluate(group: Group, context: MeasurementContext, findings: Findings) -> Modelled:
    """The group's model, with a partial for each change that bears on it, and with its noise as found."""
    if not findings:
        return group.evaluate(context)
    model = group.evaluate(replace(context, time_offsets={}) if group.type in _TIMED_BY_QUASAR else context)
    for (kind, subject), history in histories(findings).items():
        if kind == "noise":
            _reweight(model, group, subject, history)
        elif (partial := sensitivity(kind, subject, group, context)) is not None:
            _apply(model, group.epochs, history, partial)
    return model


def sensitivity(kind: ChangeKind, subject: str, group: Group, context: MeasurementContext) -> Array | None:
    """What a unit change does to each of a group's observables, or None if it does nothing. A drift's is per second."""
    if kind == "bias":
        return np.ones(len(group.epochs)) if channel_name(group) == subject else None
    if subject not in group.stations or group.type in _TIMED_BY_QUASAR:
        return None
    if kind == "drift":
        return None if group.runs is None else np.full(len(group.epochs), 1.0 if group.stations[1] == subject else -1.0)
    since, offsets_s = context.time_offsets.get(subject, (np.zeros(0, np.int64), np.zeros(0)))
    earlier = np.append(np.iinfo(np.int64).min, since), np.append(0.0, offsets_s) - TAG_STEP_S
    moved = group.evaluate(replace(context, time_offsets={**context.time_offsets, subject: earlier}))
    return wrapped(group.evaluate(context).value - moved.value, moved.modulus) / TAG_STEP_S


def noise_sources(group: Group) -> tuple[str, ...]:
    """The subjects whose noise a group has. A differenced phase has each station's, and its own comes last."""
    return (channel_name(group),) if group.runs is None else tuple(f"phase from {s}" for s in group.stations)


def _reweight(model: Modelled, group: Group, subject: str, history: Sequence[StationChange]) -> None:
    sources, since = noise_sources(group), [change.epoch for change in history]
    factors = np.array([1.0, *(change.size for change in history)])[np.searchsorted(since, group.epochs, side="right")]
    if subject == sources[-1]:
        model.variance = model.variance * factors**2
    elif subject in sources:
        model.partials |= {name: p * factors for name, p in model.partials.items() if name.startswith("phase_noise")}


def _apply(model: Modelled, epochs: Integers, history: Sequence[StationChange], partial: Array) -> None:
    in_force = np.searchsorted([change.epoch for change in history], epochs, side="right") - 1
    for index in np.unique(in_force[in_force >= 0]).tolist():
        change, own = history[index], in_force == index
        model.add_partial(
            change.parameter, own * partial * ((epochs - change.epoch) / SECOND) ** (change.kind == "drift")
        )
        if change.kind == "time_tag":
            model.fine = model.fine - own * partial * change.size
