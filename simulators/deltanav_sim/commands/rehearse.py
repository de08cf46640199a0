"""`deltanav demo` and `deltanav rehearse`: a scenario played to a service, and scored."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from deltanav.errors import InputError
from deltanav_sim.commands.options import UNCHANGED, Changes, Flag, check_positive, prepare
from deltanav_sim.commands.terminal import terminal, until_signalled

if TYPE_CHECKING:
    from deltanav_sim.rehearsal.script import Script

_SWITCH_INTERVAL_S = 0.0005
"""How long the event loop waits for a busy filter thread."""


def demo(
    scenario: str = "white-sands",
    /,
    *,
    seconds: float = 45.0,
    stay: Flag = False,
    out: Path | None = None,
    http: str | None = None,
    seed: int | None = None,
) -> int:
    """Run a broker, the service and simulated stations, and watch the orbit being found.

    Parameters
    ----------
    scenario
        white-sands, tdrss, voyager, magellan, magellan-orbit, leo, bad-day, clocks, brts, sunlight, or a scenario file.
    seconds
        How long the scenario takes to play.
    stay
        Keep the service and its console up afterwards, until Ctrl-C.
    out
        The folder for the results. Without it, a new one in deltanav-results.
    http
        HOST:PORT of the console and the API. Without it, port 8000 on loopback, or a free one.
    seed
        Each seed has its own noise, biases and first guess.
    """
    check_positive(seconds=seconds)
    script, folder = prepare(scenario, Changes(seed=seed), out)
    speed = 3600 * script.scenario.duration_h / seconds
    return until_signalled(_with_own_service(script, folder, speed, 120.0, http, stay))


def rehearse(
    scenario: str,
    /,
    *,
    offline: Flag = False,
    speed: float = math.inf,
    out: Path | None = None,
    broker: str | None = None,
    http: str | None = None,
    token_file: Path | None = None,
    resume: Flag = False,
    timeout: float = 60.0,
    changes: Changes = UNCHANGED,
) -> int:
    """Play a scenario of burns and faults to the service, and score the solution against the truth.

    Parameters
    ----------
    scenario
        A TOML scenario file, or the name of a bundled one.
    offline
        Use the pipeline directly, with no broker or database.
    speed
        Seconds of data for each second of the clock: 1 is real time, and inf as fast as the service takes them.
    out
        The folder for the results. Without it, a new one in deltanav-results.
    broker
        The broker of a running service: mqtt://HOST:PORT, or mqtts://USER@HOST:PORT?ca=FILE. Without it the
        rehearsal has a service of its own.
    http
        HOST:PORT of the service's API.
    token_file
        The running service's token, in place of DELTANAV_TOKEN.
    resume
        Go ahead although the running service has data of this spacecraft, from this same rehearsal.
    timeout
        Give up after this many seconds without a receipt.
    """
    from deltanav.cli.remote import Remote
    from deltanav.link import parse_broker

    check_positive(speed=speed, timeout=timeout)
    if offline and (broker or http):
        raise InputError("--offline uses no service: leave out --broker and --http")
    address = None if broker is None else parse_broker(broker)
    script, folder = prepare(scenario, changes, out)
    if address is None and not offline:
        return until_signalled(_with_own_service(script, folder, speed, timeout, http, stay=False))

    from deltanav_sim.rehearsal import playing
    from deltanav_sim.rehearsal.offline import solve_fleet
    from deltanav_sim.rehearsal.publishing import Stations

    if address is None:
        playing.conclude(script, solve_fleet(script), folder, terminal())
        return 0

    async def with_running_service() -> None:
        outcomes = await playing.perform(script, Stations(script, speed, timeout), address, remote, terminal())
        playing.conclude(script, outcomes, folder, terminal())

    remote = Remote(http or Remote.http, token_file)
    playing.join_service(script, remote, resume)
    return until_signalled(with_running_service())


async def _with_own_service(
    script: "Script", folder: Path, speed: float, timeout_s: float, http: str | None, stay: bool
) -> None:
    import asyncio
    from contextlib import suppress

    from deltanav.cli.remote import Remote
    from deltanav.navigation import warm_up
    from deltanav_sim.rehearsal import playing
    from deltanav_sim.rehearsal.publishing import Stations

    warm_up()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    console = terminal()
    async with playing.own_service(script, folder, http) as service:
        console.out(f"Console: {service.http_url}/   Metrics: {service.http_url}/metrics\n")
        stations, remote = Stations(script, speed, timeout_s), Remote(service.http_url)
        playing.conclude(
            script, await playing.perform(script, stations, service.broker, remote, console), folder, console
        )
        if stay:
            console.out(f"The console stays at {service.http_url}/ until you press Ctrl-C.")
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
