"""`deltanav publish` and `deltanav schema`: the sending side of the broker."""

import sys
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, Parameter

from deltanav.cli.inputs import RelayFiles, read_relays
from deltanav.errors import InputError

if TYPE_CHECKING:
    from deltanav.missions import Mission
    from deltanav.records import Record, RelayOrbit


def register(app: App) -> None:
    app.command(publish)
    app.command(schema)


def publish(
    mission: str,
    files: Annotated[tuple[Path, ...], Parameter(negative="")] = (),
    /,
    *,
    broker: Annotated[str, Parameter(env_var="DELTANAV_BROKER")] = "mqtt://127.0.0.1:1883",
    rate: float | None = None,
    spacecraft: str | None = None,
    relay: RelayFiles = (),
    operator: str = "flight",
    revision: int = 0,
    timeout: float = 60.0,
) -> int:
    """Send files to the service as their stations would, and wait until it has committed them.

    Parameters
    ----------
    mission
        A mission file, or the name of a bundled mission.
    files
        TDMs, ODFs, files of media calibration cards, or OEMs or SP3s of position fixes.
    broker
        mqtt://HOST:PORT, or mqtts://USER@HOST:PORT?ca=FILE.
    rate
        Observations a second. Without it, as fast as the service takes them.
    spacecraft
        The service's name for the spacecraft, where the files use another.
    relay
        An OEM of a relay satellite, for the spacecraft whose data name it. With no such data it goes to --spacecraft,
        or else to every spacecraft. Give it once for each file.
    operator
        The name under which a relay's orbit is sent, which the broker may hold to the user's.
    revision
        Raise this to replace what an earlier file said about the same observations, or a relay's orbit.
    timeout
        Give up after this many seconds without a receipt.
    """
    import asyncio

    from msgspec.structs import replace

    from deltanav.astro.time import nanoseconds
    from deltanav.formats.tracking import read_tracking
    from deltanav.link import parse_broker
    from deltanav.link.playback import UndeliveredError, play
    from deltanav.missions import load_mission

    if not (timeout > 0 and (rate is None or 0 < rate < 1e12)):
        raise InputError("--rate and --timeout must be numbers above zero")
    if not 0 <= revision <= 1_000_000:
        raise InputError("--revision must be from 0 to 1,000,000")
    address, flown = parse_broker(broker), load_mission(mission)
    records: defaultdict[str | None, list[Record]] = defaultdict(list)
    for path in files:
        tracking = read_tracking(path, flown)
        if spacecraft and len(tracked := sorted(filter(None, tracking.records))) > 1:
            raise InputError(f"{path}: --spacecraft cannot stand for all of {', '.join(tracked)}")
        for name, found in tracking.records.items():
            records[name and (spacecraft or name)] += [replace(record, revision=revision) for record in found]
        for what, count in tracking.skipped.items():
            print(f"deltanav: {path}: not sent: {what} ({count})", file=sys.stderr)
    for name, segment in _addressed_relays(flown, relay, records, spacecraft):
        records[name].append(replace(segment, revision=revision))
    files = (*files, *relay)
    if not (total := sum(map(len, records.values()))):
        raise InputError(f"{files[0]}: there is nothing to send" if files else "give a tracking file, or --relay")
    try:
        lead = nanoseconds(flown.filter.rewind_s / 8)
        refusals = asyncio.run(play(address, records, lead=lead, rate=rate, timeout_s=timeout, operator=operator))
    except UndeliveredError as error:
        print(f"deltanav: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("deltanav: interrupted. It is safe to send the files again", file=sys.stderr)
        return 130
    if refusals:
        hint = ". Give --spacecraft if it has another name" if refusals[0].reason == "unknown_spacecraft" else ""
        where = files[0] if len(files) == 1 else f"{len(files)} files"
        raise InputError(f"{where}: the service set {len(refusals)} message(s) aside: {refusals[0].detail}{hint}")
    print(f"The service has committed all {total} records.")
    return 0


def _addressed_relays(
    mission: "Mission", files: RelayFiles, data: Mapping[str | None, list["Record"]], spacecraft: str | None
) -> list[tuple[str | None, "RelayOrbit"]]:
    from deltanav.formats.relay import relays_named

    named = {name: relays_named(own) for name, own in data.items()} if files else {}
    return [
        (user, segment)
        for segment in read_relays(mission, files, chain.from_iterable(data.values()))
        for user in [n for n in named if any(mission.same_relay(segment.name, via) for via in named[n])] or [spacecraft]
    ]


def schema() -> None:
    """Print the JSON Schema of the MQTT messages."""
    import json

    from deltanav.link.messages import json_schema

    print(json.dumps(json_schema(), indent=2))
