"""A script played to a service, watched and scored."""

import asyncio
import logging
import math
import shlex
import socket
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path

import numpy as np
from rich.console import Console

from deltanav.arrays import Array, Integers
from deltanav.cli.remote import Remote
from deltanav.daemon import Assignment, Service, Settings, running
from deltanav.daemon.console import truth_routes
from deltanav.errors import InputError, NoSolutionError
from deltanav.formats.opm import Opm
from deltanav.link import Broker
from deltanav.store.database import Database
from deltanav_sim.rehearsal import results
from deltanav_sim.rehearsal.publishing import Stations
from deltanav_sim.rehearsal.scorecard import Outcome, score
from deltanav_sim.rehearsal.script import Script
from deltanav_sim.rehearsal.service_client import ServiceClient
from deltanav_sim.rehearsal.view import View, print_checks, print_declination

_USUAL_PORT = 8000
_GLANCE_S = 0.4
_RESIDUALS_SHOWN = 600


def _free_address() -> str:
    """The usual port lets the other commands find the service without `--http`."""
    with suppress(OSError), socket.create_server(("127.0.0.1", _USUAL_PORT)):
        return f"127.0.0.1:{_USUAL_PORT}"
    return "127.0.0.1:0"


def _fresh_database(folder: Path) -> str:
    path = (folder / results.DATABASE).resolve()
    if path.exists():
        with closing(Database(f"sqlite:///{path}")) as earlier, earlier.sole_service():
            for suffix in ("", "-wal", "-shm"):
                Path(f"{path}{suffix}").unlink(missing_ok=True)
    return f"sqlite:///{path}"


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    """The terminal is the view's."""
    logger, handler = logging.getLogger("deltanav"), logging.FileHandler(path, "w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()


@asynccontextmanager
async def own_service(script: Script, folder: Path, http: str | None) -> AsyncIterator[Service]:
    """A service with a broker of its own, on a port that no real station knows."""
    fleet = {own.scenario.spacecraft: own for own in script.fleet}

    def true_positions(spacecraft: str, center: str, epochs: Integers) -> Array:
        truth = fleet.get(spacecraft, script).truth
        known = (
            (spacecraft in fleet and center == truth.initial.center) & (epochs >= truth.start) & (epochs <= truth.stop)
        )
        return np.where(known[:, None], truth.states(np.where(known, epochs, truth.start))[:, :3], np.nan)

    settings = Settings(
        [
            Assignment(own.mission, [Opm(name=name, object_id=name, guess=own.guess, plans=[])])
            for name, own in fleet.items()
        ],
        database=_fresh_database(folder),
        embedded_port=0,
        http=http or _free_address(),
        routers=[truth_routes(true_positions)],
        stale_after_s=math.inf,  # A rehearsal has a calendar of its own.
    )
    with _logging_to(folder / results.LOG):
        async with running(settings) as service:
            await service.ready()
            yield service


def join_service(script: Script, remote: Remote, resume: bool) -> None:
    """Give a running service the first guesses, unless that would mix simulated data with others."""
    for name in (own.scenario.spacecraft for own in script.fleet):
        if not resume and ServiceClient(remote, name).has_observations():
            where = "with --spacecraft" if name == script.scenario.spacecraft else "in its scenario"
            raise InputError(
                f'the service already has observations of "{name}": choose another name {where}, '
                "or give --resume if they are of this same rehearsal"
            )
    for own in script.fleet:
        ServiceClient(remote, own.scenario.spacecraft).enrol(results.initial_opm(own), own.mission.name)


async def perform(
    script: Script, stations: Stations, broker: Broker, remote: Remote, console: Console
) -> list[Outcome]:
    """Play the stations, and watch until each solution of `script.fleet` has seen all that they sent."""
    clients = [ServiceClient(remote, own.scenario.spacecraft) for own in script.fleet]
    playing, answered = asyncio.create_task(stations.play(broker)), time.monotonic()
    try:
        with View(console, script.truth) as view:
            while True:
                if all_sent := playing.done():
                    playing.result()
                try:
                    statuses = [await asyncio.to_thread(client.status) for client in clients]
                    residuals = await asyncio.to_thread(clients[-1].latest_residuals, _RESIDUALS_SHOWN)
                except NoSolutionError:  # The service is away, and the stations will send again.
                    if all_sent and time.monotonic() - answered > stations.timeout_s:
                        raise
                else:
                    answered = time.monotonic()
                    view.show_fleet(
                        [(own, status.solution) for own, status in zip(script.fleet, statuses, strict=True)]
                    )
                    view.show(stations.now, statuses[-1].solution, residuals)
                    if all_sent and all(status.caught_up or status.status == "failed" for status in statuses):
                        return [await asyncio.to_thread(client.outcome) for client in clients]
                await asyncio.sleep(_GLANCE_S)
    finally:
        playing.cancel()
        await asyncio.gather(playing, return_exceptions=True)


def conclude(script: Script, outcomes: list[Outcome], folder: Path, console: Console) -> None:
    for own, outcome in zip(script.fleet, outcomes, strict=True):
        scorecard = score(own, outcome)
        results.write_outcome(results.folder_of(own, script, folder), own, outcome, scorecard)
        print_declination(console, own.truth, outcome)
        title = f"{own.scenario.spacecraft} in {script.scenario.name}" if script.companions else scorecard.scenario
        console.out(f"\nScorecard of {title}, seed {script.scenario.seed}, against the truth")
        print_checks(console, scorecard.checks)
    console.out(f"\nResults are in {folder}", f"For figures: deltanav report {shlex.quote(str(folder))}", sep="\n")
