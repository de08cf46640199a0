"""`deltanav demo`, `rehearse`, `simulate` and `consistency`. They import their machinery when they run."""

import math
import sys
import time
from collections.abc import Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import App, Parameter

from deltanav.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from deltanav_sim.script import Script

Flag = Annotated[bool, Parameter(negative="")]

_INTERRUPTED = 130
_SWITCH_INTERVAL_S = 0.0005
"""How long the event loop waits for a busy filter thread."""


def register(app: App) -> None:
    for command in (demo, rehearse, simulate, consistency):
        app.command(command)


@Parameter(name="*")
@dataclass(frozen=True)
class Changes:
    seed: int | None = None
    """In place of the scenario's. Each seed has its own noise, biases and first guess."""
    hours: float | None = None
    """In place of the scenario's duration."""
    start: str | None = None
    """In place of the scenario's start: a UTC date, or `now`."""
    spacecraft: str | None = None
    """In place of the scenario's name for the spacecraft."""


_UNCHANGED = Changes()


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
        white-sands, voyager, magellan, bad-day, clocks, brts, sunlight, or a scenario file.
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
    _check_positive(seconds=seconds)
    script, folder = _prepare(scenario, Changes(seed=seed), out)
    return _run(_with_own_service(script, folder, 3600 * script.scenario.duration_h / seconds, 120.0, http, stay))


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
    changes: Changes = _UNCHANGED,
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

    _check_positive(speed=speed, timeout=timeout)
    if offline and (broker or http):
        raise InputError("--offline uses no service: leave out --broker and --http")
    address = None if broker is None else parse_broker(broker)
    script, folder = _prepare(scenario, changes, out)
    if address is None and not offline:
        return _run(_with_own_service(script, folder, speed, timeout, http, stay=False))

    from deltanav_sim import rehearsal
    from deltanav_sim.offline import solve
    from deltanav_sim.stations import Stations

    if address is None:
        rehearsal.conclude(script, solve(script), folder, _console())
        return 0

    async def with_running_service() -> None:
        outcome = await rehearsal.perform(script, Stations(script, speed, timeout), address, remote, _console())
        rehearsal.conclude(script, outcome, folder, _console())

    remote = Remote(http or Remote.http, token_file)
    rehearsal.join_service(script, remote, resume)
    return _run(with_running_service())


def simulate(
    scenario: str,
    /,
    *,
    out: Path | None = None,
    broker: str | None = None,
    station: Annotated[tuple[str, ...], Parameter(negative="")] = (),
    speed: float = 1.0,
    timeout: float = 60.0,
    changes: Changes = _UNCHANGED,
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
    from deltanav_sim.stations import Stations

    _check_positive(speed=speed, timeout=timeout)
    if broker is None:
        if station:
            raise InputError("--station needs --broker")
        print(f"The files are in {_prepare(scenario, changes, out)[1]}")
        return 0
    address = parse_broker(broker)
    script = _script(scenario, changes) if out is None else _prepare(scenario, changes, out)[0]
    stations = Stations(script, speed, timeout, station)
    print(f"Sending {len(stations.dispatches):,} records to {address}", flush=True)
    if not (status := _run(stations.play(address))):
        print("The service has committed them all.")
    return status


def consistency(
    scenario: str = "white-sands",
    /,
    *,
    days: int = 200,
    hours: float = 24.0,
    seed: int = 1,
    unmodelled: Flag = False,
    floor: Flag = False,
    announce_below: tuple[float, float, float] = (0.001, 0.001, 0.013),
    jobs: int | None = None,
) -> None:
    """Fly many simulated days, each with a random burn, and compare the errors with the covariance.

    Parameters
    ----------
    scenario
        Gives the mission, the orbit and the tracking. Its own burns and faults are left out.
    days
        How many days to fly.
    hours
        The length of each.
    seed
        The first day's seed. The others follow it.
    unmodelled
        Keep the scenario's errors that the filter does not model.
    floor
        Measure instead the smallest burn along R, T and N that is found within two hours.
    announce_below
        The R, T and N semi-axes, in m/s, of the ellipsoid inside which a burn has its time announced.
    jobs
        How many processes to use. Without it, one for each core.
    """
    from functools import partial

    from deltanav.cli.replay import announce_compilation
    from deltanav_sim import consistency as trials
    from deltanav_sim.scenario import load_scenario
    from deltanav_sim.view import print_checks

    _check_positive(days=days, jobs=1 if jobs is None else jobs, announce_below=min(announce_below))
    if days > 100_000 or hours < 10:
        raise InputError("--days can be at most 100000, and --hours must be at least 10")
    loaded = load_scenario(scenario, duration_h=hours, seed=seed)
    loaded, seeds = loaded if unmodelled else trials.modelled_only(loaded), range(seed, seed + days)
    announce_compilation()
    if floor:
        print(*trials.describe_floors(trials.each(partial(trials.smallest_found, loaded), seeds, jobs)), sep="\n")
        return
    flown = trials.each(partial(trials.random_day, loaded, announce_below), seeds, jobs)
    print_checks(_console(), trials.verdict(flown))
    for day in filter(trials.is_suspect, flown):
        print(trials.describe(day))


def _check_positive(**options: float) -> None:
    for name, value in options.items():
        if not value > 0 or (value > 1e9 and name != "speed"):
            raise InputError(f"--{name.replace('_', '-')} must be a number above zero, and at most 1e9")


def _console() -> "Console":
    from rich.console import Console

    return Console(highlight=False)


def _script(scenario: str, changes: Changes) -> "Script":
    from deltanav.astro.time import format_utc, from_unix
    from deltanav.cli.replay import announce_compilation
    from deltanav_sim.scenario import load_scenario
    from deltanav_sim.script import write_script

    start = format_utc(from_unix(int(time.time()))) if changes.start == "now" else changes.start
    loaded = load_scenario(
        scenario, seed=changes.seed, duration_h=changes.hours, start=start, spacecraft=changes.spacecraft
    )
    if start is not None and loaded.orbit.longitude_deg is None:
        raise InputError(f"--start: the orbit of {scenario} is a state at its own date")
    print(loaded.description or loaded.name, flush=True)
    announce_compilation()
    return write_script(loaded)


def _prepare(scenario: str, changes: Changes, out: Path | None) -> tuple["Script", Path]:
    from deltanav_sim import results

    script = _script(scenario, changes)
    folder = results.make_folder(out, script.scenario.name)
    if left_out := results.write_inputs(folder, script):
        print(f"tracking.tdm leaves out {left_out:,} records that the format cannot hold.", file=sys.stderr)
    return script, folder


async def _with_own_service(
    script: "Script", folder: Path, speed: float, timeout_s: float, http: str | None, stay: bool
) -> None:
    import asyncio
    from contextlib import suppress

    from deltanav.cli.remote import Remote
    from deltanav.navigation import warm_up
    from deltanav_sim import rehearsal
    from deltanav_sim.stations import Stations

    warm_up()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    console = _console()
    async with rehearsal.own_service(script, folder, http) as service:
        console.out(f"Console: {service.http_url}/   Metrics: {service.http_url}/metrics\n")
        stations, remote = Stations(script, speed, timeout_s), Remote(service.http_url)
        rehearsal.conclude(
            script, await rehearsal.perform(script, stations, service.broker, remote, console), folder, console
        )
        if stay:
            console.out(f"The console stays at {service.http_url}/ until you press Ctrl-C.")
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()


def _run(work: Coroutine[Any, Any, None]) -> int:
    """SIGINT and SIGTERM cancel the work, which then tidies up."""
    import asyncio
    import signal

    async def until_signalled() -> int:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        try:
            await task
        except asyncio.CancelledError:
            print("deltanav: interrupted", file=sys.stderr)
            return _INTERRUPTED
        return 0

    return asyncio.run(until_signalled())
