"""A table of a spacecraft's states, as an OEM holds it."""

from dataclasses import dataclass, field
from typing import Literal

from deltanav.arrays import Array, Integers


@dataclass(frozen=True)
class Interpolation:
    """How a table's author would have it interpolated."""

    method: Literal["LAGRANGE", "HERMITE"] | None
    degree: int | None
    epochs: Integers
    states: Array
    """In an `Ephemeris`, only those outside the useable span, which support the interpolation."""
    useable: tuple[int, int]


@dataclass(frozen=True)
class Ephemeris:
    """States on ICRF axes, in m and m/s, at increasing epochs. A burn ends one table and starts the next."""

    center: str
    epochs: Integers
    states: Array
    """Shape (n, 6)."""
    covariances: Array | None = None
    """Shape (n, 6, 6)."""
    interpolation: Interpolation | None = field(default=None, kw_only=True)
