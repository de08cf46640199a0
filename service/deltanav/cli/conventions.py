"""Where TDMs differ by convention, whether the data fit the one that the mission did not choose."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from deltanav.missions import Mission
    from deltanav.navigation.residual_columns import ResidualColumns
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
    table: "ResidualColumns",
    read: Callable[["Mission"], list["Record"]],
    solve: Callable[[list["Record"]], "ResidualColumns"],
    span: int = 2**62,
) -> Iterator[str]:
    """`table` is what `solve` made of the records.

    A wrong convention shows from the start, so the other is tried on the first `span` of its data, if that misfits.
    """
    from msgspec.structs import replace

    types, weighted = set(table.types.tolist()), table.values[:, 2] > 0
    for key, (observable, *choices) in _SETTINGS.items():
        own = [table.types == name for name in types if name.endswith(observable)]
        first = min((epoch for rows in own for epoch in table.epochs[rows & weighted][:1].tolist()), default=None)
        ours = {} if first is None else _misfits(table[table.epochs - span <= first])
        if first is None or max(ours.values(), default=0.0) < _SUSPECT:
            continue
        other = choices[choices[0] == getattr(mission.tracking, key)]
        reread = read(replace(mission, tracking=replace(mission.tracking, **{key: other})))
        if reread != records:
            theirs = _misfits(solve([record for record in reread if record.span[0] <= first + span]))
            if sum(misfit - theirs.get(name, math.inf) for name, misfit in ours.items()) > _CLEARLY_BETTER:
                yield f'the data fit another convention far better: set tracking.{key} = "{other}" in the mission'


def _misfits(table: "ResidualColumns") -> dict[str, float]:
    """By type, the mean of log(1 + z²) for residuals of z sigmas. A few blunders hardly move it."""
    import numpy as np

    prefit, _, sigma, normalised = table.values.T
    judged = ~np.isnan(prefit) & (sigma > 0) & np.isin(table.statuses, ("used", "outlier", "stray", "uncorroborated"))
    z, types = (
        np.where(np.isnan(normalised[judged]), prefit[judged] / sigma[judged], normalised[judged]),
        table.types[judged],
    )
    return {name: float(np.log1p(z[types == name] ** 2).mean()) for name in set(types.tolist())}
