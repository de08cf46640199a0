"""`deltanav simulate`: a scenario's files, or its stations on any broker."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from deltanav.errors import InputError
from deltanav_sim.commands.options import UNCHANGED, Changes, check_positive, load_script, prepare
from deltanav_sim.commands.terminal import until_signalled


def simulate(
    scenario: str,
    /,
    *,
    out: Path | None = None,
    broker: str | None = None,
    station: Annotated[tuple[str, ...], Parameter(negative="")] = (),
    speed: float = 1.0,
    timeout: float = 60.0,
    changes: Changes = UNCHANGED,
) -> int:
    """Write a scenario's first guess, tracking data and truth, or be its stations on a broker.

    Parameters
    ----------
    scenario
        A TOML scenario file, or the name of a bundled one.
    out
        The folder for the files. With neither this nor --broker, a new one in deltanav-results.
    broker
        mqtt://HOST:PORT, or mqtts://USER@HOST:PORT?ca=FILE.
    station
        Be only this station, or `operator` for the maneuver plans. Can be repeated.
    speed
        Seconds of data for each second of the clock: 1 is real time, and inf as fast as the service takes them.
    timeout
        Give up after this many seconds without a receipt.
    """
    from deltanav.link import parse_broker
    from deltanav_sim.rehearsal.publishing import Stations

    check_positive(speed=speed, timeout=timeout)
    if broker is None:
        if station:
            raise InputError("--station needs --broker")
        print(f"The files are in {prepare(scenario, changes, out)[1]}")
        return 0
    address = parse_broker(broker)
    script = load_script(scenario, changes) if out is None else prepare(scenario, changes, out)[0]
    stations = Stations(script=script, speed=speed, timeout_s=timeout, only=station)
    print(f"Sending {len(stations.dispatches):,} records to {address}", flush=True)
    if not (status := until_signalled(stations.play(address))):
        print("The service has committed them all.")
    return status
