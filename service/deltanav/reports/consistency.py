"""The section on the filter-smoother consistency test."""

import numpy as np

from deltanav.astro.time import format_utc
from deltanav.navigation.products.consistency import Consistency
from deltanav.reports.page import Chart, Section
from deltanav.reports.plots import dated, dates, legend_beside, panels

_HEADING = "Filter-smoother consistency"
_LIMIT = 3.0
_PASSING_SHARE = 0.95
"""Of unit normals 99.7% are within the limit, but neighbouring ratios are correlated and stray together."""
_FEWEST_EPOCHS = 3
_ABSENT = (
    "McReynolds's test needs the smoother. `deltanav replay` writes its result as consistency.csv, and a report on a "
    "database makes it when it is given the service's mission with --mission."
)


def consistency_section(test: Consistency | None) -> Section:
    if test is None:
        return Section(_HEADING, [_ABSENT])
    tested = np.isfinite(test.ratios)
    if tested.any(axis=1).sum() < _FEWEST_EPOCHS:
        return Section(_HEADING, ["The arc is too short for McReynolds's test: it takes a few windows of data."])
    sizes = np.abs(test.ratios[tested])
    share, worst = np.mean(sizes <= _LIMIT), test.epochs[np.nanargmax(np.abs(test.ratios)) // 6]
    figures = (
        f"{share:.1%} of {len(sizes):,} ratios lie within ±{_LIMIT:.0f}. "
        f"The largest is {sizes.max():,.1f}, at {format_utc(worst)[:16]} UTC."
    )
    verdict = (
        "The covariance holds: later data move the orbit by no more than it allows. "
        "An error that all the data share, such as a station's height, does not show in this test."
        if share >= _PASSING_SHARE
        else "The covariance is too small: later data move the orbit by more than it allows. "
        "Look for a missing force, burn or bias, or raise stochastic_acceleration."
    )
    return Section(_HEADING, [figures, verdict, _chart(test, float(sizes.max()))])


def _chart(test: Consistency, largest: float) -> Chart:
    figure, axes = panels(2, height_in=2.2, share_x=True)
    times, edge = dates(test.epochs.tolist()), 1.15 * max(largest, _LIMIT + 0.5)
    for panel, ratios, label in zip(axes, np.hsplit(test.ratios, 2), ("Position", "Velocity"), strict=True):
        panel.axhspan(-_LIMIT, _LIMIT, color="#e8eef5", zorder=0, label=f"±{_LIMIT:.0f}")
        panel.plot(times, ratios, ".-", label=("Radial", "Transverse", "Normal"), linewidth=1.0, markersize=4)
        panel.set(ylabel=f"{label} ratio", ylim=(-edge, edge))
    legend_beside(axes[0])
    dated(axes[1])
    caption = (
        "McReynolds's test at the end of each window: the filtered less the smoothed state, "
        "over the root of the filtered less the smoothed variance."
    )
    return Chart(caption, figure)
