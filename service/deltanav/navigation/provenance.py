"""Which parts of a set-up a checkpoint rests on, so that a change redoes only the windows that it can affect."""

import hashlib
import zlib
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from deltanav.astro.time import DAY, nanoseconds, to_unix, utc_midnight
from deltanav.navigation.setup import Setup
from deltanav.records.codec import to_json

_DAYS_BEFORE = 6
"""Before the first data: the longest round trip of a signal, and the tables' interpolation and averages."""
_DAYS_AFTER = 2
"""Earth orientation is interpolated between the two days before an epoch and the two after it."""
_TABULATED_AHEAD = DAY // 6
"""The hourly tables, and the profile of the air, reach past the last epoch that is asked for."""


def first_day(setup: Setup, guess_epoch: int) -> int:
    """The first day of the tables that an arc can read."""
    return _day(guess_epoch - nanoseconds(setup.mission.filter.opening_s)) - _DAYS_BEFORE


def has_every_record(stamp: str) -> bool:
    return stamp.split(" ")[3:4] == ["all"]


def _day(epoch: int) -> int:
    return (int(epoch) + DAY // 2) // DAY


def _digest(*parts: object) -> str:
    return hashlib.sha256(to_json(parts)).hexdigest()[:16]


class Provenance:
    """A stamp names the mission and models, each station, and the tables' values from a first day up to an epoch."""

    def __init__(self, setup: Setup) -> None:
        self._setup, mission = setup, setup.mission

        def entries(station: str | None) -> Iterable[tuple[str, object]]:
            """Of `[parameters]`: those that name this station, or none."""
            for name, prior in mission.parameters.items():
                if next((part for part in name.split(".")[1:] if part in mission.stations), None) == station:
                    yield name, prior

        shared = replace(mission, stations={}, parameters=dict(entries(None)))
        self._core = _digest(shared, sorted(setup.network.families), setup.models)
        self._stations = [
            _digest(
                *(name, mission.stations[name], [*entries(name)], mission.station_name(place.site)),
                *(place.position_m.tolist(), place.velocity_m_s.tolist()),
            )[:10]
            for name, place in setup.network.places.items()
        ]
        self._running: dict[int, list[int]] = {}
        """By first day, the checksum of the tables up to each day."""

    def stamp(self, since_day: int, until: int, *, every_record: bool) -> str:
        """Without `every_record`, the journal held some of stations that the mission lacked."""
        tables = self._checksum(since_day, until)
        return " ".join([self._core, str(since_day), str(tables), "all" if every_record else "some", *self._stations])

    def stands(self, stamp: str, until: int) -> bool:
        """Whether this set-up gives what the stamp's gave, up to an epoch. A station with no records can be added."""
        core, *rest = stamp.split(" ")
        if core != self._core:
            return False
        since_day, tables, records, *stations = rest
        remaining = iter(self._stations)
        kept = all(station in remaining for station in stations) if records == "all" else stations == self._stations
        return kept and int(tables) == self._checksum(int(since_day), until)

    def _checksum(self, since_day: int, until: int) -> int:
        running = self._running.setdefault(since_day, [0])
        days = max(_day(until + _TABULATED_AHEAD) + _DAYS_AFTER + 1 - since_day, 0)
        while len(running) <= days:
            day = since_day + len(running) - 1
            running.append(zlib.crc32(self._orientation(day) + self._weather(day - _DAYS_AFTER), running[-1]))
        return running[days]

    def _orientation(self, day: int) -> bytes:
        """What the models read of a day's row. Its other columns can change freely."""
        table, midnight = self._setup.orientation, utc_midnight(day)
        values = table.row(min(max(day - table.first_day, 0), len(table.lines) - 1))
        if midnight > table.measured_until:
            values += table.prediction_sigmas_rad(np.array([float(midnight)])).ravel().tolist()
        return np.array(values).tobytes()

    def _weather(self, day: int) -> bytes:
        if (weather := self._setup.space_weather) is None:
            return b""
        noon = utc_midnight(day) + DAY // 2
        indices = weather.at(to_unix(noon) + 10_800.0 * np.arange(-3.5, 4))
        return bytes([self._setup.knows_weather(noon)]) + b"".join(values.tobytes() for values in indices)
