"""Predicts as CSV, TDM or JSON, and passes as CSV."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import astuple

from deltanav.astro.time import Epoch, format_utc
from deltanav.errors import NoSolutionError
from deltanav.formats.syntax.spreadsheet import csv_row
from deltanav.formats.tdm.writer import write_tdm
from deltanav.navigation.predicts import Orbit, Pass, Predicts, grid, passes_over, predicts_for
from deltanav.records import Azimuth, Doppler, Elevation, Range, Record
from deltanav.records.codec import to_json

Format = Literal["csv", "tdm", "json"]

_DECIMALS = {"_deg": 6, "_m_s": 5, "_m": 3, "_s": 9}
_SIGMA_FIGURES = 3


class StationPredicts(Struct, frozen=True, kw_only=True):
    """For one station, from the solution of `solution_epoch`. `columns` are those of the CSV, by name."""

    spacecraft: str
    station: str
    solution_epoch: Epoch
    status: str
    start: Epoch
    stop: Epoch
    passes: list[Pass]
    epochs: list[Epoch]
    columns: dict[str, list[float]]


def write_predicts(spacecraft: str, orbit: Orbit, station: str, step_s: float, form: Format) -> str:
    table = predicts_for(orbit, station, grid(orbit.start, orbit.stop, step_s))
    if form == "csv":
        return _csv(table)
    if form == "tdm":
        return _tdm(spacecraft, orbit, orbit.place(station).name, table)
    return to_json(station_predicts(spacecraft, orbit, station, table, passes_over(orbit, station))).decode()


def station_predicts(
    spacecraft: str, orbit: Orbit, station: str, table: Predicts, passes: list[Pass]
) -> StationPredicts:
    return StationPredicts(
        spacecraft=spacecraft,
        station=orbit.place(station).name,
        solution_epoch=orbit.solution.epoch,
        status=orbit.solution.status,
        start=Epoch(orbit.start),
        stop=Epoch(orbit.stop),
        passes=passes,
        epochs=[*map(Epoch, table.epochs.tolist())],
        columns=_rounded(table),
    )


def write_passes(passes: Sequence[Pass]) -> str:
    def cell(value: object) -> str:
        return "" if value is None else format_utc(value) if isinstance(value, Epoch) else str(value)

    rows = [",".join([csv_row(own.station), *map(cell, astuple(own)[1:])]) for own in passes]
    return "\n".join([csv_row(*Pass.__struct_fields__), *rows, ""])


def _rounded(table: Predicts) -> dict[str, list[float]]:
    columns = {}
    for name, values in table.columns().items():
        decimals = next((count for unit, count in _DECIMALS.items() if name.endswith(unit)), None)
        if name.startswith("sigma_"):
            columns[name] = [float(f"{value:.{_SIGMA_FIGURES}g}") for value in values.tolist()]
        else:
            columns[name] = (values.astype(int) if decimals is None else values.round(decimals) + 0.0).tolist()
    return columns


def _csv(table: Predicts) -> str:
    columns = _rounded(table)
    rows = zip(map(format_utc, table.epochs.tolist()), *columns.values(), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in (("epoch", *columns), *rows))


def _tdm(spacecraft: str, orbit: Orbit, station: str, table: Predicts) -> str:
    """Only the rows that are in view. A TDM has no place for sigmas."""
    if not table.in_view.any():
        raise NoSolutionError(f"{spacecraft} is not in view of {station} at any step, so a TDM would be empty")
    version, rest = write_tdm(_records(station, table), spacecraft, orbit.setup.mission).split("\n", 1)
    source = f"the solution of {format_utc(orbit.solution.epoch)}, whose status is {orbit.solution.status}"
    comments = (f"Predicts, not measurements: from {source}.", "In a vacuum, with the equipment's delays and biases.")
    return "\n".join([version, *(f"COMMENT {comment}" for comment in comments), rest])


def _records(station: str, table: Predicts) -> Iterator[Record]:
    columns = _rounded(table)
    for row in table.in_view.nonzero()[0]:
        epoch = Epoch(table.epochs[row])
        yield Azimuth(epoch=epoch, station=station, angle_rad=math.radians(columns["azimuth_deg"][row]))
        yield Elevation(epoch=epoch, station=station, angle_rad=math.radians(columns["elevation_deg"][row]))
        yield Range(epoch=epoch, station=station, range_m=columns["range_m"][row])
        yield Doppler(epoch=epoch, station=station, count_s=0.0, range_rate_m_s=columns["range_rate_m_s"][row])
