"""One HTML file with its figures inside. All text is escaped, and the page loads and runs nothing."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from deltanav.errors import InputError

Cell = str | int | float | None

_LONG_CELL = 28
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #cfd5df; }
nav a { margin-right: 1rem; color: #005a9c; display: inline-block; }
figure { margin: 1.5rem 0; overflow-x: auto; break-inside: avoid; }
img { max-width: 100%; }
figcaption, caption, footer { color: #4a5568; font-size: 0.9rem; text-align: left; }
caption { padding-bottom: 0.4rem; }
table { border-collapse: collapse; font-size: 0.85rem; font-variant-numeric: tabular-nums; min-width: 60%; }
th, td { padding: 0.25rem 0.5rem; border-bottom: 1px solid #e2e6ec; text-align: left; vertical-align: top; }
th { border-bottom: 2px solid #8893a5; }
.number { text-align: right; }
td { white-space: nowrap; }
td.long { white-space: normal; min-width: 12rem; }
footer { margin-top: 3rem; }
"""


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    """A float is shown to three digits, and None as a dash."""


@dataclass(frozen=True)
class Chart:
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


Block = str | Table | Chart | Bullets
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]


def shown(cell: Cell) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "–"
    if isinstance(cell, str):
        return cell
    return f"{cell:,.0f}" if isinstance(cell, int) or 99.95 <= abs(cell) < 1e12 else f"{cell:.3g}"


def _table(table: Table) -> str:
    numeric = [not any(isinstance(row[i], str) for row in table.rows) for i in range(len(table.columns))]

    def line(tag: str, cells: Sequence[Cell]) -> str:
        kinds = (
            ' class="number"' if number else ' class="long"' if len(shown(cell)) > _LONG_CELL else ""
            for number, cell in zip(numeric, cells, strict=True)
        )
        inner = (f"<{tag}{k}>{escape(shown(cell))}</{tag}>" for k, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>\n"

    head, body = line("th", table.columns), "".join(line("td", row) for row in table.rows)
    caption = f"<caption>{escape(table.caption)}</caption>"
    return f"<figure><table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table></figure>"


def _chart(chart: Chart) -> str:
    image = io.BytesIO()
    chart.figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source, caption = base64.b64encode(image.getvalue()).decode(), escape(chart.caption)
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{source}"><figcaption>{caption}</figcaption></figure>'
    )


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Chart):
        return _chart(block)
    if isinstance(block, Bullets):
        return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in block.items)}</ul>"
    return f"<p>{escape(block)}</p>"


def render(title: str, introduction: Sequence[Block], sections: Sequence[Section]) -> str:
    links = (f'<a href="#s{i}">{escape(section.heading)}</a>' for i, section in enumerate(sections))
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body><main>",
        f"<h1>{escape(title)}</h1>",
        *map(_block, introduction),
        f"<nav>{' '.join(links)}</nav>",
    ]
    for i, section in enumerate(sections):
        parts += [f'<h2 id="s{i}">{escape(section.heading)}</h2>', *map(_block, section.blocks)]
    parts.append(f"</main><footer>deltanav {escape(version('deltanav'))}</footer></body></html>\n")
    return "\n".join(parts)


def save(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None
