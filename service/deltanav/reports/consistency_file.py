"""The filter-smoother consistency test as a file, `consistency.csv`."""

import csv
import io
import math
from pathlib import Path

import numpy as np

from deltanav.astro.time import format_utc, parse_epoch
from deltanav.errors import InputError
from deltanav.navigation.products.consistency import Consistency
from deltanav.text import read_text

_COLUMNS = ("epoch", *(f"{part}_{axis}" for part in ("position", "velocity") for axis in "rtn"))


def write_consistency(test: Consistency) -> str:
    rows = [
        [format_utc(epoch), *("" if math.isnan(ratio) else f"{ratio:.4f}" for ratio in ratios)]
        for epoch, ratios in zip(test.epochs.tolist(), test.ratios.tolist(), strict=True)
    ]
    return "".join(",".join(row) + "\n" for row in (_COLUMNS, *rows))


def read_consistency(path: Path) -> Consistency:
    reader, epochs, ratios = csv.reader(io.StringIO(read_text(path))), [], []
    try:
        if tuple(next(reader, [])) != _COLUMNS:
            raise InputError(f"the columns must be {','.join(_COLUMNS)}")
        for epoch, *cells in filter(None, reader):
            if len(cells) != 6:
                raise InputError("the row does not have the header's columns")
            epochs.append(parse_epoch(epoch))
            ratios.append([float(cell or "nan") for cell in cells])
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} line {max(reader.line_num, 1)}: {error}") from None
    return Consistency(np.array(epochs, dtype=np.int64), np.reshape(ratios, (-1, 6)))
