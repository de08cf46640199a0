"""Residuals as columns. Objects are made only for whoever asks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from deltanav.arrays import Array, Integers, Mask, Texts, joined_by_name
from deltanav.astro.time import Epoch
from deltanav.navigation.results import Residual


@dataclass(frozen=True, eq=False)
class ResidualColumns:
    """The fields of `Residual`, with NaN for a value that there is not."""

    epochs: Integers
    labels: Texts
    """Shape (rows, 4): the type, stations, link and band."""
    statuses: Texts
    values: Array
    """Shape (rows, 4): prefit, postfit, sigma and normalised."""
    calibrations: dict[str, Array]

    @classmethod
    def of(cls, rows: Sequence[Residual]) -> "ResidualColumns":
        terms = {term: None for row in rows for term in row.calibrations}
        return cls(
            epochs=np.array([row.epoch for row in rows], np.int64),
            labels=np.array([(row.type, row.stations, row.link, row.band) for row in rows], object).reshape(-1, 4),
            statuses=np.array([row.status for row in rows], object),
            values=np.array([(row.prefit, row.postfit, row.sigma, row.normalised) for row in rows], float).reshape(
                -1, 4
            ),
            calibrations={term: np.array([row.calibrations.get(term) for row in rows], float) for term in terms},
        )

    @classmethod
    def joined(cls, parts: Sequence["ResidualColumns"]) -> "ResidualColumns":
        if len(parts) < 2:
            return parts[0] if parts else cls.of([])
        return cls(
            epochs=np.concatenate([part.epochs for part in parts]),
            labels=np.concatenate([part.labels for part in parts]),
            statuses=np.concatenate([part.statuses for part in parts]),
            values=np.concatenate([part.values for part in parts]),
            calibrations=joined_by_name([part.calibrations for part in parts], [*map(len, parts)], np.nan),
        )

    @property
    def types(self) -> Texts:
        return self.labels[:, 0]

    def __len__(self) -> int:
        return len(self.epochs)

    def __getitem__(self, rows: slice | Integers | Mask) -> "ResidualColumns":
        calibrations = {name: term[rows] for name, term in self.calibrations.items()}
        return ResidualColumns(
            self.epochs[rows], self.labels[rows], self.statuses[rows], self.values[rows], calibrations
        )

    def rows_in_common(self, other: "ResidualColumns") -> int:
        """How many, from the first on, are the same in both."""
        count = min(len(self), len(other))
        pairs: list[tuple[Any, Any]] = [(self.epochs, other.epochs), (self.values, other.values)]
        pairs += [(self.labels, other.labels), (self.statuses, other.statuses)]
        pairs += [
            (self.calibrations.get(name), other.calibrations.get(name))
            for name in self.calibrations | other.calibrations
        ]
        for ours, theirs in pairs:
            ours, theirs = (np.full(count, np.nan) if column is None else column[:count] for column in (ours, theirs))
            if ours.tobytes() != theirs.tobytes():
                differing = ((ours != theirs) & ((ours == ours) | (theirs == theirs))).nonzero()[0]
                count = int(differing[0]) if len(differing) else count
        return count

    def calibration_rows(self) -> list[dict[str, float]]:
        rows: list[dict[str, float]] = [{} for _ in repeat(None, len(self))]
        for name, term in self.calibrations.items():
            for row, value in zip(rows, term.tolist(), strict=True):
                if value == value:
                    row[name] = value
        return rows

    def value_lists(self) -> list[list[float | None]]:
        """One for each column of `values`, with None for NaN."""
        values = self.values.T.astype(object)
        values[np.isnan(self.values.T)] = None
        return list(values.tolist())

    def rows(self) -> list[Residual]:
        (prefit, postfit, sigma, normalised), epochs = self.value_lists(), map(Epoch, self.epochs.tolist())
        labels, statuses = self.labels.T.tolist(), self.statuses.tolist()
        return list(
            map(Residual, epochs, *labels, prefit, postfit, sigma, statuses, normalised, self.calibration_rows())
        )
