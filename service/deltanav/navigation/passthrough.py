"""Residuals against a given trajectory, with nothing fitted but one constant for each unbroken run of phase."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array
from deltanav.astro.centers import is_near
from deltanav.astro.ephemeris import Ephemeris, Interpolation
from deltanav.astro.time import DAY, HOUR, SECOND, format_utc, nanoseconds
from deltanav.dynamics import interpolation
from deltanav.errors import InputError
from deltanav.estimation.linear_problem import USED
from deltanav.measurements.context import Group, MeasurementContext, Period
from deltanav.measurements.modelled import Flaw, Modelled, concatenate
from deltanav.measurements.observables import registry
from deltanav.navigation.filtering.rows.assembly import Observables
from deltanav.navigation.filtering.rows.layout import RowLayout
from deltanav.navigation.products.residuals import described, unprocessed
from deltanav.navigation.results import Residual
from deltanav.navigation.setup import Setup
from deltanav.records import Record
from deltanav.records.journal import Journal

_STRETCH = 6 * HOUR
"""Times are counted from the start of each stretch, which keeps their picoseconds."""
_JUMP_SIGMAS = 10.0
_USUAL_COUNT_S = 60.0


def misfits(
    setup: Setup, journal: Journal, reference: Sequence[Ephemeris]
) -> Iterator[tuple[RowLayout, list[Modelled] | None]]:
    """Computed minus observed, stretch by stretch. None for a stretch that is far from the reference."""
    segments, centers = _tables(reference), {segment.center for segment in reference}
    if not segments or len(centers) > 1:
        raise InputError("a reference trajectory needs two states or more, all about one center")
    stretches = {epoch // _STRETCH for epoch in journal.epochs(-(2**62))}
    for index in sorted({stretch + side for stretch in stretches for side in (-1, 0, 1)}):
        period = Period(setup.network, journal, index * _STRETCH, (index + 1) * _STRETCH)
        layout = RowLayout.of(registry.form(period), period)
        if not layout.groups:
            continue
        first, last = period.start - 2 * DAY - setup.reach, period.stop + DAY + setup.reach
        near = [part for segment in segments if (part := interpolation.between(segment, first, last))]
        if not near:
            yield layout, None
            continue
        far = not all(is_near("EARTH", part.states[:, :3]) for part in near)
        almanac = setup.almanac(reference[0].center, far)
        tables = almanac.tables(
            period.start, min(first, *(p.epochs[0] for p in near)), max(last, *(p.epochs[-1] for p in near))
        )
        contexts = [
            MeasurementContext(
                setup.network, journal, almanac, tables, interpolation.from_table(tables, reference[0].center, touching)
            )
            for touching in _stretches(near)
        ]
        yield layout, [_best_covered(group, contexts) for group in layout.groups]


def _tables(reference: Sequence[Ephemeris]) -> list[Interpolation]:
    tables = (interpolation.whole_table(segment) for segment in reference if len(segment.epochs))
    return [table for table in tables if len(table.epochs) > 1]


def too_coarse(setup: Setup, reference: Sequence[Ephemeris], rows: Sequence[Residual]) -> str | None:
    """A warning, where the interpolation's estimated error passes the noise of range, fixes or doppler."""
    count_s, worst = setup.mission.weights.doppler_count_s or _USUAL_COUNT_S, (1.0, "")
    for whole in _tables(reference):
        own = [r for r in rows if r.status == "used" and r.sigma and r.type in ("range", "position", "doppler")]
        if not own or not (table := interpolation.between(whole, own[0].epoch - DAY, own[-1].epoch + 1)):
            continue
        errors_m, steps_s = interpolation.errors_m(table), np.diff(table.epochs) / SECOND
        epochs = np.array([row.epoch for row in own])
        within = np.searchsorted(table.epochs[1:-1], epochs)
        per_metre = np.where([row.type == "doppler" for row in own], np.pi / np.maximum(steps_s[within], count_s), 1.0)
        ratios = errors_m[within] * per_metre / [row.sigma for row in own]
        ratios *= (epochs >= table.useable[0]) & (epochs <= table.useable[1])
        row, step = own[int(ratios.argmax())], within[ratios.argmax()]
        message = (
            f"is too coarse for the {row.type} at {format_utc(row.epoch)}: its states are {steps_s[step]:g} s apart, "
            f"and may be {errors_m[step]:.2g} m off in between. Give closer states, or a new segment at each burn"
        )
        worst = max(worst, (float(ratios.max()), message))
    return worst[1] or None


def _stretches(segments: list[Interpolation]) -> list[list[Interpolation]]:
    """Segments that touch, as at a burn, make one trajectory."""
    segments = sorted(segments, key=lambda segment: segment.useable)
    joined = [[segments[0]]]
    for before, after in pairwise(segments):
        if before.useable[1] == after.useable[0]:
            joined[-1].append(after)
        else:
            joined.append([after])
    return joined


def _best_covered(group: Group, contexts: list[MeasurementContext]) -> Modelled:
    models = [group.evaluate(context) for context in contexts]
    choice = np.argmin([model.flaws & Flaw.OUTSIDE_REFERENCE.value for model in models], axis=0)
    return concatenate(models)[choice * len(group.epochs) + np.arange(len(group.epochs))]


def pass_through(setup: Setup, records: Iterable[Record], reference: Sequence[Ephemeris]) -> list[Residual]:
    journal = Journal.of(records)
    residuals: list[Residual] = []
    phases: dict[tuple[str, str], list[tuple[Residual, bool]]] = defaultdict(list)
    for layout, models in misfits(setup, journal, reference):
        if models is None:
            residuals += unprocessed(layout.groups, "outside_reference")
            continue
        assumed = [sum(p * setup.prior(name).value for name, p in model.partials.items()) for model in models]
        prefit = -layout.by_row([model.value + own for model, own in zip(models, assumed, strict=True)], np.float64)
        nothing, outcomes = np.full(len(prefit), np.nan), np.full(len(prefit), USED)
        columns = described(Observables.of(layout, models, setup), outcomes, prefit, nothing, nothing)
        for group, place in zip(layout.groups, layout.places, strict=True):
            own = columns[place].rows()
            if group.runs is None:
                residuals += own
            else:
                phases[group.runs.biases] += zip(own, np.logical_or(*group.runs.restarts), strict=True)
    for baseline in phases.values():
        residuals += _without_biases(baseline, nanoseconds(setup.mission.tracking.phase_gap_s))
    return sorted(residuals, key=lambda residual: (residual.epoch, residual.type, residual.stations, residual.band))


def _without_biases(baseline: list[tuple[Residual, bool]], longest_gap: int) -> list[Residual]:
    runs: list[list[Residual]] = []
    uncomputed, restart = [], True
    for residual, restarts in sorted(baseline, key=lambda entry: entry[0].epoch):
        restart |= restarts
        if residual.prefit is None:
            uncomputed.append(residual)
            continue
        if restart or residual.epoch - runs[-1][-1].epoch > longest_gap:
            runs.append([])
        runs[-1].append(residual)
        restart = False
    centred = []
    for run in runs:
        values = np.array([residual.prefit for residual in run], dtype=float)
        for part in np.split(np.arange(len(run)), _jumps(values, run[0].sigma or 0.0)):
            bias = float(np.mean(values[part]))
            centred += [replace(run[i], prefit=float(values[i] - bias), postfit=float(values[i] - bias)) for i in part]
    return uncomputed + centred


def _jumps(values: Array, sigma: float) -> list[int]:
    """Where a step far beyond the run's own scatter stays. A lone spike is no jump."""
    steps = np.diff(values)
    if len(steps) < 3:
        return []
    steps -= np.median(steps)
    limit = _JUMP_SIGMAS * max(1.4826 * float(np.median(np.abs(steps))), sigma)
    padded = np.concatenate([[0.0], steps, [0.0]])
    undone = (np.abs(padded[:-2] + steps) < limit) | (np.abs(steps + padded[2:]) < limit)
    return [int(index) + 1 for index in np.flatnonzero((np.abs(steps) > limit) & ~undone)]
