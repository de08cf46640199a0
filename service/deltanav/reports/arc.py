"""An arc's results, read from a replay's folder or from the service's database."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np
from sqlalchemy import Connection, select

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import format_utc, parse_epoch
from deltanav.errors import InputError
from deltanav.formats.oem import parse_oem
from deltanav.navigation.products.consistency import Consistency
from deltanav.navigation.results import Residual, Solution
from deltanav.records.codec import from_json
from deltanav.reports.consistency_file import read_consistency
from deltanav.store import reports, roster, tables
from deltanav.text import read_text

MAX_RESIDUALS = 300_000
_MAX_STATES = 100_000
_EARLIER_SOLUTIONS = 5
_COLUMNS = Residual.__struct_fields__[:-1]


@dataclass(frozen=True)
class Arc:
    name: str
    residuals: list[Residual]
    states: list[Ephemeris]
    solutions: list[Solution]
    """Oldest first. The last one stands."""
    omissions: list[str] = field(default_factory=list)
    consistency: Consistency | None = None


def from_folder(folder: Path) -> Arc:
    """The folder of `deltanav residuals`, or of a replay that found no solution, holds residuals alone."""
    name, states, solutions = folder.resolve().name, [], []
    residuals = _read_residuals(folder / "residuals.csv")
    if (path := folder / "solution.json").exists():
        try:
            solutions = [from_json(read_text(path), Solution)]
        except (msgspec.DecodeError, InputError) as error:
            raise InputError(f"{path}: {error}") from None
    if (path := folder / "states.oem").exists():
        states = parse_oem(text := read_text(path), str(path))
        if named := re.search(r"^OBJECT_NAME *= *(.+)$", text, re.MULTILINE):
            name = named[1].strip()
    consistency = read_consistency(path) if (path := folder / "consistency.csv").exists() else None
    return Arc(name=name, residuals=residuals, states=states, solutions=solutions, consistency=consistency)


def _read_residuals(path: Path) -> list[Residual]:
    reader = csv.reader(io.StringIO(read_text(path)))
    try:
        header = next(reader, [])
        if tuple(header[: len(_COLUMNS)]) != _COLUMNS:
            raise InputError(f"the columns must begin {','.join(_COLUMNS)}")
        residuals = [_residual(dict(zip(header, row, strict=True)), header) for row in reader if row]
    except (ValueError, csv.Error) as error:
        cause = "the row does not have the header's columns" if "zip()" in str(error) else error
        raise InputError(f"{path} line {max(reader.line_num, 1)}: {cause}") from None
    return sorted(residuals, key=lambda residual: residual.epoch)


def _residual(row: dict[str, str], header: list[str]) -> Residual:
    def number(column: str) -> float | None:
        return float(row[column]) if row[column] else None

    return Residual(
        parse_epoch(row["epoch"]),
        row["type"],
        row["stations"].removeprefix("'"),
        row["link"],
        row["band"],
        number("prefit"),
        number("postfit"),
        number("sigma"),
        row["status"],
        number("normalised"),
        {term: float(row[term]) for term in header[len(_COLUMNS) :] if row[term]},
    )


def from_database(connection: Connection, entry: roster.Entry, start: int | None, stop: int | None) -> Arc:
    residuals = reports.residuals(connection, entry.id, start, stop, MAX_RESIDUALS, {})
    rows = reports.states(connection, entry.id, start, stop, _MAX_STATES, covariance=True)
    omissions = [
        f"Only the newest {limit:,} {what} are shown, from {format_utc(found[0].epoch)}. See --start and --stop."
        for what, limit, found in (("residuals", MAX_RESIDUALS, residuals), ("states", _MAX_STATES, rows))
        if len(found) == limit
    ]
    arrays = (
        np.array([row.epoch for row in rows], dtype=np.int64),
        np.array([[*row.position_m, *row.velocity_m_s] for row in rows]),
        np.array([row.covariance for row in rows]),
    )
    states = [Ephemeris(rows[0].center, *arrays)] if rows else []
    return Arc(entry.name, residuals, states, _solutions(connection, entry.id, start, stop), omissions)


def _solutions(connection: Connection, spacecraft_id: int, start: int | None, stop: int | None) -> list[Solution]:
    """The last one published for the span, after a few of those before it."""
    columns = tables.solutions.c
    own = [columns.spacecraft_id == spacecraft_id]
    own += [] if start is None else [columns.epoch >= int(start)]
    own += [] if stop is None else [columns.epoch <= int(stop)]
    numbers = connection.scalars(select(columns.number).where(*own).order_by(columns.number.desc())).all()
    chosen = numbers[:: len(numbers) // (_EARLIER_SOLUTIONS + 1) + 1]
    bodies = select(columns.body).where(*own, columns.number.in_(chosen)).order_by(columns.number)
    return [from_json(body, Solution) for body in connection.scalars(bodies)]
