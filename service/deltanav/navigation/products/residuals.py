"""A residual for every observable, used or not."""

from collections.abc import Iterable
from itertools import repeat

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.astro.time import Epoch
from deltanav.estimation.linear_problem import AMBIGUOUS, NEW_BIAS, OUTLIER, SKIPPED, SLIP, UNKNOWN_BIAS_SIGMA, USED
from deltanav.measurements.context import Group
from deltanav.measurements.modelled import UNCOMPUTABLE, Flaw, Modelled
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.results import Residual
from deltanav.navigation.setup import Setup

_STATUS = {SKIPPED: "", USED: "used", NEW_BIAS: "used", OUTLIER: "outlier", AMBIGUOUS: "ambiguous", SLIP: "slip"}
STATUSES = {*filter(None, _STATUS.values()), *map(str.lower, Flaw.__members__), "before_first_guess", "too_far_ahead"}


def _optional(values: Array) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


def group_residuals(
    group: Group,
    model: Modelled,
    flaws: Integers,
    statuses: Iterable[str],
    prefit: Array,
    postfit: Array,
    normalised: Array,
    setup: Setup,
) -> list[Residual]:
    """NaN stands for a value that there is not. A flaw overrides the status."""
    shared = sum(
        (setup.prior(name).sigma * partial) ** 2
        for name, partial in model.partials.items()
        if name.startswith(("phase_noise", "quasar_noise", "doppler_noise"))
    )
    unknown = np.where(flaws & UNCOMPUTABLE.value, np.nan, 0.0)
    if flaws.any():
        statuses = [
            (Flaw(flaw & -flaw).name or "").lower() if flaw else s
            for flaw, s in zip(flaws.tolist(), statuses, strict=False)
        ]
    calibrations: list[dict[str, float]] = [{} for _ in range(len(flaws))]
    for name, term in model.terms.items():
        for own, value in zip(calibrations, term.tolist(), strict=True):
            own[name] = value
    for row in np.flatnonzero(np.isnan(unknown)):
        calibrations[row].clear()
    labels = map(repeat, (group.type, "/".join(group.stations), group.link, group.band))
    columns = _optional(prefit + unknown), _optional(postfit), np.sqrt(model.variance + shared).tolist()
    return list(
        map(
            Residual,
            map(Epoch, group.epochs.tolist()),
            *labels,
            *columns,
            statuses,
            _optional(normalised + unknown),
            calibrations,
        )
    )


def residuals_of(fit: Fit) -> list[Residual]:
    log, layout = fit.filter_pass.log, fit.window.layout
    unbiased = (log.variance > UNKNOWN_BIAS_SIGMA**2 / 100) & (fit.linear.problem.rows.wavelength > 0)
    prefit = np.where(unbiased & (log.outcome == SKIPPED), np.nan, log.innovations[:, 0])
    used = (log.outcome == USED) | (log.outcome == NEW_BIAS)
    postfit = np.where(used, prefit * fit.linear.problem.rows.variance / log.variance, np.nan)
    normalised = np.where(unbiased, np.nan, fit.filter_pass.normalised)
    ordered: dict[int, Residual] = {}
    for group, model, place, ruled_out in zip(
        layout.groups, fit.linear.models, layout.places, layout.flaws, strict=True
    ):
        statuses = map(_STATUS.__getitem__, log.outcome[place].tolist())
        values = prefit[place], postfit[place], normalised[place]
        own = group_residuals(group, model, model.flaws | ruled_out, statuses, *values, fit.window.spacecraft.setup)
        ordered.update(zip(place.tolist(), own, strict=True))
    for row, repair_m in fit.filter_pass.repairs.items():
        ordered[row].calibrations["slip_repair"] = float(repair_m)
    return [ordered[row] for row in range(len(ordered))]


def unprocessed(groups: Iterable[Group], status: str) -> list[Residual]:
    """For observables that lie outside the time that the filter covers."""
    residuals = [
        Residual(
            Epoch(epoch),
            group.type,
            "/".join(group.stations),
            group.link,
            group.band,
            None,
            None,
            None,
            status,
            None,
            {},
        )
        for group in groups
        for epoch in group.epochs.tolist()
    ]
    return sorted(residuals, key=lambda residual: residual.epoch)
