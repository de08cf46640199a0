"""The built-in tables. A CSV file names its source in its first lines, and `README.md` describes the arrays."""

import csv
from functools import cache
from importlib.resources import files

import numpy as np

from deltanav.arrays import Array


def parse_table(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(line for line in text.splitlines() if line.strip() and not line.startswith("#")))


@cache
def array(name: str) -> Array:
    with files(__name__).joinpath(f"{name}.npy").open("rb") as file:
        return np.asarray(np.load(file))


@cache
def table(name: str) -> list[dict[str, str]]:
    return parse_table(files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8"))
