"""One station changed: a step in a channel's bias, a drift of its phase, or an offset of its time tags."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Integers
from deltanav.astro.time import SECOND, Epoch
from deltanav.estimation.likelihood_ratio import Causes, Normal, normal_equations, weigh
from deltanav.estimation.linear_problem import NONE, RESOLVING_SIGMAS, USED
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.filtering.monitoring.tag_signatures import TagEvidence
from deltanav.navigation.filtering.rows import station_changes
from deltanav.navigation.findings import ChangeKind, StationChange

_PRIOR_COSTS: dict[ChangeKind, float] = {"bias": 16.0, "time_tag": 18.0, "drift": 22.0}
_FROM_THE_START_COST = 12.0
"""Less than a jump's, which has every epoch to choose from."""
_SIGMAS = 10.0 ** np.arange(0, 7.1, 0.5)
"""In units of a suspect's `unit`."""
_ORDINARY = 10.0
"""A bias of more noise sigmas than this is the less likely the larger it is."""
_TAG_UNIT_S, _LARGEST_TAG_S = 1e-3, 100.0
_FEWEST = 3
"""Points that must bear a change out, since any one fits a step of its own."""
_ONSETS, _MAX_FITS, _MAX_ITERATIONS = 16, 3, 3


class _Suspect(NamedTuple):
    kind: ChangeKind
    subject: str
    partial: Array
    """For each row."""
    unit: float
    onsets: Integers
    """Every epoch at which it can begin."""

    def signatures(self, epochs: Integers, onsets: Integers) -> Array:
        since_s = (epochs[:, None] - onsets) / SECOND
        return np.asarray(self.unit * self.partial[:, None] * (since_s >= 0) * since_s ** (self.kind == "drift"))


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    suspects = [suspect for suspect in _suspects(case, base) if len(suspect.onsets)]
    if not suspects:
        return
    tried = [_coarse(case, base, suspect) for suspect in suspects]
    signatures = np.hstack([suspect.signatures(case.epochs, own) for suspect, own in zip(suspects, tried, strict=True)])
    gains = np.split(_causes(case, base, signatures).gains, np.cumsum([len(own) for own in tried])[:-1])
    margins = np.array([own.max() - _PRIOR_COSTS[suspect.kind] for suspect, own in zip(suspects, gains, strict=True)])
    for index in np.argsort(-margins, kind="stable")[:_MAX_FITS]:
        if margins[index] > max(margins.max() / 4 - _ORDINARY, -_ORDINARY):
            suspect, best = suspects[index], int(np.argmax(gains[index]))
            low, high = tried[index][max(best - 1, 0)], tried[index][min(best + 1, len(tried[index]) - 1)]
            near = suspect.onsets[(suspect.onsets >= low) & (suspect.onsets <= high)]
            yield _fitted(
                case,
                base,
                suspect,
                np.union1d(near[:: len(near) // 100 + 1], tried[index][best]),
                _PRIOR_COSTS[suspect.kind],
            )


def propose_for_start(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    """Tags that were off from a station's first data. They pass for another orbit, and show only in phase."""
    if case.origin.latest is not None or all(group.runs is None for group in case.data.layout.groups):
        return
    known = station_changes.histories(base.findings)
    suspects = [s for s in _suspects(case, base) if s.kind == "time_tag" and (s.kind, s.subject) not in known]
    if not suspects:
        return
    gains = _causes(case, base, np.hstack([s.signatures(case.epochs, s.onsets[:1]) for s in suspects])).gains
    for suspect, gain in zip(suspects, gains, strict=True):
        if gain >= _FROM_THE_START_COST - _ORDINARY:
            yield _fitted(case, base, suspect, suspect.onsets[:1], _FROM_THE_START_COST)


def gives_cause(evidence: TagEvidence) -> bool:
    """Whether `propose_for_start` would find a gain that is worth a fit."""
    gains = weigh(evidence.normal_equations(), _TAG_UNIT_S * _SIGMAS).gains
    return bool(gains.max() >= _FROM_THE_START_COST - _ORDINARY)


def _suspects(case: Case, base: Hypothesis) -> Iterator[_Suspect]:
    linear, rows, layout = base.fit.linear, base.rows, base.fit.window.layout
    context, stations = base.fit.window.context(linear.trajectory), {s for g in layout.groups for s in g.stations}
    subjects: list[tuple[ChangeKind, str]] = [
        ("bias", layout.channels[channel]) for channel in np.unique(rows.channel[rows.biases[:, 0] == NONE])
    ]
    subjects += [(kind, station) for kind in ("drift", "time_tag") for station in sorted(stations)]
    histories = station_changes.histories(base.findings)
    for kind, subject in subjects:
        partial = np.zeros(len(rows.t))
        for group, place in zip(layout.groups, layout.places, strict=True):
            own = station_changes.sensitivity(kind, subject, group, context)
            partial[place] = 0.0 if own is None else own
        touched = rows.usable & (partial != 0)
        if touched.any():
            noise = float(np.sqrt(np.median(case.typical_variance[touched])))
            unit = {"bias": noise, "drift": noise / 36_000, "time_tag": _TAG_UNIT_S}[kind]
            newest = max((change.epoch for change in histories.get((kind, subject), ())), default=case.data.since - 1)
            yield _Suspect(kind, subject, partial, unit, np.unique(case.epochs[touched & (case.epochs > newest)]))


def _coarse(case: Case, base: Hypothesis, suspect: _Suspect) -> Integers:
    """Evenly among its rows, at the start of each pass, and wherever rejections begin or end."""
    own = np.flatnonzero((suspect.partial != 0) & base.rows.usable)
    turns = case.epochs[own[1:][np.diff(base.fit.filter_pass.rejected[own])]][:_ONSETS]
    even = suspect.onsets[np.linspace(0, len(suspect.onsets) - 1, _ONSETS).astype(int)]
    passes = suspect.onsets[np.searchsorted(suspect.onsets[:-1], [stop for _, stop in case.gaps[-_ONSETS:]])]
    return np.intersect1d(np.concatenate([even, turns, passes]), suspect.onsets)


def _causes(case: Case, base: Hypothesis, signatures: Array) -> Causes:
    system = normal_equations(case.searchable(base.fit.linear), signatures)
    return weigh(
        Normal(np.diag(system.information)[:, None, None], system.evidence[:, None], system.chi_square), _SIGMAS
    )


def _fitted(case: Case, base: Hypothesis, suspect: _Suspect, onsets: Integers, cost: float) -> Hypothesis | None:
    causes = _causes(case, base, suspect.signatures(case.epochs, onsets))
    step = float(causes.sizes[causes.best, 0])
    history = station_changes.histories(base.findings).get((suspect.kind, suspect.subject), [])
    before = history[-1].size if history else 0.0
    rarity = 2 * math.log(max(abs(step) / _ORDINARY, 1.0)) if suspect.kind == "bias" else 0.0
    change = StationChange(
        kind=suspect.kind,
        subject=suspect.subject,
        epoch=Epoch(onsets[causes.best]),
        size=before + step * suspect.unit,
        sigma=3 * max(abs(step), 1.0) * suspect.unit,
        prior_cost=cost + rarity,
    )
    touched = (suspect.partial != 0) & (case.epochs >= change.epoch)
    if causes.gains.max() < change.prior_cost - _ORDINARY or case.is_hopeless(causes.costs.min()):
        return None
    if suspect.kind == "bias" and RESOLVING_SIGMAS * change.sigma > base.rows.modulus[touched].min():
        return None
    found = _relinearised(case, base, change) if suspect.kind == "time_tag" else case.weigh(*base.findings, change)
    return found if found and np.sum(found.fit.filter_pass.log.outcome[touched] == USED) >= _FEWEST else None


def _relinearised(case: Case, base: Hypothesis, change: StationChange) -> Hypothesis | None:
    found = None
    for _ in range(_MAX_ITERATIONS):
        if abs(change.size) > _LARGEST_TAG_S or (found := case.weigh(*base.findings, change)) is None:
            break
        size = float(found.fit.filter_pass.estimate().select([change.parameter]).mean[0])
        if abs(size - change.size) < station_changes.TAG_STEP_S / 10:
            break
        change = replace(change, size=size)
    return found
