"""`deltanav database`: upkeep. All but `restore` are safe beside a running service."""

import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cyclopts import App

from deltanav.cli.ephemeris import write
from deltanav.cli.serve import DEFAULT_DATABASE, DatabaseUrl
from deltanav.errors import InputError, suggestion

if TYPE_CHECKING:
    from deltanav.records import Record
    from deltanav.store.database import Database


def register(app: App) -> None:
    group = App(name="database", help="Thin, back up, restore and export the database.")
    for command in (thin, backup, restore, export):
        group.command(command)
    app.command(group)


@contextmanager
def _opened(address: str) -> Iterator["Database"]:
    from deltanav.store.database import DatabaseError
    from deltanav.store.upkeep import open_existing

    try:
        with closing(open_existing(address)) as database:
            yield database
    except DatabaseError as error:
        raise InputError(str(error)) from None


def thin(*, keep_days: float = 30.0, database: DatabaseUrl = DEFAULT_DATABASE) -> None:
    """Remove old checkpoints, and most old states and published solutions. The journal is never thinned.

    Parameters
    ----------
    keep_days
        What is younger stays whole.
    database
        sqlite:///FILE or postgresql://USER@HOST:PORT/NAME.
    """
    from deltanav.store import upkeep

    if not 0 <= keep_days <= 36_500:
        raise InputError("--keep-days must be from 0 to 36500")
    with _opened(database) as opened:
        removed = upkeep.thin(opened, keep_days * 86_400, time.time())
    print(f"Removed {', '.join(f'{count} {table}' for table, count in removed.items()) or 'nothing'}.")


def backup(file: Path, /, *, database: DatabaseUrl = DEFAULT_DATABASE) -> None:
    """Write one snapshot of the whole database to a new SQLite file."""
    from deltanav.store import upkeep

    with _opened(database) as opened:
        print(f"Backed up {upkeep.back_up(opened, file)} records and their results to {file}.")


def restore(file: Path, /, *, database: DatabaseUrl = DEFAULT_DATABASE) -> None:
    """Copy a backup into an empty database, of either kind."""
    from deltanav.store import upkeep
    from deltanav.store.database import Database

    with _opened(str(file)) as source, closing(Database(database)) as target, target.sole_service():
        print(f"Restored {upkeep.copy(source, target)} records and their results to {target}.")


def export(
    mission: str,
    spacecraft: str,
    /,
    *,
    start: str | None = None,
    stop: str | None = None,
    out: Path | None = None,
    format: Literal["tdm", "jsonl"] = "tdm",
    database: DatabaseUrl = DEFAULT_DATABASE,
) -> None:
    """Write a spacecraft's journal as a TDM, each record in the revision that stands.

    What a TDM cannot hold goes beside it, into a file of records whose name ends in .jsonl.

    Parameters
    ----------
    mission
        A mission file or a bundled mission, for its convention of range.
    spacecraft
        The spacecraft's name.
    start
        UTC. Calibrations that bear on the span come too.
    stop
        UTC.
    out
        The file to write, in place of standard output.
    format
        jsonl writes every observation and calibration as records, in one file.
    database
        sqlite:///FILE or postgresql://USER@HOST:PORT/NAME.
    """
    from deltanav.astro.time import parse_epoch
    from deltanav.formats.record_lines import write_record_lines
    from deltanav.formats.tdm.writer import Writable, write_tdm
    from deltanav.missions import load_mission
    from deltanav.missions.schema import plain_name
    from deltanav.records import Decision
    from deltanav.records.fields import ALWAYS
    from deltanav.records.journal import precedence
    from deltanav.store import journal, roster

    flown = load_mission(mission)
    span = parse_epoch(start) if start else -ALWAYS, parse_epoch(stop) if stop else ALWAYS
    with _opened(database) as opened, opened.read() as connection:
        entries = {plain_name(entry.name): entry for entry in roster.entries(connection)}
        if (entry := entries.get(plain_name(spacecraft))) is None:
            names = [entry.name for entry in entries.values()]
            raise InputError(f'{opened} has no spacecraft "{spacecraft}"{suggestion(spacecraft, names)}')
        records = journal.between(connection, entry.id, *span)
    standing = {record.identity: record for record in sorted(records, key=precedence)}.values()
    sent = [record for record in standing if not isinstance(record, Decision)]
    if not sent:
        raise InputError(f"{entry.name} has no tracking data in that span")
    writable = [record for record in sent if isinstance(record, Writable)]
    others = [record for record in sent if not isinstance(record, Writable)]
    if format == "tdm" and writable:
        write(write_tdm(writable, entry.name, flown), out)
        if others and out:
            write(write_record_lines(others, entry.name), beside := out.with_name(f"{out.name}.jsonl"))
            _note("a TDM has no place for", others, f"they are in {beside}")
        else:
            _note("a TDM has no place for", others, "give --out or --format jsonl to keep them")
    else:
        write(write_record_lines(sent, entry.name), out)
        _note("a TDM has no place for", others if format == "tdm" else [], "they are written as JSON Lines")
    _note("an export leaves out", [r for r in standing if isinstance(r, Decision)], "a backup holds everything")


def _note(lead: str, records: Iterable["Record"], advice: str) -> None:
    if counts := Counter(record.kind for record in records):
        listed = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        print(f"deltanav: {lead} {listed}; {advice}", file=sys.stderr)
