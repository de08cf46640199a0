"""Fitting a nonlinear problem: iterate until the linearisation holds, and edit the data in hindsight if need be.

Every pass starts from the same prior. An earlier pass gives only the next linearisation point, so no
measurement counts twice.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.filter_pass import FilterPass, Problem
from deltanav.estimation.linear_problem import NONE, OUTLIER, SKIPPED, USED

_MAX_ITERATIONS = 12
_LOOSE = 25.0
"""A row whose prediction has this many times its noise variance is accepted almost whatever it says."""
_DEWEIGHTING = (1000.0, 100.0, 10.0, 1.0)


class Linearisation(Protocol):
    @property
    def problem(self) -> Problem: ...

    def filter_pass(self, problem: Problem) -> FilterPass: ...

    def holds_for(self, correction: Array) -> bool: ...


_Linearised = TypeVar("_Linearised", bound=Linearisation)


def fit(
    first: _Linearised, relinearise: Callable[[FilterPass], _Linearised], gate: float
) -> tuple[_Linearised, FilterPass]:
    """A plain pass serves unless it rejects data while the estimate is loose, when it may be the pass that errs."""
    linear = first
    for _ in range(_MAX_ITERATIONS):
        result = linear.filter_pass(linear.problem)
        holds = linear.holds_for(result.correction)
        if needs_editing(result, holds):
            return _edited_fit(first, relinearise, gate)
        if holds:
            break
        linear = relinearise(result)
    else:
        result = linear.filter_pass(linear.problem)
    return linear, result


def needs_editing(result: FilterPass, holds: bool) -> bool:
    """`holds` is whether the linearisation does."""
    log, rows = result.log, result.problem.rows
    if not np.count_nonzero(log.outcome == OUTLIER):
        return False
    loose = (log.outcome == USED) & (log.variance > _LOOSE * rows.variance) & (rows.biases[:, 0] == NONE)
    return bool(loose.any()) or not holds


def _edited_fit(
    linear: _Linearised, relinearise: Callable[[FilterPass], _Linearised], gate: float
) -> tuple[_Linearised, FilterPass]:
    """Start with weights so weak that no outlier and no nonlinearity can steer the fit, then tighten them.

    Each pass leaves out the rows that the whole of the previous fit contradicts, which catches an outlier among the
    first few points, where a sequential gate is blind.
    """
    screened = np.zeros(len(linear.problem.rows.t), bool)
    for iteration in range(len(_DEWEIGHTING) + _MAX_ITERATIONS):
        factor, next_factor = (_DEWEIGHTING[min(i, len(_DEWEIGHTING) - 1)] for i in (iteration, iteration + 1))
        rows = linear.problem.rows
        edited = rows._replace(variance=rows.variance * factor**2, usable=rows.usable & ~screened)
        result, used, left_out = linear.filter_pass(replace(linear.problem, rows=edited)), linear, screened
        residuals, variance = result.hindsight()
        residuals -= np.rint(residuals / rows.modulus) * np.where(np.isfinite(rows.modulus), rows.modulus, 0.0)
        contradicted = residuals**2 > gate**2 * (variance + rows.variance * next_factor**2)
        screened = contradicted & rows.usable & (rows.biases[:, 0] == NONE)
        # Weak weights put up with as much more error in the linearisation, which goes with the correction's square.
        if not linear.holds_for(result.correction / factor**0.5):
            linear = relinearise(result)
        elif factor == 1 and np.array_equal(screened, left_out):
            break
    result.log.outcome[left_out & (result.log.outcome == SKIPPED)] = OUTLIER
    return used, result
