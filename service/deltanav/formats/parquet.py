"""Residuals and states as Parquet tables, with the extra `parquet`. Units are SI, and epochs UTC."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import format_utc
from deltanav.formats.extras import extra
from deltanav.navigation.results import Residual

_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
_LEAP_SECOND = re.compile(r":60(\.\d*)?$")


def arrow() -> Any:
    extra("pyarrow.parquet", "parquet", "writing Parquet")
    return extra("pyarrow", "parquet", "writing Parquet")


def residuals_table(rows: Sequence[Residual]) -> bytes:
    """The columns of `residuals.csv`."""
    pa = arrow()

    def columns(names: Iterable[str], kind: Any) -> dict[str, Any]:
        return {name: pa.array([getattr(row, name) for row in rows], kind) for name in names}

    terms = sorted({term for row in rows for term in row.calibrations})
    return _encoded(
        [row.epoch for row in rows],
        columns(("type", "stations", "link", "band"), pa.string())
        | columns(("prefit", "postfit", "sigma"), pa.float64())
        | columns(("status",), pa.string())
        | columns(("normalised",), pa.float64())
        | {term: pa.array([row.calibrations.get(term) for row in rows], pa.float64()) for term in terms},
    )


def states_table(segments: Sequence[Ephemeris]) -> bytes:
    """On ICRF axes, with each covariance as 36 numbers, row by row."""
    pa, states = arrow(), np.concatenate([table.states for table in segments])
    columns = {"center": [table.center for table in segments for _ in table.epochs]} | dict(
        zip(_STATE, states.T, strict=True)
    )
    if len(known := [table.covariances for table in segments if table.covariances is not None]) == len(segments):
        columns["covariance"] = pa.FixedSizeListArray.from_arrays(np.concatenate(known).ravel(), 36)
    return _encoded([epoch for table in segments for epoch in table.epochs.tolist()], columns)


def _encoded(epochs: Iterable[int], columns: dict[str, Any]) -> bytes:
    """A timestamp has no leap second, so one is held at the instant before it."""
    pa = arrow()
    stamps = np.array([_LEAP_SECOND.sub(":59.999999999", format_utc(epoch)) for epoch in epochs], "datetime64[ns]")
    sink = pa.BufferOutputStream()
    pa.parquet.write_table(pa.table({"epoch": pa.array(stamps, pa.timestamp("ns", "UTC"))} | columns), sink)
    return bytes(sink.getvalue())
