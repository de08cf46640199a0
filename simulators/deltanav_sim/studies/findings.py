"""What a study gives back, and how it is written: `study.json` and `report.html`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec import Struct, json
from rich.table import Column
from rich.table import Table as TerminalTable

from deltanav.errors import InputError
from deltanav.reports.page import Block, Bullets, Section, Table, render, save, shown


class Row(Struct, frozen=True):
    """An entry of `study.json`. `paper` is None where there is no published value."""

    name: str
    paper: float | None
    ours: float
    unit: str


@dataclass(frozen=True)
class Findings:
    title: str
    introduction: Sequence[Block]
    rows: Sequence[Row]
    sections: Sequence[Section]
    assumptions: Sequence[str]
    """Everything that the paper left open, and which figures are inputs and not results."""


def comparison(caption: str, rows: Sequence[Row]) -> Table:
    """The paper's values beside ours."""
    cells = [(r.name, r.paper, r.ours, r.ours / r.paper if r.paper else None, r.unit) for r in rows]
    return Table(caption, ("Name", "Paper", "Ours", "Ours / paper", "Unit"), cells)


def summary(findings: Findings) -> TerminalTable:
    """The rows that have a published value."""
    table = TerminalTable("", Column("Paper", justify="right"), Column("Ours", justify="right"), "", box=None)
    for row in findings.rows:
        if row.paper is not None:
            table.add_row(row.name, shown(row.paper), shown(row.ours), row.unit)
    return table


def prepare(folder: Path) -> None:
    """Find out before the work whether the folder can be written, and leave no earlier results to pass for new."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("study.json", "report.html"):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


def write(findings: Findings, folder: Path) -> None:
    sections = [*findings.sections]
    if findings.assumptions:
        sections.append(Section("Assumptions", [Bullets(findings.assumptions)]))
    rows = json.encode(findings.rows, enc_hook=float)
    save(folder / "study.json", json.format(rows).decode() + "\n")
    save(folder / "report.html", render(findings.title, findings.introduction, sections))
