"""The first points of a type pass any gate, since the orbit is loose in what they measure. Later ones must agree."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from deltanav.estimation.linear_problem import OUTLIER, USED
from deltanav.navigation.filtering.rows.assembly import TYPE
from deltanav.navigation.filtering.window import Fit
from deltanav.navigation.results import Concern

_ENOUGH = 3
"""So many points that agree are trusted, and so many that are rejected outweigh fewer."""


class FirstPoints(Struct, frozen=True, array_like=True):
    """Of one type's points, until enough have been used. It starts afresh with the window of the first that is."""

    since: int
    used: int = 0
    rejected: int = 0

    @property
    def trusted(self) -> bool:
        return self.used >= _ENOUGH

    @property
    def never_fitted(self) -> bool:
        return not self.used and self.rejected >= _ENOUGH

    @property
    def on_trial(self) -> bool:
        return 0 < self.used < _ENOUGH

    def contradicted(self, failed_before: bool) -> bool:
        return self.on_trial and self.rejected >= (1 if failed_before else _ENOUGH)


def first_points_after(before: dict[str, FirstPoints], fit: Fit) -> dict[str, FirstPoints]:
    first_points, types = dict(before), fit.linear.observables.labels[:, TYPE]
    for kind in sorted(set(types.tolist())):
        points = before.get(kind, FirstPoints(fit.window.start))
        if points.trusted:
            continue
        rows = types == kind
        used, rejected = (int(np.sum(fit.filter_pass.log.outcome[rows] == outcome)) for outcome in (USED, OUTLIER))
        if used and not points.used:
            points = FirstPoints(fit.window.start)
        first_points[kind] = FirstPoints(points.since, points.used + used, points.rejected + rejected)
    return first_points


def concerns(first_points: dict[str, FirstPoints], distrusted: dict[str, int]) -> Iterator[Concern]:
    for kind, points in first_points.items():
        if points.never_fitted:
            doubt = "either those data are wrong, or the first guess and so this orbit are"
            yield Concern("never_fitted", f"no {kind} point has ever fitted: {doubt}")
        elif points.on_trial and (kind in distrusted or points.rejected >= _ENOUGH):
            yield Concern("uncorroborated", f"the orbit rests on {points.used} {kind} point(s) that others contradict")
