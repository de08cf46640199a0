"""The console's thinning, which each kind of database does in its own SQL."""

import numpy as np
import pytest

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY, HOUR, SECOND, Epoch
from deltanav.daemon.console import arc
from deltanav.navigation.residual_columns import ResidualColumns
from deltanav.navigation.results import Residual
from deltanav.records.fields import ALWAYS
from deltanav.store import windows

EVER = (-ALWAYS, ALWAYS)


def window(start):
    """An hour of two stations' rows in turn, one of them rejected."""
    epochs = np.arange(start, start + HOUR, 20 * SECOND)
    residuals = [
        Residual(Epoch(epoch), "range", station, "2-way", "", ratio, 0.0, 1.0, status, ratio, {})
        for epoch in epochs.tolist()
        for station, ratio, status in (("A", 2.0, "used"), ("B", 4.0, "outlier" if epoch == start else "used"))
    ]
    states = np.tile([0.0, 4e7, 0.0, -3e3, 0.0, 0.0], (len(epochs), 1))
    covariances = np.tile(np.diag([1.0, 4, 9, 16, 25, 36]), (len(epochs), 1, 1))
    return windows.Window(start, ResidualColumns.of(residuals), Ephemeris("EARTH", epochs, states, covariances), None)


def test_thinning_is_even_keeps_the_ends_and_every_rare_status_and_counts_all(database):
    start = -10 * HOUR  # Across J2000, where epochs change sign.
    with database.write() as connection:
        day = [window(start + hour * HOUR) for hour in range(24)]
        windows.span_edit(1, windows.Span(*EVER, day)).apply(connection)
    with database.read() as connection:
        found, states = arc.series(connection, 1, EVER), arc.states(connection, 1, EVER)
        assert arc.series(connection, 1, (2 * DAY, 3 * DAY)) == arc.states(connection, 1, (2 * DAY, 3 * DAY)) == []
    assert [(own.stations, own.status, own.count, own.rms_ratio, own.beyond_bound) for own in found] == [
        ("A", "used", 4320, 2.0, 0),
        ("B", "outlier", 24, 4.0, 24),
        ("B", "used", 4296, 4.0, 4296),
    ]
    assert len(found[1].epoch) == 24
    for own in found[::2]:
        assert len(own.epoch) == pytest.approx(arc.MAX_POINTS, rel=0.05)
        assert np.diff(own.epoch).max() < 5 * DAY / arc.MAX_POINTS
    assert arc.MAX_POINTS - 5 < len(states) <= arc.MAX_POINTS
    assert (states[0].epoch, states[-1].epoch) == (start, start + DAY - 20 * SECOND)
    assert states[0].sigmas_rtn == pytest.approx([2, 1, 3, 5, 4, 6])
