"""The look that all figures share, and the drawings that several reports need."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from deltanav.arrays import Array
from deltanav.astro.time import to_unix
from deltanav.dynamics.b_plane import error_ellipse

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
"""Okabe and Ito's colours, which most colour-blind readers can tell apart, with brown for their yellow."""


def literal(text: str) -> str:
    """A user's text as a label. Matplotlib would read `$` as mathematics and hide a leading underscore."""
    return text.replace("$", r"\$").replace("_", " _" if text.startswith("_") else "_", 1)


def panels(rows: int = 1, columns: int = 1, height_in: float = 3.8, share_x: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its axes row by row. `height_in` is that of one row."""
    figure = Figure(figsize=(9.0, height_in * rows), layout="constrained")
    grid: list[Axes] = figure.subplots(rows, columns, sharex=share_x, squeeze=False).ravel().tolist()
    for axes in grid:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(color="#dde1e8", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def logarithmic(axes: Axes, which: str) -> None:
    """Make the axes named in `which` ("x", "y" or "xy") logarithmic, with plain numbers. Call it after plotting."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis: Axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        steps = (1.0,) if high > 2e3 * low else (1.0, 2.0, 5.0) if high > 8 * low else np.arange(1.0, 10.0)
        axis.set_major_locator(LogLocator(subs=[*steps]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def legend_beside(axes: Axes, markerscale: float = 1.0) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1.0), frameon=False, fontsize="small", markerscale=markerscale)


def dates(epochs: Iterable[int]) -> Array:
    """As Matplotlib counts them: days of UTC since 1970."""
    return np.array([to_unix(epoch) / 86400 for epoch in epochs])


def dated(axes: Axes) -> None:
    """Label a horizontal axis of `dates`."""
    locator = AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("UTC")


def draw_ellipse(axes: Axes, centre: Array, covariance: Array, label: str, colour: str, sigmas: float = 1.0) -> None:
    """`centre` and `covariance` are in the axes' unit."""
    major, minor, angle = error_ellipse(covariance)
    x, y = centre.tolist()
    size = 2 * sigmas * major, 2 * sigmas * minor
    outline = Ellipse((x, y), *size, angle=math.degrees(angle), fill=False, color=colour, label=label, lw=1.6)
    axes.add_patch(outline)
    axes.plot(x, y, "+", color=colour)


def as_b_plane(axes: Axes, unit: str = "km") -> None:
    """Equal scales, with R downwards as navigators draw it. Call it after plotting."""
    axes.set(xlabel=f"B·T ({unit})", ylabel=f"B·R ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.autoscale_view()
    axes.invert_yaxis()
