"""`deltanav publish` and `deltanav schema`: the sending side of the broker."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from deltanav.errors import InputError


def register(app: App) -> None:
    app.command(publish)
    app.command(schema)


def publish(
    mission: str,
    files: list[Path],
    /,
    *,
    broker: Annotated[str, Parameter(env_var="DELTANAV_BROKER")] = "mqtt://127.0.0.1:1883",
    rate: float | None = None,
    spacecraft: str | None = None,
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
    revision
        Raise this to replace what an earlier file said about the same observations.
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
    from deltanav.records import Record

    if not (timeout > 0 and (rate is None or 0 < rate < 1e12)):
        raise InputError("--rate and --timeout must be numbers above zero")
    if not 0 <= revision <= 1_000_000:
        raise InputError("--revision must be from 0 to 1,000,000")
    address, flown = parse_broker(broker), load_mission(mission)
    records: defaultdict[str | None, list[Record]] = defaultdict(list)
    for path in files:
        tracking = read_tracking(path, flown)
        if spacecraft and len(named := sorted(filter(None, tracking.records))) > 1:
            raise InputError(f"{path}: --spacecraft cannot stand for all of {', '.join(named)}")
        for name, found in tracking.records.items():
            records[name and (spacecraft or name)] += [replace(record, revision=revision) for record in found]
        for what, count in tracking.skipped.items():
            print(f"deltanav: {path}: not sent: {what} ({count})", file=sys.stderr)
    if not (total := sum(map(len, records.values()))):
        raise InputError(f"{files[0]}: there is nothing to send")
    try:
        lead = nanoseconds(flown.filter.rewind_s / 8)
        refusals = asyncio.run(play(address, records, lead=lead, rate=rate, timeout_s=timeout))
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


def schema() -> None:
    """Print the JSON Schema of the MQTT messages."""
    import json

    from deltanav.link.messages import json_schema

    print(json.dumps(json_schema(), indent=2))
