"""A table of a spacecraft's states, as an OEM holds it."""

from dataclasses import dataclass

from deltanav.arrays import Array, Integers


@dataclass(frozen=True)
class Ephemeris:
    """States on ICRF axes, in m and m/s, at increasing epochs. A burn ends one table and starts the next."""

    center: str
    epochs: Integers
    states: Array
    """Shape (n, 6)."""
    covariances: Array | None = None
    """Shape (n, 6, 6)."""
