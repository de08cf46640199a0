"""`deltanav database`: upkeep. All is safe beside a running service, or refuses to run there."""

import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from deltanav.cli.ephemeris import write
from deltanav.cli.serve import DEFAULT_DATABASE, DatabaseUrl
from deltanav.errors import InputError

if TYPE_CHECKING:
    from deltanav.records import Record
    from deltanav.store.database import Database
    from deltanav.store.upkeep.salvage import Recovery

_GAPS_SHOWN = 10


def register(app: App) -> None:
    group = App(name="database", help="Thin, archive, back up, restore, salvage and export the database.")
    for command in (thin, archive, backup, restore, salvage, export):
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
    """Remove old checkpoints, and most old states and published solutions, and give their room back to the disk.

    The journal is never thinned.

    Parameters
    ----------
    keep_days
        What is younger stays whole.
    database
        sqlite:///FILE or postgresql://USER@HOST:PORT/NAME.
    """
    from deltanav.store import upkeep
    from deltanav.store.upkeep import compaction

    keep_s = _seconds(keep_days)
    with _opened(database) as opened:
        bytes_before = compaction.size(opened)
        removed = upkeep.thin(opened, keep_s, time.time())
        print(f"Removed {', '.join(f'{count} {table}' for table, count in removed.items()) or 'nothing'}.")
        _compact(opened, removed, bytes_before)


def archive(
    spacecraft: str, file: Path, /, *, keep_days: float = 90.0, database: DatabaseUrl = DEFAULT_DATABASE
) -> None:
    """Move a spacecraft's old journal and residuals to a new file. `deltanav database restore` brings them back.

    The filter's state at the cut becomes the first guess, and the service reprocesses what stays.

    Parameters
    ----------
    spacecraft
        The spacecraft's name.
    file
        The file to write, which is gzipped JSON Lines.
    keep_days
        This much of the newest data stays, by their time tags, and at least what a rewind can need.
    database
        sqlite:///FILE or postgresql://USER@HOST:PORT/NAME.
    """
    from deltanav.astro.time import format_utc
    from deltanav.store import roster
    from deltanav.store.upkeep import archive, compaction

    keep_s = _seconds(keep_days)
    with _opened(database) as opened:
        _require_current(opened)
        with opened.read() as connection:
            entry = roster.named(connection, spacecraft, str(opened))
        bytes_before = compaction.size(opened)
        moved = archive.archive(opened, entry, file, keep_s, time.time())
        print(f"Moved {moved.records:,} records and {moved.residuals:,} residuals to {file}. Keep it safe.")
        print(
            f"The arc of {moved.spacecraft} now starts at {format_utc(moved.cut)[:19]}, and the service reprocesses it."
        )
        _compact(opened, {"journal": moved.records, "residuals": moved.residuals}, bytes_before)


def _seconds(keep_days: float) -> float:
    if not 0 <= keep_days <= 36_500:
        raise InputError("--keep-days must be from 0 to 36500")
    return keep_days * 86_400


def _require_current(database: "Database") -> None:
    from deltanav.store.database import REVISION

    if database.revision() != REVISION:
        raise InputError(f"{database}: its tables are of an earlier version; start the service on it once")


def _compact(database: "Database", removed: Mapping[str, int], bytes_before: int) -> None:
    from deltanav.store.upkeep import compaction

    hindrance = compaction.compact(database, removed)
    print(f"The database took {bytes_before / 1e6:,.1f} MB, and now takes {compaction.size(database) / 1e6:,.1f} MB.")
    if hindrance:
        print(f"deltanav: some room is not given back, though new rows will use it: {hindrance}", file=sys.stderr)


def backup(file: Path, /, *, database: DatabaseUrl = DEFAULT_DATABASE) -> None:
    """Write one snapshot of the whole database to a new SQLite file."""
    from deltanav.store import upkeep

    with _opened(database) as opened:
        print(f"Backed up {upkeep.back_up(opened, file)} records and their results to {file}.")


def restore(file: Path, /, *, database: DatabaseUrl = DEFAULT_DATABASE) -> None:
    """Copy a backup into an empty database of either kind, or put an archive back into its spacecraft's journal."""
    from deltanav.astro.time import format_utc
    from deltanav.store import upkeep
    from deltanav.store.database import Database
    from deltanav.store.upkeep import archive

    if archive.is_archive(file):
        with _opened(database) as opened:
            _require_current(opened)
            back = archive.restore(opened, file, time.time())
        print(
            f"Restored {back.records:,} records. The arc of {back.spacecraft} starts at {format_utc(back.start)[:19]}."
        )
        return
    with _opened(str(file)) as source, closing(Database(database)) as target, target.sole_service():
        print(f"Restored {upkeep.copy(source, target)} records and their results to {target}.")


def salvage(
    file: Path,
    /,
    *,
    name: Annotated[tuple[str, ...], Parameter(negative="")] = (),
    database: DatabaseUrl = DEFAULT_DATABASE,
) -> None:
    """Write all that can be read of a damaged SQLite database to a new one, and say what is lost.

    Parameters
    ----------
    file
        The new database. The damaged one is left as it is.
    name
        ID=NAME, for a spacecraft whose name is lost. Can be repeated.
    database
        sqlite:///FILE, on which no service may be running.
    """
    from deltanav.store.database import Database, DatabaseError
    from deltanav.store.upkeep import salvage

    pairs = [pair.partition("=") for pair in name]
    if not all(number.isdecimal() and own for number, _, own in pairs):
        raise InputError("--name must be ID=NAME, such as 1=TDRS")
    with closing(Database(database)) as damaged:
        if damaged.path is None or not damaged.path.is_file():
            raise InputError(f"{damaged}: no such SQLite file")
        try:
            with damaged.sole_service():
                saved = salvage.salvage(damaged.path, file, {int(number): own for number, _, own in pairs})
        except (DatabaseError, OSError) as error:
            raise InputError(str(error)) from None
    for recovery in saved.recoveries:
        print(*_account(recovery), sep="\n  ")
    if saved.incomplete:
        print(f"Could not read all of: {', '.join(saved.incomplete)}.")
    print(f"Start the service with --database {file}, and it computes the results again.")


def _account(recovery: "Recovery") -> Iterator[str]:
    from deltanav.astro.time import format_utc

    lost = sum(gap.records for gap in recovery.gaps)
    verdict = (
        f"lost {lost:,}. Have the stations send these again; repeats do no harm:" if lost else "found none missing."
    )
    yield f"{recovery.spacecraft}: recovered {recovery.records:,} records, and {verdict}"
    for records, after, before in recovery.gaps[:_GAPS_SHOWN]:
        first = "the first" if after is None else f"one of {format_utc(after)[:19]}"
        last = "the last" if before is None else f"one of {format_utc(before)[:19]}"
        yield f"{records:,} that came between {first} and {last}"
    if len(recovery.gaps) > _GAPS_SHOWN:
        yield f"and {len(recovery.gaps) - _GAPS_SHOWN:,} more runs"
    if lost:
        yield "Plans and edits may be among them: check `deltanav maneuver list` and `deltanav edit list`."
    if not recovery.has_guess:
        yield "Its first guess is lost: start the service with --initial."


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
    from deltanav.records import Decision
    from deltanav.records.fields import ALWAYS
    from deltanav.records.journal import precedence
    from deltanav.store import journal, roster

    flown = load_mission(mission)
    span = parse_epoch(start) if start else -ALWAYS, parse_epoch(stop) if stop else ALWAYS
    with _opened(database) as opened, opened.read() as connection:
        entry = roster.named(connection, spacecraft, str(opened))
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
