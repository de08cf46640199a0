"""Small plots made of characters."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from deltanav.navigation.results import Encounter
from deltanav_sim.rehearsal.scorecard import b_plane_error, length

_BARS = "▁▂▃▄▅▆▇█"
_ROWS, _COLUMNS = 9, 19
"""About square, since a character is twice as tall as it is wide."""
_SIGMAS = 3


def sparkline(values: Sequence[float], low: float, high: float) -> str:
    levels = np.interp(values, [low, max(high, low + 1e-9)], [0, len(_BARS) - 1])
    return "".join(_BARS[round(level)] for level in levels)


def b_plane(estimated: Encounter, true: Encounter) -> Text:
    """The 3-sigma ellipse about the estimate, and the true point. As is the custom, R points down."""
    turn = np.exp(1j * estimated.angle_rad)
    around = np.linspace(0, 2 * np.pi, 200)
    ellipse = _SIGMAS * turn * (estimated.semi_major_m * np.cos(around) + 1j * estimated.semi_minor_m * np.sin(around))
    miss = -complex(*b_plane_error(true, estimated))
    reach = max(_SIGMAS * estimated.semi_major_m, abs(miss), 1e-3)
    cells = [[" "] * _COLUMNS for _ in range(_ROWS)]
    for point, mark in [*((point, "·") for point in ellipse), (0j, "+"), (miss, "●")]:
        row, column = (point.imag / reach + 1) * (_ROWS - 1) / 2, (point.real / reach + 1) * (_COLUMNS - 1) / 2
        cells[round(row)][round(column)] = mark
    legend = [
        f"B-plane at {estimated.target.title()}: T to the right, R down",
        f"+  estimate: B·T {length(estimated.b_dot_t_m)}, B·R {length(estimated.b_dot_r_m)}",
        f"●  truth, {length(abs(miss))} away",
        f"·  {_SIGMAS} sigma: {length(_SIGMAS * estimated.semi_major_m)} by {length(_SIGMAS * estimated.semi_minor_m)}",
    ]
    lines = [f"{''.join(row)}   {note}" for row, note in zip(cells, ["", "", *legend, "", "", ""], strict=True)]
    text = Text("\n".join(lines), no_wrap=True)
    text.highlight_words(["●"], "magenta")
    text.highlight_words(["+"], "cyan")
    return text
