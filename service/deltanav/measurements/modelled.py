"""Computed values with their partials, which can be added and scaled as the equations add and scale them."""

from dataclasses import dataclass, field
from enum import IntFlag

import numpy as np

from deltanav.arrays import Array, Integers, Mask, filled, joined_by_name
from deltanav.missions.parameters import rate_of

Index = Integers | slice


class Flaw(IntFlag):
    """Why a value cannot be used. In lower case, the first that applies is a residual's status."""

    EXCLUDED = 1
    OUTSIDE_REFERENCE = 2
    NO_RAMP = 4
    NO_FREQUENCY = 8
    UNKNOWN_QUASAR = 16
    NO_QUASAR = 32
    RANGE_CONVENTION = 64
    BELOW_MASK = 128
    IGNORED = 256
    UNCORROBORATED = 512
    IN_FIRST_GUESS = 1024
    STRAY = 2048
    OCCULTED = 4096
    NO_RELAY_ORBIT = 8192


HIDDEN = Flaw.BELOW_MASK | Flaw.OCCULTED
UNCOMPUTABLE = Flaw.OUTSIDE_REFERENCE | Flaw.NO_RAMP | Flaw.NO_FREQUENCY | Flaw.UNKNOWN_QUASAR | Flaw.NO_RELAY_ORBIT


@dataclass(slots=True)
class Modelled:
    """A value for each of several epochs. It is `coarse + fine`, where `fine` already holds the terms."""

    coarse: Array
    fine: Array
    dynamic: Array
    """Partials with respect to the trajectory's parameters, a row an epoch."""
    dispersion: Array
    """What one TEC unit on every leg would add."""
    variance: Array
    flaws: Integers
    modulus: Array
    """Infinite where the value is not ambiguous."""
    partials: dict[str, Array] = field(default_factory=dict)
    """With respect to named measurement parameters, which the value takes as zero."""
    terms: dict[str, Array] = field(default_factory=dict)
    """Each calibration."""

    @classmethod
    def of(cls, coarse: Array, fine: Array, dynamic: Array) -> "Modelled":
        n = len(fine)
        return cls(coarse, fine, dynamic, np.zeros(n), np.zeros(n), np.zeros(n, np.int64), filled(n, np.inf), {}, {})

    @property
    def value(self) -> Array:
        return self.coarse + self.fine

    def add_term(self, name: str, amount: Array) -> None:
        self.fine = self.fine + amount
        self.terms[name] = self.terms[name] + amount if name in self.terms else amount

    def add_partial(self, name: str, partial: Array | float) -> None:
        if name in self.partials:
            partial = self.partials[name] + partial
        self.partials[name] = partial if isinstance(partial, np.ndarray) else filled(len(self.fine), partial)

    def add_partials(self, partials: dict[str, Array]) -> None:
        summed = {name: self.partials[name] + partials[name] for name in self.partials.keys() & partials.keys()}
        self.partials |= partials | summed

    def flag(self, flaw: Flaw, where: Mask | bool = True) -> None:
        if where is not False and np.count_nonzero(where):
            self.flaws = self.flaws | flaw.value * where

    def replace_value(self, value: Array) -> None:
        self.coarse, self.fine = np.zeros(len(value)), value

    def subtract_observed(self, observed: Array) -> None:
        """From here on the value is computed minus observed, wrapped where it has a modulus."""
        self.replace_value(wrapped((self.coarse - observed) + self.fine, self.modulus))

    def __getitem__(self, index: Index) -> "Modelled":
        arrays = (self.coarse, self.fine, self.dynamic, self.dispersion, self.variance)
        coarse, fine, dynamic, dispersion, variance = (array[index] for array in arrays)
        return Modelled(
            coarse, fine, dynamic, dispersion, variance, self.flaws[index], self.modulus[index],
            {name: partial[index] for name, partial in self.partials.items()},
            {name: term[index] for name, term in self.terms.items()},
        )  # fmt: skip

    def __mul__(self, factor: Array | float) -> "Modelled":
        """Take differences first: scaling rounds the coarse part."""
        linear = np.array([self.coarse, self.fine, self.dispersion, *self.partials.values(), *self.terms.values()])
        coarse, fine, dispersion, *named = linear * factor
        return Modelled(
            coarse, fine, (self.dynamic.T * factor).T, dispersion, self.variance * factor**2, self.flaws, self.modulus,
            dict(zip(self.partials, named, strict=False)),
            dict(zip(self.terms, named[len(self.partials) :], strict=True)),
        )  # fmt: skip

    def rate(self, count_s: Array, share: float) -> "Modelled":
        """A share of the mean rate from each value of the first half to its like in the second."""
        n, scale = len(count_s), share / count_s
        both = np.array([self.coarse, self.fine, *self.partials.values(), *self.terms.values()])
        coarse, fine, *named = (both[:, n:] - both[:, :n]) * scale
        return Modelled(
            coarse, fine, (self.dynamic[n:] - self.dynamic[:n]) * scale[:, None], self.dispersion[:n] * share,
            np.zeros(n), self.flaws[n:] | self.flaws[:n], self.modulus[:n],
            dict(zip(self.partials, named, strict=False)),
            dict(zip(self.terms, named[len(self.partials) :], strict=True)),
        )  # fmt: skip

    def __add__(self, other: "Modelled") -> "Modelled":
        return self._joined(other, np.add)

    def __sub__(self, other: "Modelled") -> "Modelled":
        return self._joined(other, np.subtract)

    def _joined(self, other: "Modelled", join: np.ufunc) -> "Modelled":
        zero = np.zeros(len(self.fine))

        def by_name(ours: dict[str, Array], theirs: dict[str, Array]) -> dict[str, Array]:
            return ours | {name: join(ours.get(name, zero), other) for name, other in theirs.items()}

        return Modelled(
            join(self.coarse, other.coarse), join(self.fine, other.fine), join(self.dynamic, other.dynamic),
            join(self.dispersion, other.dispersion), self.variance + other.variance, self.flaws | other.flaws,
            np.minimum(self.modulus, other.modulus),
            by_name(self.partials, other.partials), by_name(self.terms, other.terms),
        )  # fmt: skip

    def referred(self, elapsed_s: Array) -> "Modelled":
        """For use in an observable whose epoch is `elapsed_s` earlier, since a clock runs on in between."""
        moved = self[:]
        for name, partial in self.partials.items():
            if rate := rate_of(name):
                moved.add_partial(rate, partial * elapsed_s)
        return moved


def concatenate(parts: list[Modelled]) -> Modelled:
    if len(parts) == 1:
        return parts[0]

    fields = ("coarse", "fine", "dynamic", "dispersion", "variance", "flaws", "modulus")
    sizes = [len(part.fine) for part in parts]
    return Modelled(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in fields},
        partials=joined_by_name([part.partials for part in parts], sizes, 0.0),
        terms=joined_by_name([part.terms for part in parts], sizes, 0.0),
    )


def wrapped(value: Array, modulus: Array) -> Array:
    """Within half a modulus of zero."""
    turns = np.rint(value / modulus)
    if not np.count_nonzero(turns):
        return value
    return np.asarray(value - turns * np.where(turns == 0, 0.0, modulus))
