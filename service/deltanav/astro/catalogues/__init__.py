"""The built-in tables. Each file names its source in its first lines."""

import csv
from functools import cache
from importlib.resources import files


def parse_table(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(line for line in text.splitlines() if line.strip() and not line.startswith("#")))


@cache
def table(name: str) -> list[dict[str, str]]:
    return parse_table(files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8"))
