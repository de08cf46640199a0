"""A stretch of data of another date or another object. It begins and ends at a gap, or where the data jump."""

from collections.abc import Iterator
from itertools import combinations, compress, pairwise

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Mask
from deltanav.astro.time import DAY, SECOND, Epoch
from deltanav.estimation.linear_problem import USED
from deltanav.navigation.diagnosis.case import GAP, Case, Hypothesis
from deltanav.navigation.findings import DetectedBurn, StationChange, StrayData, of_kind

_PRIOR_COST, _CHANNEL_COST = 25.0, 12.0
"""The second stands for the freedom that another object's orbit gives each channel."""
_HABIT = 4
"""A type that had already misfit so many times in a row says nothing of what follows."""
_CLUSTER = 900 * SECOND
"""Edges this close, as where stray data are mixed with good, lie within one stretch."""
_DAY_COST = 12.0
"""Of a pass whose date is a day off."""
_JUMP_SIGMAS, _MAX_EDGES = 10.0, 12
_LEFT_OUT, _MISFIT = 3.0, 16.0
"""The cost of a row that is as well left out, and of one that does not fit."""

Edge = tuple[int, int]
"""The last epoch known to lie before a break in the data, and the first known to lie after it."""


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    everyone = tuple(sorted({station for group in case.data.layout.groups for station in group.stations}))
    alone = [(station,) for station in everyone if not _rows_of(base, (station,))[base.rows.usable].all()]
    for stations in [everyone, *alone]:
        own = _rows_of(base, stations)
        edges = _edges(case, base, own, stations)
        parts = [own & (case.epochs > before[0]) & (case.epochs < after[1]) for before, after in pairwise(edges)]
        parts = [part for part in parts if part.any()]
        misfit = [_misfits(case, base, part) for part in parts]
        runs = [np.any(parts[a:b], axis=0) for a, b in combinations(range(len(parts) + 1), 2) if all(misfit[a:b])]
        suspects = [(max(runs, key=lambda run: np.sum(base.row_costs[run] - _LEFT_OUT)), 0.0)] if runs else []
        if stations == everyone and base.excess > _PRIOR_COST + _CHANNEL_COST:
            # The filter may have followed the stray data, and rejected what came after. That excuses no outlier.
            followed = [a for a, bad, later in zip(parts, misfit, misfit[1:], strict=False) if later and not bad][-1:]
            followed += parts[:1] if case.origin.latest is None and len(parts) > 1 else []
            outliers = base.fit.filter_pass.rejected & ~np.any([*compress(parts, misfit), np.zeros_like(own)], axis=0)
            suspects += [(rows, np.sum(base.row_costs[rows & outliers])) for rows in followed]
        for rows, unexcused in suspects:
            if case.origin.latest is not None or 2 * rows.sum() < len(rows):
                stray = stray_data(case, base, rows, stations)
                yield _left_out(case, base, replace(stray, prior_cost=stray.prior_cost + float(unexcused)))
        if stations == everyone and case.origin.latest is not None and case.gaps:
            yield from _misdated(case, base, stations)


def _misdated(case: Case, base: Hypothesis, stations: tuple[str, ...]) -> Iterator[Hypothesis | None]:
    """The last pass, if it fits a day earlier. It is then as likely as that fit, though it is still left out."""
    rows = (case.epochs >= case.gaps[-1][1]) & base.rows.usable
    if not rows.any() or np.ptp(case.epochs[rows]) > DAY / 2 or base.rejected_since(case.gaps[-1][1]) == 0:
        return
    stray = replace(stray_data(case, base, rows, stations), days_late=1)
    shifts = [StationChange(kind="time_tag", subject=s, epoch=stray.epoch, size=-DAY / SECOND) for s in stations]
    redated, left_out = case.weigh_apart(*base.findings, *shifts), case.weigh_apart(*base.findings, stray)
    fits = redated and np.mean(redated.fit.filter_pass.log.outcome[rows] == USED) > 0.5
    if redated and fits and left_out and (saving := left_out.cost - redated.cost - _DAY_COST) > 0:
        yield case.weigh(*base.findings, replace(stray, prior_cost=stray.prior_cost - saving))


def _misfits(case: Case, base: Hypothesis, rows: Mask) -> bool:
    """In two types at once, or in a whole pass. Blunders in one type within a pass are only outliers.

    That is, unless they have ended and are being taken for burns.
    """
    layout, epochs, misfit = base.fit.window.layout, case.epochs[rows], base.row_costs > _MISFIT
    types = {
        group.type for group, place in zip(layout.groups, layout.places, strict=True) if (rows & misfit)[place].any()
    }
    starts, stops = [stop for _, stop in case.gaps], [case.epochs[-1], *(start for start, _ in case.gaps)]
    if epochs[0] in starts and epochs[-1] in stops:
        return bool(types)
    burns = of_kind(DetectedBurn, (*case.origin.findings, *case.best.findings))
    if epochs[-1] < case.epochs[-1] and any(abs(burn.epoch - epochs[0]) < _CLUSTER for burn in burns):
        return bool(types)
    for kind in sorted(types):
        earlier = np.concatenate(
            [p[case.epochs[p] < epochs[0]] for g, p in zip(layout.groups, layout.places, strict=True) if g.type == kind]
        )
        if len(earlier) > _HABIT and misfit[np.sort(earlier)[-_HABIT:]].all():
            types.remove(kind)
    return len(types) > 1


def _left_out(case: Case, base: Hypothesis, stray: StrayData) -> Hypothesis | None:
    """Stray data that go on from before the case stay one finding."""
    for earlier in of_kind(StrayData, base.findings):
        if (
            earlier.stations == stray.stations
            and earlier.last == case.origin.epoch - 1
            and stray.epoch - earlier.last <= GAP
        ):
            return case.weigh(*(f for f in base.findings if f != earlier), replace(stray, epoch=earlier.epoch))
    return case.weigh(*base.findings, stray)


def stray_data(case: Case, base: Hypothesis, rows: Mask, stations: tuple[str, ...]) -> StrayData:
    epochs = case.epochs[rows]
    return StrayData(
        epoch=Epoch(epochs[0]),
        last=Epoch(epochs[-1]),
        stations=stations,
        ongoing=bool(
            epochs[-1] == case.epochs[_rows_of(base, stations) | rows][-1] and case.epochs[-1] - epochs[-1] < GAP
        ),
        prior_cost=_PRIOR_COST + _CHANNEL_COST * len(np.unique(base.rows.channel[rows])),
    )


def _rows_of(base: Hypothesis, stations: tuple[str, ...]) -> Mask:
    layout, own = base.fit.window.layout, np.zeros(len(base.rows.t), bool)
    for group, place in zip(layout.groups, layout.places, strict=True):
        own[place] = not set(stations).isdisjoint(group.stations)
    return own & base.rows.usable


def _edges(case: Case, base: Hypothesis, own: Mask, stations: tuple[str, ...]) -> list[Edge]:
    """In time order, ending with the end of the data. Where channels jump together, the sharpest edge counts."""
    epochs, rows = case.epochs[own], base.rows
    if not len(epochs):
        return []
    found = [(int(epochs[i]), int(epochs[i + 1])) for i in np.flatnonzero(np.diff(epochs) > GAP)]
    for channel in np.unique(rows.channel[own]):
        series = own & (rows.channel == channel)
        times = case.epochs[series]
        jumps = _jumps(rows.t[series], rows.residuals[series], case.typical_variance[series])
        found += [(int(times[i]), int(times[i + 1])) for i in np.flatnonzero(jumps & (np.diff(times) <= GAP))]
    edges: list[Edge] = []
    for low, high in sorted(set(found), key=lambda edge: (edge[1] - edge[0], edge)):
        if not any(low < other_high and other_low < high for other_low, other_high in edges):
            edges.append((low, high))
    latest, first = case.origin.latest, int(epochs[0])
    continues = any(s.stations == stations and 0 < first - s.last <= GAP for s in of_kind(StrayData, base.findings))
    opens = [(first - 1, first)] if latest is None or continues or first - latest.epoch > GAP else []
    edges.sort()
    close = [False, *(after[0] - before[1] < _CLUSTER for before, after in pairwise(edges)), False]
    edges = [edge for edge, before, after in zip(edges, close, close[1:], strict=False) if not (before and after)]
    return [*opens, *edges[-_MAX_EDGES:], (int(epochs[-1]), int(epochs[-1]) + 1)]


def _jumps(t: Array, residuals: Array, variance: Array) -> Mask:
    """For each pair of neighbours, whether the step between them is far from those around it, and stays."""
    if len(t) < 6:
        return np.zeros(max(len(t) - 1, 0), bool)
    dt = np.maximum(np.diff(t), 1e-9)
    rates = np.lib.stride_tricks.sliding_window_view(np.pad(np.diff(residuals) / dt, 2, mode="reflect"), 5)
    steps = np.diff(residuals) - dt * np.median(rates, axis=1)
    limit = _JUMP_SIGMAS * np.maximum(np.sqrt(variance[1:]), np.quantile(np.abs(steps), 0.75))
    padded = np.pad(steps, 1)
    undone = np.minimum(np.abs(padded[:-2] + steps), np.abs(steps + padded[2:])) < np.abs(steps) / 4
    return np.asarray((np.abs(steps) > limit) & ~undone)
