"""The quick path: the open window keeps its trajectory, its rows and its factors, and takes only what is new.

`Window.fit` defines the answer, and is what closes a window. This gives the same wherever it gives one at all.
"""

from dataclasses import dataclass, replace

import numpy as np

from deltanav.estimation.batch import needs_editing
from deltanav.estimation.linear_problem import Rows
from deltanav.estimation.resumed_pass import Pause, resumed_pass
from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.filtering.orbit.parameters import would_add
from deltanav.navigation.filtering.rows.assembly import Observables, assemble, parameters_of
from deltanav.navigation.filtering.window import Fit, Linearised, Window, WindowData
from deltanav.records import Observation, Record
from deltanav.records.calibrations import Sample
from deltanav.records.fields import ALWAYS

_KEPT_THROUGH = (Observation, Sample)


@dataclass
class _Kept:
    origin: Checkpoint
    linear: Linearised
    """About the prior, so that it does not depend on the window's data."""
    pause: Pause | None = None
    changed_from: int = ALWAYS


class OpenWindow:
    def __init__(self) -> None:
        self._kept: _Kept | None = None

    def note(self, record: Record, effect: int) -> None:
        """Every record that the journal takes, with the first epoch that it bears on."""
        if (kept := self._kept) is None:
            return
        if not isinstance(record, _KEPT_THROUGH):
            self._kept = None
        else:  # A signal that is tagged as it leaves meets the samples of a later time.
            flight = kept.linear.window.light_time * 2 if isinstance(record, Sample) else 0
            kept.changed_from = min(kept.changed_from, effect - flight)

    def keep(self, origin: Checkpoint, fit: Fit) -> None:
        window = fit.window
        about_prior = fit.linear.values == window.arc.starting_values()
        self._kept = _Kept(origin, fit.linear) if about_prior and _is_modelled_row_by_row(window) else None

    def extended(self, origin: Checkpoint, end: int) -> Fit | None:
        """The window's fit with the observations and samples noted since, or None where it has to be made afresh."""
        kept = self._kept
        if kept is None or kept.linear.window.end != end or not _is_same_start(kept.origin, origin):
            return None
        epochs, lookahead = kept.linear.observables.epochs, kept.linear.window.data.lookahead
        since = min(kept.changed_from - lookahead, end)
        count = int(epochs.searchsorted(since))
        if since < kept.linear.window.data.since or (linear := _continued(kept.linear, origin, since, count)) is None:
            return None
        epochs, pause = linear.observables.epochs, kept.pause if kept.pause and kept.pause.row <= count else None
        settled = int(epochs.searchsorted(epochs[-1] - lookahead))
        result, pause = resumed_pass(linear.problem, linear.window.gate, linear.snapshots, pause, settled)
        fit = Fit(linear, result)
        if not fit.converged or needs_editing(result, holds=True):
            return None
        self._kept = _Kept(origin, linear, pause)
        return fit


def _is_modelled_row_by_row(window: Window) -> bool:
    """Not where a station's tags are off, which all of its phases show, nor where a first row's ramp gives the band."""
    unnamed = "ramp" in window.data.journal.series_kinds and not all(group.band for group in window.layout.groups)
    return not (window.time_offsets or unnamed)


def _is_same_start(one: Checkpoint, other: Checkpoint) -> bool:
    return (
        one.estimate is other.estimate
        and one.findings == other.findings
        and one.editing.distrusted == other.editing.distrusted
    )


def _continued(linear: Linearised, origin: Checkpoint, since: int, count: int) -> Linearised | None:
    """With so many of its rows, and those from `since` on modelled anew.

    None if they need a longer trajectory, or other parameters or channels.
    """
    window, problem, channels = linear.window, linear.problem, linear.observables.channels
    setup = window.spacecraft.setup
    data = WindowData(setup, window.data.journal, since, window.end, origin.editing.distrusted)
    layout = window.layout_of(data)
    first, last = window.span_for(layout)
    if data.lookahead > window.data.lookahead or first < window.arc.first or last > window.arc.last:
        return None
    if not channels or not set(layout.channels).issubset(channels):
        return None
    models = window.models(layout, linear.trajectory)
    if would_add(problem.prior, parameters_of(models), setup):
        return None
    layout = replace(layout, channels=channels)
    observables = Observables.of(layout, models, setup)
    later = assemble(layout, models, observables.flaws, problem.prior, window.arc.columns, window.start, setup)
    rows = Rows(*[np.concatenate((old[:count], new)) for old, new in zip(problem.rows, later, strict=True)])
    if np.count_nonzero(np.bincount(rows.channel)) < len(channels):
        return None
    observables = linear.observables.continued(count, observables)
    return replace(linear, models=[], observables=observables, problem=problem.with_rows(rows))
