"""What a differenced phase that fails the gate means: an outlier, a slip of whole cycles, or a jump of unknown size."""

from typing import NamedTuple

import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.linear_problem import Rows

_LOOKAHEAD_ROWS = 256
_CERTAIN_SIGMAS = 8
"""A slip is repaired only where a wavelength is this many sigmas of the innovation."""


class Jump(NamedTuple):
    side: int
    """Which of the row's two stations jumped."""
    cycles: int | None
    """The jump in the row's own sign, where that is certain."""


def diagnose(rows: Rows, row: int, correction: Array, sigma: float, gate: float) -> Jump | None:
    """A jump stays for the baseline's next epoch, and an outlier (None) does not.

    A jump at the station that all baselines share shows in all of them alike.
    """
    near = np.arange(max(row - _LOOKAHEAD_ROWS, 0), min(row + _LOOKAHEAD_ROWS, len(rows.t)))
    near = near[rows.usable[near] & (rows.biases[near, 0] == rows.biases[row, 0])]
    later = near[(near > row) & (rows.channel[near] == rows.channel[row])][:1]
    if not len(later) or rows.restarts[later].any():
        return None
    now, following = rows.residuals[[row, later[0]]] - rows.design[[row, later[0]]] @ correction
    tolerance = gate * sigma * np.sqrt(2)
    if abs(following - now) > min(tolerance, abs(following)):
        return None

    peers = near[(rows.t[near] == rows.t[row]) & (near != row)]
    theirs = rows.residuals[peers] - rows.design[peers] @ correction
    shared = len(peers) > 0 and bool(
        np.all((peers > row) & (np.abs(theirs - now) < np.minimum(tolerance, np.abs(theirs))))
    )

    wavelength = rows.wavelength[row]
    cycles = round((now + following) / 2 / wavelength)
    whole = max(abs(now - cycles * wavelength), abs(following - cycles * wavelength)) < 3 * sigma
    return Jump(0 if shared else 1, cycles if cycles and whole and wavelength > _CERTAIN_SIGMAS * sigma else None)
