"""A residual for every observable, used or not."""

from collections.abc import Iterable

import numpy as np

from deltanav.arrays import Array, Integers, filled
from deltanav.astro.time import Epoch
from deltanav.estimation.linear_problem import AMBIGUOUS, NEW_BIAS, OUTLIER, SKIPPED, SLIP, UNKNOWN_BIAS_SIGMA, USED
from deltanav.measurements.context import Group
from deltanav.measurements.modelled import UNCOMPUTABLE, Flaw
from deltanav.navigation.filtering.rows.assembly import VIA, Observables
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.residual_columns import ResidualColumns
from deltanav.navigation.results import Residual

_STATUS = {SKIPPED: "", USED: "used", NEW_BIAS: "used", OUTLIER: "outlier", AMBIGUOUS: "ambiguous", SLIP: "slip"}
STATUSES = {*filter(None, _STATUS.values()), *map(str.lower, Flaw.__members__), "before_first_guess", "too_far_ahead"}
_BY_OUTCOME = np.array([_STATUS[outcome] for outcome in sorted(_STATUS)], object)


def described(
    observables: Observables, outcomes: Integers, prefit: Array, postfit: Array, normalised: Array
) -> ResidualColumns:
    """A flaw overrides the filter's outcome, and one that leaves nothing to compute takes the values away."""
    flaws, terms, statuses = observables.flaws, dict(observables.terms), _BY_OUTCOME[outcomes]
    if np.count_nonzero(flaws):
        first_flaws, unknown = flaws & -flaws, np.where(flaws & UNCOMPUTABLE.value, np.nan, 0.0)
        for flaw in set(first_flaws.tolist()) - {0}:
            statuses[first_flaws == flaw] = (Flaw(flaw).name or "").lower()
        prefit, normalised = prefit + unknown, normalised + unknown
        terms = {name: term + unknown for name, term in terms.items()}
    values = np.array((prefit, postfit, observables.sigma, normalised)).T
    return ResidualColumns(observables.epochs, observables.labels[:, :VIA], statuses, values, terms)


def residuals_of(fit: Fit) -> ResidualColumns:
    result, rows = fit.filter_pass, fit.linear.problem.rows
    outcomes, prefit, normalised = result.log.outcome, result.log.innovations[:, 0], result.normalised
    if np.count_nonzero(loose := result.log.variance > UNKNOWN_BIAS_SIGMA**2 / 100):
        unbiased = loose & (rows.wavelength > 0)
        prefit = np.where(unbiased & (outcomes == SKIPPED), np.nan, prefit)
        normalised = np.where(unbiased, np.nan, normalised)
    postfit = np.where(result.used, prefit * rows.variance / result.log.variance, np.nan)
    columns = described(fit.linear.observables, outcomes, prefit, postfit, normalised)
    if result.repairs:
        repairs_m = columns.calibrations["slip_repair"] = filled(len(outcomes), np.nan)
        repairs_m[[*result.repairs]] = [*result.repairs.values()]
    return columns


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
