"""The whole pipeline over records that are all at hand."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import HOUR, Epoch
from deltanav.missions import load_mission
from deltanav.navigation.navigator import Navigator
from deltanav.navigation.products.window_result import WindowResult
from deltanav.navigation.residual_columns import ResidualColumns
from deltanav.navigation.results import Residual, Solution
from deltanav.navigation.setup import Setup
from deltanav.records import Doppler, FirstGuess, Phase, Record, ZenithDelay


@dataclass(frozen=True)
class Replay:
    navigator: Navigator
    windows: list[WindowResult]

    @property
    def solution(self) -> Solution:
        """Raises `NoSolutionError`, with the reason, where there is none."""
        return (self.windows and self.windows[-1].solution) or self.navigator.solution()

    @property
    def residuals(self) -> list[Residual]:
        return [residual for window in self.windows for residual in window.residuals]

    @property
    def residual_columns(self) -> ResidualColumns:
        return ResidualColumns.joined([window.residual_columns for window in self.windows])

    @property
    def states(self) -> Ephemeris:
        """The filter's states as it went, each from the data up to its epoch."""
        parts = [window.states for window in self.windows]
        arrays = (
            np.concatenate([getattr(part, field) for part in parts]) for field in ("epochs", "states", "covariances")
        )
        return Ephemeris(parts[0].center, *arrays)


def replay(setup: Setup, records: Iterable[Record], name: str = "NAME") -> Replay:
    navigator, windows = Navigator(setup, records, name=name), list[WindowResult]()
    for result in navigator.update():
        while windows and windows[-1].start >= result.start:
            windows.pop()
        windows.append(result)
    return Replay(navigator, windows)


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, by solving a few made-up points."""
    guess = FirstGuess(epoch=Epoch(0), center="EARTH", position_m=(-4.2e7, 0.0, 0.0), velocity_m_s=(0.0, -3070.0, 0.0))
    records: list[Record] = [guess, Doppler(epoch=Epoch(HOUR), station="WS-1", count_s=60.0, range_rate_m_s=0.0)]
    records += [Phase(epoch=Epoch(HOUR), station=name, cycles=Decimal(0), carrier_hz=1e10) for name in ("WS-1", "WS-2")]
    records.append(ZenithDelay(epoch=Epoch(HOUR), station="WS-1", part="wet", delay_m=0.1))
    replay(Setup(load_mission("white-sands")), records)
