"""The sections on an arc's tracking data: residuals, passes and calibrations."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes

from deltanav.arrays import Array
from deltanav.astro.time import HOUR, format_utc
from deltanav.missions.schema import ANGLES
from deltanav.navigation.results import Residual
from deltanav.reports.page import Block, Cell, Chart, Section, Table
from deltanav.reports.plots import COLOURS, dated, dates, legend_beside, literal, panels

_PASS_GAP = HOUR
_MAX_PASSES = 500
_MAX_LEGEND = 12
_UNITS = {
    "doppler": ("mm/s", 1e3),
    "differenced_doppler": ("mm/s", 1e3),
    "delta_dod": ("mm/s", 1e3),
    "differenced_phase": ("mm", 1e3),
    **dict.fromkeys(ANGLES, ("mdeg", float(np.degrees(1e3)))),
}
_Key = TypeVar("_Key", bound=Hashable)


def _unit(observable: str) -> tuple[str, float]:
    return _UNITS.get(observable, ("m", 1.0))


def _grouped(rows: Iterable[Residual], key: Callable[[Residual], _Key]) -> dict[_Key, list[Residual]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _channel(row: Residual) -> str:
    return " ".join(filter(None, (row.stations, row.link, row.band)))


def _values(rows: Iterable[Residual], column: str) -> Array:
    return np.array([getattr(row, column) for row in rows], dtype=float)


def _left(rows: Sequence[Residual]) -> Array:
    """The postfit residual, or where nothing was fitted, the prefit one."""
    postfit = _values(rows, "postfit")
    return np.where(np.isnan(postfit), _values(rows, "prefit"), postfit)


def _rms(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else None


def _statistics(rows: Sequence[Residual]) -> list[Cell]:
    used, (unit, scale) = [row for row in rows if row.status == "used"], _unit(rows[0].type)
    others = Counter(row.status for row in rows if row.status != "used")
    left = scale * _left(used)
    return [
        len(used),
        ", ".join(f"{count} {status}" for status, count in others.most_common()),
        float(left.mean()) if used else None,
        _rms(left),
        _rms(scale * _values(used, "sigma")),
        unit,
        _rms(_values(used, "normalised")),
    ]


_STATISTICS = ("Used", "Not used", "Mean", "RMS", "Weight", "Unit", "Normalised RMS")


def residual_section(rows: Sequence[Residual]) -> Section:
    by_type = sorted(_grouped(rows, lambda row: row.type).items())
    summary = Table(
        "Mean and RMS are of the postfit residuals, or of the prefit ones where nothing was fitted. The normalised "
        "RMS is that of the prefit residuals over their predicted scatter: it is near 1 where the weights are right.",
        ("Type", *_STATISTICS),
        [[observable, *_statistics(same)] for observable, same in by_type],
    )
    return Section("Residuals", [summary, *(_residual_chart(*entry) for entry in by_type)])


def _residual_chart(observable: str, rows: list[Residual]) -> Chart:
    (unit, scale), fitted = _unit(observable), any(row.postfit is not None for row in rows)
    figure, axes = panels(1 + fitted, height_in=2.3 if fitted else 3.0, share_x=True)
    channels = _grouped((row for row in rows if row.status == "used"), _channel)
    size = 1.0 if len(rows) > 5000 else 3.0
    for name, used in sorted(channels.items()):
        times = dates([row.epoch for row in used])
        axes[0].plot(times, scale * _left(used), ".", markersize=size, label=literal(name))
        if fitted:
            axes[1].plot(times, _values(used, "normalised"), ".", markersize=size)
    unused = [row for row in rows if row.status != "used" and row.prefit is not None]
    if unused:
        _mark_unused(axes[0], unused, scale * _values(unused, "prefit"), keep_scale=bool(channels))
    axes[0].set_title(literal(observable.replace("_", " ")), loc="left")
    axes[0].set_ylabel(f"{'Postfit' if fitted else 'Residual'} ({unit})")
    if fitted:
        axes[1].set_ylabel("Prefit (sigmas)")
    if (channels or unused) and len(channels) <= _MAX_LEGEND:
        legend_beside(axes[0], markerscale=1.0 if size > 1 else 2.5)
    dated(axes[-1])
    edge = " Points not used show their prefit residual, on the edge if it lies beyond." if unused else ""
    return Chart(f"Observed minus computed {observable.replace('_', ' ')}.{edge}", figure)


def _mark_unused(axes: Axes, rows: Sequence[Residual], values: Array, keep_scale: bool) -> None:
    if keep_scale:
        axes.set_ylim(*axes.get_ylim())
        values = np.clip(values, *axes.get_ylim())
    times = dates([row.epoch for row in rows])
    axes.plot(times, values, "x", color="#555555", markersize=4, label="not used", clip_on=False)


def pass_section(rows: Sequence[Residual]) -> Section:
    passes: list[list[Residual]] = []
    for same in _grouped(rows, lambda row: (row.type, _channel(row))).values():
        cuts = np.flatnonzero(np.diff([row.epoch for row in same]) > _PASS_GAP) + 1
        passes += [same[a:b] for a, b in zip([0, *cuts], [*cuts, len(same)], strict=True)]
    passes.sort(key=lambda own: (own[0].epoch, own[0].type, _channel(own[0])))
    cells = [
        [
            format_utc(own[0].epoch)[:16].replace("T", "\N{NO-BREAK SPACE}"),
            (own[-1].epoch - own[0].epoch) / HOUR,
            _channel(own[0]),
            own[0].type,
            *_statistics(own),
        ]
        for own in passes[-_MAX_PASSES:]
    ]
    caption = "A gap of more than an hour ends a pass."
    if len(passes) > _MAX_PASSES:
        caption += f" These are the last {_MAX_PASSES} of {len(passes):,}."
    return Section("Passes", [Table(caption, ("Start (UTC)", "Hours", "Link", "Type", *_STATISTICS), cells)])


def calibration_section(rows: Sequence[Residual]) -> Section:
    cells: list[list[Cell]] = []
    charts: list[Block] = []
    for observable, same in sorted(_grouped(rows, lambda row: row.type).items()):
        unit, scale = _unit(observable)
        terms = sorted({term for row in same for term in row.calibrations})
        for term in terms:
            values = scale * np.array([row.calibrations[term] for row in same if term in row.calibrations])
            spread = float(values.mean()), float(values.min()), float(values.max())
            cells.append([observable, term, len(values), *spread, unit])
        if terms:
            charts.append(_calibration_chart(observable, same, terms))
    if not cells:
        return Section("Calibrations", ["No calibration was applied."])
    columns = ("Type", "Term", "Points", "Mean", "Least", "Greatest", "Unit")
    return Section("Calibrations", [Table("What was added to the computed values.", columns, cells), *charts])


def _calibration_chart(observable: str, rows: Sequence[Residual], terms: Sequence[str]) -> Chart:
    unit, scale = _unit(observable)
    figure, axes = panels(len(terms), height_in=1.5 + 0.7 / len(terms), share_x=True)
    stations = sorted(_grouped(rows, lambda row: row.stations).items())
    for i, (name, own) in enumerate(stations):
        times, colour = dates([row.epoch for row in own]), COLOURS[i % len(COLOURS)]
        for term, panel in zip(terms, axes, strict=True):
            values = scale * np.array([row.calibrations.get(term, np.nan) for row in own])
            panel.plot(times, values, ".", markersize=2, color=colour, label=literal(name))
            panel.set_ylabel(literal(f"{term}\n({unit})"))
    axes[0].set_title(literal(observable.replace("_", " ")), loc="left")
    if len(stations) <= _MAX_LEGEND:
        legend_beside(axes[0], markerscale=3.0)
    dated(axes[-1])
    return Chart(f"Calibrations of {observable.replace('_', ' ')}.", figure)
