"""`deltanav report`: one HTML page on a replay or on the service's database."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import App

from deltanav.cli.serve import DEFAULT_DATABASE, DatabaseUrl
from deltanav.errors import InputError, suggestion

if TYPE_CHECKING:
    from deltanav.navigation.products.consistency import Consistency
    from deltanav.reports.arc import Arc
    from deltanav.store.database import Database
    from deltanav.store.roster import Entry


def register(app: App) -> None:
    app.command(report)


def report(
    folder: Path | None = None,
    /,
    *,
    out: Path | None = None,
    database: DatabaseUrl = DEFAULT_DATABASE,
    spacecraft: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    mission: str | None = None,
) -> None:
    """Write an HTML report of residuals by pass, sigmas, consistency, maneuvers, calibrations and the B-plane.

    Parameters
    ----------
    folder
        What `replay` or `residuals` wrote. Without it the report is on the database, which may be in use.
    out
        The file to write. Absent means report.html, in the folder if one is given.
    database
        sqlite:///FILE or postgresql://USER@HOST:PORT/NAME.
    spacecraft
        Which spacecraft, where the database has several.
    start
        UTC. Leave out what the database holds before this.
    stop
        UTC. Leave out what it holds after this.
    mission
        The service's mission for the spacecraft, with which a report on a database tests the filter's consistency.
    """
    from deltanav.reports.arc import from_folder
    from deltanav.reports.navigation import navigation_report
    from deltanav.reports.page import save

    if folder is None:
        arc = _stored(database, spacecraft, start, stop, mission)
    elif spacecraft or start or stop or mission:
        raise InputError("--spacecraft, --start, --stop and --mission are for a database, not a folder")
    elif not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give what replay wrote, or a database with --database")
    else:
        arc = from_folder(folder)
    path = out or folder or Path()
    if path.is_dir() or not path.suffix:
        path /= "report.html"
    save(path, navigation_report(arc))
    print(f"The report is {path}")


def _stored(address: str, spacecraft: str | None, start: str | None, stop: str | None, mission: str | None) -> "Arc":
    from deltanav.clock import typed_epoch
    from deltanav.missions.schema import plain_name
    from deltanav.reports.arc import from_database
    from deltanav.store import roster
    from deltanav.store.database import DatabaseError
    from deltanav.store.upkeep import open_existing

    first, last = (typed_epoch(text) if text else None for text in (start, stop))
    if first is not None and last is not None and last < first:
        raise InputError("--stop is before --start")
    try:
        with closing(open_existing(address)) as database:
            with database.read() as connection:
                entries = roster.entries(connection)
                names = [entry.name for entry in entries]
                chosen = [e for e in entries if spacecraft is None or plain_name(e.name) == plain_name(spacecraft)]
                if not chosen:
                    wanted = f' "{spacecraft}"{suggestion(spacecraft, names)}' if spacecraft else ""
                    raise InputError(f"{database} has no spacecraft{wanted}")
                if len(chosen) > 1:
                    raise InputError(f"{database} holds {', '.join(names)}: choose one with --spacecraft")
                arc = from_database(connection, chosen[0], first, last)
            if mission is None or not arc.solutions:
                return arc
            return replace(arc, consistency=_consistency(database, chosen[0], mission, first, last))
    except DatabaseError as error:
        raise InputError(str(error)) from None


def _consistency(
    database: "Database", entry: "Entry", mission: str, start: int | None, stop: int | None
) -> "Consistency":
    """With no `start`, over the checkpoints that the service itself keeps at hand: some days."""
    from deltanav.daemon import setups
    from deltanav.daemon.fleet import ServedSpacecraft
    from deltanav.daemon.solving.resumption import resume
    from deltanav.missions import load_mission
    from deltanav.navigation import Setup
    from deltanav.navigation.products.consistency import Consistency
    from deltanav.records.fields import ALWAYS

    with database.read() as connection:
        setup = Setup(load_mission(mission), setups.stored_orientation(connection))
        if setups.feels_space_weather(setup, setups.standing_guess(connection, entry.id)):
            setup = setup.with_tables(setup.orientation, setups.stored_space_weather(connection))
    spacecraft = ServedSpacecraft(
        id=entry.id, name=entry.name, object_id=entry.object_id, mission=setup.mission, setup=setup
    )
    navigator = resume(database, spacecraft, ALWAYS if start is None else start, ALWAYS if stop is None else stop)
    if navigator is None:
        raise InputError(f"{mission}: {entry.name} was solved with another mission or release, or is being reprocessed")
    test = navigator.consistency()
    within = (test.epochs >= (-ALWAYS if start is None else start)) & (
        test.epochs <= (ALWAYS if stop is None else stop)
    )
    return Consistency(test.epochs[within], test.ratios[within])
