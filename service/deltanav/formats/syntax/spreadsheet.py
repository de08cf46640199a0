"""Users' text in a CSV file."""

import csv
import io


def csv_row(*cells: str) -> str:
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerow(map(_inert, cells))
    return output.getvalue().removesuffix("\n")


def _inert(text: str) -> str:
    """A spreadsheet takes a cell that starts like a formula for one, unless an apostrophe comes first."""
    text = text.replace("\r", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
