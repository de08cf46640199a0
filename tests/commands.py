"""`deltanav replay` and `deltanav residuals`, run in this process, and what they write."""

import csv
import json

import numpy as np

from deltanav.cli import main


def run(*arguments):
    return main([str(argument) for argument in arguments])


def _rows(out):
    with (out / "residuals.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def replay(mission, files, initial, out):
    assert run("replay", mission, *files, "--initial", initial, "--out", out) == 0
    return json.loads((out / "solution.json").read_text()), _rows(out)


def residuals(mission, files, reference, out):
    assert run("residuals", mission, *files, "--reference", reference, "--out", out) == 0
    return _rows(out)


def rms(rows, column):
    assert rows
    return np.sqrt(np.mean([float(row[column]) ** 2 for row in rows]))
