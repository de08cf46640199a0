"""When each station sees the spacecraft, and which of them holds the uplink."""

from collections.abc import Sequence
from dataclasses import dataclass

import erfa
import numpy as np

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.constants import C
from deltanav.astro.ephemeris_tables import BODY_INDEX, EARTH, body_states, seconds
from deltanav.astro.time import DAY, J2000_JD, SECOND, to_unix
from deltanav_sim.world.truth import Truth

STEP = 600 * SECOND
_LOCKING = 300 * SECOND
"""How long the receivers need on each side of a handover."""
_J2000_UNIX_S = 946_728_000


class Geometry:
    """Pointing that is good to an arcminute, which serves for schedules and media."""

    def __init__(self, truth: Truth) -> None:
        self.places = truth.setup.network.places
        self.grid = np.arange(truth.start, truth.stop + 1, STEP)
        self._ut1_minus_tt_days = (to_unix(truth.start) - _J2000_UNIX_S) / 86400 - truth.start / DAY
        tables = truth.setup.almanac(truth.initial.center).tables(truth.start, truth.start, truth.stop)
        t = seconds(tables, self.grid)
        center = body_states(tables, BODY_INDEX[truth.initial.center], t) - body_states(tables, EARTH, t)
        self._geocentric_m = (truth.states(self.grid) + center)[:, :3]

    def geocentric_m(self, epochs: Integers) -> Array:
        steps = np.clip((epochs - self.grid[0]) / STEP, 0, len(self.grid) - 1)
        row = np.minimum(steps.astype(np.int64), len(self.grid) - 2)
        before, after = self._geocentric_m[row], self._geocentric_m[row + 1]
        return np.asarray(before + (after - before) * (steps - row)[:, None])

    def round_trip(self, epoch: int) -> int:
        return round(2 * float(norm(self._geocentric_m[(epoch - self.grid[0]) // STEP])) / C * SECOND)

    def ut1_days(self, epochs: Integers) -> Array:
        return np.asarray(epochs / DAY + self._ut1_minus_tt_days)

    def _terrestrial(self, vectors: Array, epochs: Integers) -> Array:
        precession = erfa.c2i00b(J2000_JD, float(epochs.mean()) / DAY)
        return np.asarray(erfa.rxp(erfa.rz(erfa.era00(J2000_JD, self.ut1_days(epochs)), precession), vectors))

    def from_station_m(self, station: str, epochs: Integers) -> Array:
        return self._terrestrial(self.geocentric_m(epochs), epochs) - self.places[station].position_m

    def sight(self, station: str, epochs: Integers, source: Array | None = None) -> Array:
        """Unit vectors in the ITRS, towards the spacecraft or along a celestial direction."""
        if source is not None:
            return self._terrestrial(source, epochs)
        towards = self.from_station_m(station, epochs)
        return towards / norm(towards)[:, None]

    def elevation_deg(self, station: str, epochs: Integers, source: Array | None = None) -> Array:
        up = self.places[station].east_north_up[2]
        return np.asarray(np.degrees(np.arcsin(self.sight(station, epochs, source) @ up)))


@dataclass(frozen=True)
class Track:
    """One view period, and the part of it in which the station transmits."""

    station: str
    rise: int
    set: int
    uplink: tuple[int, int]
    round_trip: int

    @property
    def two_way(self) -> tuple[int, int]:
        """While the station hears its own uplink."""
        return (
            self.uplink[0] + self.round_trip + _LOCKING,
            min(self.uplink[1] + self.round_trip - _LOCKING, self.set),
        )

    def three_way(self, before: "Track") -> tuple[int, int]:
        """While the station hears the uplink of the track before."""
        return max(self.rise, before.two_way[0]), min(before.uplink[1] + self.round_trip - _LOCKING, self.set)


def view_periods(geometry: Geometry, station: str, mask_deg: float) -> list[tuple[int, int]]:
    """Rise and set, in whole steps of a second from the arc's start. The arc's ends cut the first and last."""
    grid = geometry.grid
    above = geometry.elevation_deg(station, grid) - mask_deg
    before = np.flatnonzero((above[:-1] > 0) != (above[1:] > 0))
    way_s = above[before] / (above[before] - above[before + 1]) * STEP / SECOND
    crossings = grid[before] + way_s.astype(np.int64) * SECOND
    edges = np.concatenate([grid[:1][above[:1] > 0], crossings, grid[-1:][above[-1:] > 0]]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def tracks(geometry: Geometry, stations: Sequence[str], mask_deg: float) -> list[Track]:
    """The view periods that give two-way data, in order. One station transmits at a time.

    The uplink is handed over so that the outgoing station still hears all that it sent, where the overlap of the
    views is longer than the round trip. Otherwise it is handed over as the incoming station rises.
    """
    views: list[tuple[int, int, str]] = []
    for view in sorted((*period, name) for name in stations for period in view_periods(geometry, name, mask_deg)):
        if not views or view[1] > views[-1][1]:
            views.append(view)
    found, start = [], int(geometry.grid[0])
    for (rise, set_, station), following in zip(views, [*views[1:], None], strict=True):
        round_trip, start, stop = geometry.round_trip(rise), max(start, rise), set_
        if following is not None and following[0] < set_:
            stop = max((following[0] + set_ - round_trip) // 2, following[0], start)
        track, start = Track(station=station, rise=rise, set=set_, uplink=(start, stop), round_trip=round_trip), stop
        if track.two_way[0] < track.two_way[1]:
            found.append(track)
    return found
