"""`deltanav serve`: the daemon."""

import gc
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from deltanav import interpreter
from deltanav.errors import InputError

if TYPE_CHECKING:
    from deltanav.daemon import Assignment, Service, Settings

DEFAULT_DATABASE = "sqlite:///deltanav.db"
DatabaseUrl = Annotated[str, Parameter(env_var="DELTANAV_DATABASE")]

_MOST_WORKERS = 64


def register(app: App) -> None:
    app.command(serve)


def serve(
    mission: str,
    /,
    *,
    initial: Annotated[tuple[Path, ...], Parameter(negative="")] = (),
    spacecraft: Annotated[tuple[str, ...], Parameter(negative="")] = (),
    broker: Annotated[str | None, Parameter(env_var="DELTANAV_BROKER")] = None,
    database: DatabaseUrl = DEFAULT_DATABASE,
    http: str = "127.0.0.1:8000",
    embedded_port: int = 1883,
    token_file: Path | None = None,
    private: Annotated[bool, Parameter(env_var="DELTANAV_PRIVATE", negative="")] = False,
    stale_after: float | None = None,
    orientation: Path | None = None,
    workers: Annotated[int | None, Parameter(env_var="DELTANAV_WORKERS")] = None,
    log_format: Literal["auto", "json", "text"] = "auto",
    log_level: Literal["debug", "info", "warning"] = "info",
) -> None:
    """Run the service. Starting it again with the same arguments resumes.

    Parameters
    ----------
    mission
        A mission file, or the name of a bundled mission.
    initial
        An OPM, OEM, TLE or OMM with a spacecraft's first guess. Repeat it for each spacecraft of this mission.
    spacecraft
        MISSION=X.opm, for a spacecraft of another mission. Can be repeated.
    broker
        mqtt://HOST:PORT, or mqtts://USER@HOST:PORT?ca=FILE. Without it an embedded broker runs on loopback.
    database
        sqlite:///FILE or postgresql://USER@HOST:PORT/NAME.
    http
        HOST:PORT of the API, the console and the metrics. Beyond loopback it needs a token.
    embedded_port
        The embedded broker's port.
    token_file
        Tokens for HTTP writes, in place of DELTANAV_TOKEN: lines of TOKEN or NAME TOKEN.
    private
        Reading needs a token too.
    stale_after
        Seconds that a solution may lag the clock before that is a fault. By default, it follows the tracking's gaps.
    orientation
        An IERS finals2000A table to use in place of the installed one.
    workers
        The most processes that run filters. By default one for each core, up to four.
    log_format
        auto is text at a terminal and JSON elsewhere.
    log_level
        The least that is logged.
    """
    import asyncio
    import threading

    from deltanav.daemon import Settings
    from deltanav.daemon.logs import configure_logs
    from deltanav.daemon.workers import processes
    from deltanav.secrets import read_secret

    if stale_after is not None and not stale_after > 0:
        raise InputError("--stale-after must be a number of seconds above zero")
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}")
    configure_logs(log_level, as_json=log_format == "json" or (log_format == "auto" and not sys.stderr.isatty()))
    settings = Settings(
        _assignments(mission, initial, spacecraft),
        database=database,
        broker=broker,
        embedded_port=embedded_port,
        http=http,
        tokens=read_secret("DELTANAV_TOKEN", token_file),
        orientation=orientation,
        workers=workers,
        private=private,
        stale_after_s=stale_after,
    )
    interpreter.prepare_for_threads()
    with processes.forked_ahead(workers or processes.default_count()):
        asyncio.run(_until_signalled(settings))
    if threading.active_count() > 1:  # A thread inside the compiler would crash the interpreter's own shutdown.
        sys.stderr.flush()
        os._exit(0)


def _assignments(mission: str, initial: tuple[Path, ...], others: tuple[str, ...]) -> list["Assignment"]:
    from deltanav.daemon import Assignment
    from deltanav.formats.initial import read_initial
    from deltanav.missions import load_mission

    paths = {mission: list(initial)}
    for pair in others:
        other, _, path = pair.partition("=")
        if not other or not path:
            raise InputError(f'--spacecraft must be MISSION=X.opm, not "{pair}"')
        paths.setdefault(other, []).append(Path(path))
    return [Assignment(load_mission(name), [read_initial(path) for path in own]) for name, own in paths.items()]


async def _until_signalled(settings: "Settings") -> None:
    import asyncio
    import signal

    from deltanav.daemon import running

    signalled = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)
    async with running(settings) as service:
        freezing = asyncio.create_task(_freeze_when_ready(service))
        await signalled.wait()
        freezing.cancel()


async def _freeze_when_ready(service: "Service") -> None:
    """A full collection that walked the libraries' objects, Numba's above all, would stall everything for 0.1 s."""
    await service.ready()
    gc.freeze()
