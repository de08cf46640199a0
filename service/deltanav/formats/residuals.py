"""`residuals.csv`: one row for each observable, used or not."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from deltanav.astro.time import format_utc
from deltanav.formats.spreadsheet import csv_row
from deltanav.navigation.results import Residual

_COLUMNS = ("epoch", "type", "stations", "link", "band", "prefit", "postfit", "sigma", "status", "normalised")


def write_residuals(residuals: Iterable[Residual]) -> str:
    """The fixed columns, then one for each calibration term that any row has, in alphabetical order."""
    rows, text = list(residuals), cache(csv_row)
    terms = sorted({term for row in rows for term in row.calibrations})
    fits = _numbers([(row.prefit, row.postfit, row.sigma) for row in rows])
    details = _numbers([(row.normalised, *map(row.calibrations.get, terms)) for row in rows])
    lines = [
        f"{format_utc(row.epoch)},{text(row.type, row.stations, row.link, row.band)},{fit},{text(row.status)},{detail}"
        for row, fit, detail in zip(rows, fits, details, strict=True)
    ]
    return "\n".join([text(*_COLUMNS, *terms), *lines, ""])


def _numbers(rows: Sequence[Sequence[float | None]]) -> list[str]:
    """Each row's cells, empty where there is no value."""
    table = np.array(rows, dtype=float)
    template = ",".join(["%.12g"] * table.shape[-1]) + "\n"
    return (template * len(rows) % tuple(table.ravel().tolist())).replace("nan", "").splitlines()
