"""What a study gives back, and how it is written: `study.json` and `report.html`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec import Struct, json

from deltanav.reports.page import Block, Bullets, Section, Table, render, save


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


def write(findings: Findings, folder: Path) -> None:
    sections = [*findings.sections]
    if findings.assumptions:
        sections.append(Section("Assumptions", [Bullets(findings.assumptions)]))
    rows = json.encode(findings.rows, enc_hook=float)
    save(folder / "study.json", json.format(rows).decode() + "\n")
    save(folder / "report.html", render(findings.title, findings.introduction, sections))
