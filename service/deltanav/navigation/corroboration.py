"""The first points of a type pass any gate, since the orbit is loose in what they measure. Later ones must agree."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from deltanav.estimation.sequential import OUTLIER, USED
from deltanav.navigation.results import Concern
from deltanav.navigation.window import Fit

_ENOUGH = 3
"""So many points that agree are trusted, and so many that are rejected outweigh fewer."""


class Tally(Struct, frozen=True, array_like=True):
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


def tallies_after(before: dict[str, Tally], fit: Fit) -> dict[str, Tally]:
    tallies, layout = dict(before), fit.window.layout
    for kind in sorted({group.type for group in layout.groups}):
        tally = before.get(kind, Tally(fit.window.start))
        if tally.trusted:
            continue
        rows = np.concatenate([p for group, p in zip(layout.groups, layout.places, strict=True) if group.type == kind])
        used, rejected = (int(np.sum(fit.sweep.log.outcome[rows] == outcome)) for outcome in (USED, OUTLIER))
        if used and not tally.used:
            tally = Tally(fit.window.start)
        tallies[kind] = Tally(tally.since, tally.used + used, tally.rejected + rejected)
    return tallies


def concerns(tallies: dict[str, Tally], distrusted: dict[str, int]) -> Iterator[Concern]:
    for kind, tally in tallies.items():
        if tally.never_fitted:
            doubt = "either those data are wrong, or the first guess and so this orbit are"
            yield Concern("never_fitted", f"no {kind} point has ever fitted: {doubt}")
        elif tally.on_trial and (kind in distrusted or tally.rejected >= _ENOUGH):
            yield Concern("uncorroborated", f"the orbit rests on {tally.used} {kind} point(s) that others contradict")
