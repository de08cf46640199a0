"""Where TDMs differ by convention, whether the data fit the one that the mission did not choose."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from deltanav.missions import Mission
    from deltanav.navigation.results import Residual
    from deltanav.records import Record

_SETTINGS = {
    "tdm_doppler": ("doppler", "half", "whole"),
    "tdm_doppler_count": ("doppler", "approaching", "receding"),
    "tdm_dor": ("delta_dor", "wavefront", "common_reception"),
}
"""The observable that each bears on, and its choices. A range of the wrong convention shows by itself."""
_SUSPECT, _CLEARLY_BETTER = 1.0, 0.5
"""Misfits. Noise at its weight has 0.53, and noise of twice that has 1.13."""


def advice(
    mission: "Mission",
    records: Sequence["Record"],
    rows: Sequence["Residual"],
    read: Callable[["Mission"], list["Record"]],
    solve: Callable[[list["Record"]], Sequence["Residual"]],
    span: int = 2**62,
) -> Iterator[str]:
    """`rows` are what `solve` made of the records.

    A wrong convention shows from the start, so the other is tried on the first `span` of its data, if that misfits.
    """
    from msgspec.structs import replace

    for key, (observable, *choices) in _SETTINGS.items():
        first = min((row.epoch for row in rows if row.type.endswith(observable) and row.sigma), default=None)
        ours = {} if first is None else _misfits([row for row in rows if row.epoch <= first + span])
        if first is None or max(ours.values(), default=0.0) < _SUSPECT:
            continue
        other = choices[choices[0] == getattr(mission.tracking, key)]
        reread = read(replace(mission, tracking=replace(mission.tracking, **{key: other})))
        if reread != records:
            theirs = _misfits(solve([record for record in reread if record.span[0] <= first + span]))
            if sum(misfit - theirs.get(name, math.inf) for name, misfit in ours.items()) > _CLEARLY_BETTER:
                yield f'the data fit another convention far better: set tracking.{key} = "{other}" in the mission'


def _misfits(rows: Sequence["Residual"]) -> dict[str, float]:
    """By type, the mean of log(1 + z²) for residuals of z sigmas. A few blunders hardly move it."""
    found = defaultdict(list)
    for row in rows:
        if row.prefit is not None and row.sigma and row.status in ("used", "outlier", "stray", "uncorroborated"):
            found[row.type].append(
                math.log1p((row.prefit / row.sigma if row.normalised is None else row.normalised) ** 2)
            )
    return {name: fmean(own) for name, own in found.items()}
