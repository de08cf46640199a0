"""`deltanav report`: one HTML page on a replay or on the service's database."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import App

from deltanav.cli.serve import DEFAULT_DATABASE, DatabaseUrl
from deltanav.errors import InputError, suggestion

if TYPE_CHECKING:
    from deltanav.reports.arc import Arc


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
) -> None:
    """Write an HTML report of residuals by pass, sigmas, maneuvers, calibrations and the B-plane.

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
    """
    from deltanav.reports.arc import from_folder
    from deltanav.reports.navigation import navigation_report
    from deltanav.reports.page import save

    if folder is None:
        arc = _stored(database, spacecraft, start, stop)
    elif spacecraft or start or stop:
        raise InputError("--spacecraft, --start and --stop are for a database, not a folder")
    elif not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give what replay wrote, or a database with --database")
    else:
        arc = from_folder(folder)
    path = out or folder or Path()
    if path.is_dir() or not path.suffix:
        path /= "report.html"
    save(path, navigation_report(arc))
    print(f"The report is {path}")


def _stored(address: str, spacecraft: str | None, start: str | None, stop: str | None) -> "Arc":
    from deltanav.astro.time import parse_epoch
    from deltanav.missions.schema import plain_name
    from deltanav.reports.arc import from_database
    from deltanav.store import roster
    from deltanav.store.database import DatabaseError
    from deltanav.store.upkeep import open_existing

    first, last = (parse_epoch(text) if text else None for text in (start, stop))
    if first is not None and last is not None and last < first:
        raise InputError("--stop is before --start")
    try:
        with closing(open_existing(address)) as database, database.read() as connection:
            entries = roster.entries(connection)
            names = [entry.name for entry in entries]
            chosen = [e for e in entries if spacecraft is None or plain_name(e.name) == plain_name(spacecraft)]
            if not chosen:
                wanted = f' "{spacecraft}"{suggestion(spacecraft, names)}' if spacecraft else ""
                raise InputError(f"{database} has no spacecraft{wanted}")
            if len(chosen) > 1:
                raise InputError(f"{database} holds {', '.join(names)}: choose one with --spacecraft")
            return from_database(connection, chosen[0], first, last)
    except DatabaseError as error:
        raise InputError(str(error)) from None
