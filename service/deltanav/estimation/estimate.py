"""Named parameters with their mean and the square root of their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deltanav.arrays import Array, Integers
from deltanav.estimation.transition import augmented, transformed
from deltanav.estimation.ud_factors import factorise


@dataclass(frozen=True, eq=False)
class Estimate:
    """Consider parameters are never estimated and do not change the gain. They only widen the covariance."""

    names: tuple[str, ...]
    mean: Array
    root: Array
    """`root @ root.T` is the computed covariance: what noise and the estimated parameters' priors leave."""
    considered: tuple[str, ...]
    shifts: Array
    """A column for each consider parameter: the estimate's error if that is one sigma above its assumed value."""

    @classmethod
    def of(cls, names: Sequence[str], mean: Array, root: Array) -> "Estimate":
        return cls(tuple(names), mean, root, (), np.zeros((len(names), 0)))

    @cached_property
    def index(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    def with_values(self, mean: Array, root: Array, shifts: Array) -> "Estimate":
        """Another estimate of the same parameters."""
        other = Estimate(self.names, mean, root, self.considered, shifts)
        vars(other)["index"] = self.index
        return other

    def rows_of(self, names: Sequence[str]) -> Integers:
        index = self.index
        return np.array([index[name] for name in names], np.int64)

    @property
    def whole_root(self) -> Array:
        """The root of the covariance with the consider parameters' share."""
        return np.concatenate((self.root, self.shifts), axis=1)

    @property
    def covariance(self) -> Array:
        whole = self.whole_root
        return whole @ whole.T

    def select(self, names: Sequence[str]) -> "Estimate":
        """These parameters in this order. The others are marginalised out."""
        if tuple(names) == self.names:
            return self
        rows = self.rows_of(names)
        root, shifts = self.root.take(rows, axis=0), self.shifts.take(rows, axis=0)
        return Estimate(tuple(names), self.mean[rows], root, self.considered, shifts)

    def extend(self, names: Sequence[str], mean: Array, root: Array, gain: Array | None = None) -> "Estimate":
        """Add parameters equal to `mean`, plus `gain` times the present ones, plus noise with this root."""
        gain = np.zeros((len(names), len(self.names))) if gain is None else gain
        means, joint, shifts = augmented(*map(_plain, (self.mean, self.root, self.shifts, mean, gain, root)))
        return Estimate((*self.names, *names), means, joint, self.considered, shifts)

    def carried(self, rows: Integers, reference: Array, value: Array, partials: Array, noise: Array) -> "Estimate":
        """With a function in place of the parameters at `rows`, which first get independent `noise` of these sigmas.

        The function has this `value` at `reference`. Its `partials` are for the estimated parameters, then for one
        sigma of each considered one. `noise` may be empty.
        """
        mean, root, shifts = map(_plain, (self.mean, self.root, self.shifts))
        return self.with_values(*transformed(mean, root, shifts, rows, reference, value, partials, noise))

    def consider(self, names: Sequence[str]) -> "Estimate":
        new = [name for name in names if name not in self.considered]
        if not new:
            return self
        shifts = np.hstack([self.shifts, np.zeros((len(self.names), len(new)))])
        return replace(self, considered=(*self.considered, *new), shifts=shifts)

    def considering(self, names: Sequence[str]) -> "Estimate":
        """With just these consider parameters, in this order. A new one has had no effect so far."""
        whole = self.consider(names)
        shifts = whole.shifts.take([*map(whole.considered.index, names)], axis=1)
        return replace(self, considered=tuple(names), shifts=shifts)

    def widen(self, names: Sequence[str], root: Array) -> "Estimate":
        """Add independent noise to some parameters."""
        noise = np.zeros((len(self.names), root.shape[1]))
        noise[self.rows_of(names)] = root
        return self.with_values(self.mean, np.concatenate((self.root, noise), axis=1), self.shifts)

    def compact(self) -> "Estimate":
        """The same estimate with a square root."""
        return self.with_values(self.mean, triangular(self.root), self.shifts)


def _plain(array: Array) -> Array:
    """A kernel is compiled anew for each layout of its arrays."""
    return np.ascontiguousarray(array, float)


def triangular(root: Array) -> Array:
    """A square, upper triangular root of the same covariance."""
    u, d = factorise(root)
    return np.asarray(np.multiply(u, np.sqrt(d), order="C"))


def root_of(covariance: Array) -> Array:
    """A root of a covariance whose entries may differ in size by many orders. Negative eigenvalues count as zero."""
    scale = np.sqrt(np.abs(np.diag(covariance)))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.asarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 0.0)))
