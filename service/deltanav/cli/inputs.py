"""What the commands that work on files read: the mission, the data, a first guess and a reference."""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from deltanav.errors import InputError

if TYPE_CHECKING:
    from deltanav.astro.ephemeris import Ephemeris
    from deltanav.astro.orientation import EarthOrientation
    from deltanav.formats.opm import Opm
    from deltanav.missions import Mission
    from deltanav.navigation import Setup
    from deltanav.records import Record, RelayOrbit

RelayFiles = Annotated[tuple[Path, ...], Parameter(negative="")]


def read_start(setup: "Setup", files: tuple[Path, ...], initial: Path | None) -> tuple["Opm", list["Record"]]:
    """A first guess as near to the data's start as its source allows, and the data."""
    from deltanav.formats.initial import is_opm, parse_initial, read_initial
    from deltanav.formats.opm import Opm
    from deltanav.formats.tracking import read_tracking
    from deltanav.navigation.initial_orbit import initial_orbit
    from deltanav.records import Observation
    from deltanav.text import read_text

    if initial is None:
        records = read_records(setup.mission, files, ())
        names = (name for path in files for name in read_tracking(path, setup.mission).records if name is not None)
        name = next(names, setup.mission.name)
        return Opm(name, name, initial_orbit(setup, records), []), records
    opm = read_initial(initial, setup.orientation)
    records = read_records(setup.mission, files, (opm.name, opm.object_id))
    if not is_opm(text := read_text(initial)):
        first = min((record.epoch for record in records if isinstance(record, Observation)), default=None)
        opm = parse_initial(text, str(initial), setup.orientation, first)
    return opm, records


def read_reference(setup: "Setup", path: Path, records: list["Record"]) -> list["Ephemeris"]:
    from deltanav.astro.time import DAY
    from deltanav.formats.oem import parse_oem
    from deltanav.formats.spk import is_spk, naif_codes, parse_spk
    from deltanav.records import Observation
    from deltanav.text import decode, read_bytes

    if not is_spk(content := read_bytes(path)):
        return parse_oem(decode(content, str(path)), str(path), setup.orientation)
    epochs = [int(record.epoch) for record in records if isinstance(record, Observation)] or [0]
    span = min(epochs) - 3 * DAY, max(epochs) + 3 * DAY
    return parse_spk(content, str(path), naif_codes(setup.mission.spacecraft.aliases), span)


def read_relays(
    mission: "Mission", files: Iterable[Path], data: Iterable["Record"], orientation: "EarthOrientation | None" = None
) -> list["RelayOrbit"]:
    """Where the data name relays, a file of any other gets a warning."""
    from deltanav.formats.relay import read_relay, relays_named

    named, segments = relays_named(data) if files else [], []
    for path in files:
        segments += read_relay(path, mission, named, orientation)
        if named and not any(mission.same_relay(segments[-1].name, name) for name in named):
            found = f'the orbit is of "{segments[-1].name}", and the data come through {", ".join(named)}'
            warn(f"{path}: {found}: if it is one of them, add the name to relays.{named[0]}.aliases in the mission")
    return segments


def load_setup(mission: str, orientation: Path | None, space_weather: Path | None = None) -> "Setup":
    from deltanav.astro.bodies.space_weather import read_space_weather
    from deltanav.astro.orientation import load_orientation
    from deltanav.missions import load_mission
    from deltanav.navigation import Setup

    weather = read_space_weather(space_weather) if space_weather else None
    return Setup(load_mission(mission), load_orientation(orientation), weather)


def read_records(
    mission: "Mission", files: tuple[Path, ...], names: tuple[str, ...], quiet: bool = False
) -> list["Record"]:
    """What the files hold for the spacecraft of these names, or with no names, for the one that they track."""
    from deltanav.formats.tracking import read_tracking
    from deltanav.missions.schema import plain_name
    from deltanav.records import Observation

    if not files:
        raise InputError("give at least one tracking file")
    trackings = {path: read_tracking(path, mission) for path in files}
    tracked = {
        name: path
        for path, tracking in trackings.items()
        for name, records in tracking.records.items()
        if name is not None and name != tracking.code and any(isinstance(record, Observation) for record in records)
    }
    wanted = {plain_name(name) for name in (*names, *mission.spacecraft.aliases)}
    if not names and len({plain_name(name) for name in tracked}) == 1:
        wanted |= {plain_name(name) for name in tracked}
    if tracked and not any(plain_name(name) in wanted for name in tracked):
        found, ours = (", ".join(f'"{name}"' for name in tracked), f'"{names[0]}"' if names else "one spacecraft")
        path, fix = next(iter(tracked.values())), "add the name to spacecraft.aliases if it is ours"
        raise InputError(f"{path}: the data are of {found}, not of {ours}: {fix}")
    codes = {plain_name(tracking.code) for tracking in trackings.values() if tracking.code}
    if len(codes) > 1 and not codes & wanted:
        raise InputError(f"the SP3 files are of {', '.join(sorted(codes)).upper()}: add ours to spacecraft.aliases")
    wanted |= codes if len(codes) == 1 else set()
    chosen, warnings = list["Record"](), []
    for path, tracking in trackings.items():
        skipped = Counter(tracking.skipped)
        for name, records in tracking.records.items():
            if name is None or plain_name(name) in wanted:
                chosen += _observed_by_antennas(records, mission, path)
            else:
                skipped[f'records of another spacecraft, "{name}"'] += len(records)
        warnings += [f"{path}: left out {count}: {reason}" for reason, count in skipped.items()]
    facts = len({record.identity for record in chosen})
    if facts < len(chosen) and (conflicts := len(set(chosen)) - facts):
        warnings.append(f"{conflicts} record(s) contradict another of the same time and station: one of each is used")
    for message in [] if quiet else warnings:
        warn(message)
    return chosen


def _observed_by_antennas(records: list["Record"], mission: "Mission", path: Path) -> list["Record"]:
    """A file may name a site, such as C10, where only a calibration can."""
    from deltanav.records.journal import canonical

    if not any(station.site for station in mission.stations.values()):
        return records
    try:
        return [canonical(record, mission.station_name) for record in records]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def warn(message: str) -> None:
    print(f"deltanav: warning: {message}", file=sys.stderr)
