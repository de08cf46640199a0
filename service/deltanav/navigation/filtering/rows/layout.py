"""Where a window's observables fall among its rows, which are in time order, and which of them are ruled out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from deltanav.arrays import Integers, Mask
from deltanav.measurements.context import Group, Period, held_until
from deltanav.measurements.modelled import Flaw
from deltanav.navigation.findings import StrayData

_Element = TypeVar("_Element", bound=np.generic)
_NO_EPOCHS = np.zeros(0, np.int64)


def channel_name(group: Group) -> str:
    link = f"{group.link} " if group.type in ("range", "doppler", "position") and group.link != "2-way" else ""
    return f"{link}{group.type} from {'/'.join(group.stations)}"


@dataclass(frozen=True)
class RowLayout:
    """It does not depend on the trajectory. Lists are by group, and arrays by row."""

    groups: list[Group]
    spans: list[slice]
    """Where each group lies when they are put end to end."""
    order: Integers
    """Where each row lies then."""
    epochs: Integers
    group: Integers
    ruled_out: Integers
    """The flaws that hold whatever the trajectory."""
    channels: list[str]

    @classmethod
    def of(cls, groups: list[Group], period: Period, distrusted: Mapping[str, int] | None = None) -> "RowLayout":
        epochs, sizes = np.concatenate([_NO_EPOCHS, *[g.epochs for g in groups]]), [len(g.epochs) for g in groups]
        order = epochs.argsort(kind="stable")
        spans = [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
        flaws, until = np.zeros(len(epochs), np.int64), held_until(period.journal.guess, period.network.mission)
        if until is not None:
            flaws[epochs <= until] = Flaw.IN_FIRST_GUESS.value
        for group, span in zip(groups, spans, strict=True):
            _rule_out(flaws[span], group, period, distrusted or {})
        return cls(
            groups=groups,
            spans=spans,
            order=order,
            epochs=epochs[order],
            group=np.arange(len(groups)).repeat(sizes)[order],
            ruled_out=flaws[order],
            channels=sorted(set(map(channel_name, groups))),
        )

    @cached_property
    def places(self) -> list[Integers]:
        """Each group's rows."""
        rows = self.order.argsort()
        return [rows[span] for span in self.spans]

    def by_row(self, arrays: list[NDArray[_Element]], kind: type[_Element]) -> NDArray[_Element]:
        """From an array for each group."""
        return np.concatenate(arrays)[self.order] if arrays else np.zeros(0, kind)

    def without(self, strays: Sequence[StrayData]) -> "RowLayout":
        """With these data left out. A phase that was of another object starts a new bias after it."""
        groups, left_out = [], []
        for group in self.groups:
            by_station = [_is_stray(strays, station, group.epochs) for station in group.stations]
            left_out.append(np.any(by_station, axis=0))
            if group.runs is not None:
                first, second = group.runs.restarts
                restarts = first | by_station[0], second | by_station[1]
                group = replace(group, runs=group.runs._replace(restarts=restarts))
            groups.append(group)
        return replace(
            self, groups=groups, ruled_out=self.ruled_out | Flaw.STRAY.value * self.by_row(left_out, np.bool_)
        )


def _is_stray(strays: Sequence[StrayData], station: str, epochs: Integers) -> Mask:
    found = np.zeros(len(epochs), bool)
    for stray in strays:
        if station in stray.stations:
            found |= (epochs >= stray.epoch) & (epochs <= stray.last)
    return found


def _rule_out(flaws: Integers, group: Group, period: Period, distrusted: Mapping[str, int]) -> None:
    if group.type in period.network.mission.tracking.ignore:
        flaws |= Flaw.IGNORED.value
    if group.type in distrusted:
        flaws |= Flaw.UNCORROBORATED.value * (group.epochs < distrusted[group.type])
    if period.journal.edits:
        flaws |= Flaw.EXCLUDED.value * np.array(
            [period.excluded(group.type, group.stations, e) for e in group.epochs.tolist()]
        )
