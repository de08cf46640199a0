"""`residuals.csv`: one row for each observable, used or not."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.time import format_utc
from deltanav.formats.syntax.spreadsheet import csv_row
from deltanav.navigation.residual_columns import ResidualColumns
from deltanav.navigation.results import Residual

_COLUMNS = ("epoch", "type", "stations", "link", "band", "prefit", "postfit", "sigma", "status", "normalised")


def write_residuals(residuals: Iterable[Residual] | ResidualColumns) -> str:
    """The fixed columns, then one for each calibration term that any row has, in alphabetical order."""
    table = residuals if isinstance(residuals, ResidualColumns) else ResidualColumns.of([*residuals])
    terms, text = sorted(name for name, term in table.calibrations.items() if not np.isnan(term).all()), cache(csv_row)
    prefit, postfit, sigma, normalised = map(_cells, table.values.T)
    dates, labels = map(format_utc, table.epochs.tolist()), map(text, *table.labels.T.tolist())
    fixed = dates, labels, prefit, postfit, sigma, map(text, table.statuses.tolist()), normalised
    rows = zip(*fixed, *(_cells(table.calibrations[term]) for term in terms), strict=True)
    return "\n".join([text(*_COLUMNS, *terms), *map(",".join, rows), ""])


def _cells(column: Array) -> list[str]:
    """Empty where there is no value."""
    distinct, places = np.unique(column, return_inverse=True)
    texts = ("%.12g\n" * len(distinct) % tuple(distinct.tolist())).replace("nan", "").splitlines()
    return [*map(texts.__getitem__, places.tolist())]
