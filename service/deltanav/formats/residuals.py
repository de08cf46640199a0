"""`residuals.csv`: one row for each observable, used or not."""

import csv
import io
from collections.abc import Iterable
from functools import cache

from deltanav.astro.time import format_utc
from deltanav.navigation.results import Residual

_COLUMNS = ("epoch", "type", "stations", "link", "band", "prefit", "postfit", "sigma", "status", "normalised")


def write_residuals(residuals: Iterable[Residual]) -> str:
    """The fixed columns, then one for each calibration term that any row has, in alphabetical order."""
    rows = list(residuals)
    terms = sorted({term for row in rows for term in row.calibrations})
    date, text = cache(format_utc), cache(_inert)
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow([*_COLUMNS, *map(text, terms)])
    writer.writerows(
        (
            date(row.epoch),
            text(row.type),
            text(row.stations),
            text(row.link),
            text(row.band),
            _cell(row.prefit),
            _cell(row.postfit),
            _cell(row.sigma),
            text(row.status),
            _cell(row.normalised),
            *map(_cell, map(row.calibrations.get, terms)),
        )
        for row in rows
    )
    return output.getvalue()


def _cell(value: float | None) -> str:
    return "" if value is None or value != value else f"{value:.12g}"


def _inert(text: str) -> str:
    """A spreadsheet takes a cell that starts like a formula for one, unless an apostrophe comes first."""
    text = text.replace("\r", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
