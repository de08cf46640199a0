"""Makes a sound database from all that can still be read of a damaged SQLite file, which is left as it is.

A row of the journal is taken from whichever page holds it, if its body matches its digest. The histories are read by
SQL, from both ends. States, residuals and checkpoints are left behind, for the service to compute again.
"""

import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, Table, func, insert, select, update

from deltanav.errors import InputError
from deltanav.records import FirstGuess, Record
from deltanav.records.codec import from_json
from deltanav.store import journal, roster, tables
from deltanav.store.upkeep import sqlite_pages
from deltanav.store.upkeep.copies import Kept, new_file, put_back

_MADE_ANEW = (
    *(tables.identity, tables.leases, tables.spacecraft, tables.journal),
    *(tables.progress, tables.deferred, tables.checkpoints, tables.states, tables.residuals),
)
_HISTORIES = [table for table in tables.metadata.sorted_tables if table not in _MADE_ANEW]
_ROWS_AT_ONCE = 5000
_STAGE = "CREATE TABLE found (id, position, epoch, received_at, station_wide, body, UNIQUE (id, position, body))"


class Gap(NamedTuple):
    """Lost records, between the epochs of those that were received just before and just after them."""

    records: int
    after: int | None
    before: int | None


class Recovery(NamedTuple):
    spacecraft: str
    records: int
    gaps: list[Gap]
    has_guess: bool


class Salvage(NamedTuple):
    recoveries: list[Recovery]
    incomplete: list[str]
    """The tables of history that could not be read whole."""


class _Spacecraft(NamedTuple):
    name: str
    object_id: str = ""
    mission: str = ""
    initial: str = "[]"
    journal_head: int = 0


def salvage(source: Path, out: Path, names: Mapping[int, str]) -> Salvage:
    """`names` stand for those of spacecraft whose own row is lost, by id."""
    with closing(sqlite3.connect("")) as stage:  # A temporary file.
        fleet = {own: _Spacecraft(name) for own, name in names.items()} | _scan(source, stage)
        found = [own for (own,) in stage.execute("SELECT DISTINCT id FROM found")]
        if not found:
            raise InputError(f"{source}: nothing of a journal can be read in it; restore a backup")
        if nameless := [own for own in found if own not in fleet]:
            wanted = " ".join(f"--name {own}=NAME" for own in nameless)
            raise InputError(f"{source}: the names of its spacecraft are lost. Give them in the order added: {wanted}")
        with new_file(out) as target, target.write(patient=True) as connection:
            ids = {
                old: roster.enrol(connection, own.name, own.object_id, own.mission)
                for old, own in sorted(fleet.items())
            }
            incomplete = [table.name for table in _HISTORIES if not _copy_history(source, table, ids, connection)]
            recoveries = [_recover(stage, old, fleet[old], new, connection) for old, new in ids.items()]
    return Salvage(recoveries, incomplete)


def _scan(source: Path, stage: sqlite3.Connection) -> dict[int, _Spacecraft]:
    """Stages the journal's rows, and returns the spacecraft. Each is known by its shape in `tables`."""
    fleet: dict[int, _Spacecraft] = {}
    stage.execute(_STAGE)
    for row_id, values in sqlite_pages.rows(source):
        match values:
            case [
                int(own),
                int(position),
                str(),
                int(epoch),
                _,
                _,
                _,
                digest,
                _,
                _,
                _,
                wide,
                int() | float() as at,
                str(body),
            ]:
                if journal.digest(body.encode()) == digest:
                    row = own, position, epoch, at, wide == 1, body
                    stage.execute("INSERT OR IGNORE INTO found VALUES (?, ?, ?, ?, ?, ?)", row)
            case [None, str(name), str(object_id), str(mission), str(initial), int(head), int(), *_]:
                if initial.startswith("[") and (row_id not in fleet or head > fleet[row_id].journal_head):
                    fleet[row_id] = _Spacecraft(name, object_id, mission, initial, head)
    return fleet


def _recover(
    stage: sqlite3.Connection, old_id: int, spacecraft: _Spacecraft, new_id: int, connection: Connection
) -> Recovery:
    rows = stage.execute("SELECT received_at, station_wide, body FROM found WHERE id = ? ORDER BY position", [old_id])
    records = 0
    while batch := rows.fetchmany(_ROWS_AT_ONCE):
        records += put_back(
            connection, new_id, [Kept(at, bool(wide), *journal.decode([body])) for at, wide, body in batch]
        )
    decided = {record.identity: record for record in journal.decisions(connection, new_id)}
    with suppress(msgspec.DecodeError):  # What is lost of the OPM will be journaled again at the next start.
        initial = [record for record in from_json(spacecraft.initial, list[Record]) if record.identity in decided]
        roster.exchange_initial(connection, new_id, initial)
    numbers = [
        connection.scalar(select(func.max(number)).where(number.table.c.spacecraft_id == new_id)) or 0
        for number in (tables.solutions.c.number, tables.maneuver_estimates.c.solution_number)
    ]
    connection.execute(update(tables.progress).filter_by(spacecraft_id=new_id), {"solution_number": max(numbers)})
    cut, archived = connection.execute(
        select(func.max(tables.archives.c.cut), func.sum(tables.archives.c.records)).filter_by(spacecraft_id=new_id)
    ).one()
    connection.execute(update(tables.archives).filter_by(spacecraft_id=new_id), {"records": 0})  # The holes are closed.
    gaps = list(_gaps(stage, old_id, spacecraft.journal_head))
    if archived:
        lost = sum(gap.records for gap in gaps) > archived
        gaps = [
            gap
            for gap in gaps
            if lost and (gap.after is None or gap.before is None or min(gap.after, gap.before) > cut)
        ]
    has_guess = any(isinstance(record, FirstGuess) for record in decided.values())
    return Recovery(spacecraft=spacecraft.name, records=records, gaps=gaps, has_guess=has_guess)


def _gaps(stage: sqlite3.Connection, spacecraft_id: int, head: int) -> Iterator[Gap]:
    places = stage.execute("SELECT position, epoch FROM found WHERE id = ? ORDER BY position", [spacecraft_id])
    for (last, after), (following, before) in pairwise(chain([(0, None)], places, [(head + 1, None)])):
        if following > last + 1:
            yield Gap(following - last - 1, after, before)


def _copy_history(source: Path, table: Table, ids: Mapping[int, int], connection: Connection) -> bool:
    """Returns whether the table was whole. One that the file's revision lacks counts as whole."""
    whole = True
    for order in ("ASC", "DESC"):
        try:
            with closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as damaged:
                damaged.row_factory = sqlite3.Row
                if not damaged.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [table.name]).fetchone():
                    return True
                for row in map(dict, damaged.execute(f"SELECT * FROM {table.name} ORDER BY rowid {order}")):
                    if _is_sound(table, row, ids):
                        own = {"spacecraft_id": ids[row["spacecraft_id"]]} if "spacecraft_id" in row else {}
                        connection.execute(insert(table).prefix_with("OR IGNORE"), row | own)
                    else:
                        whole = False
        except sqlite3.DatabaseError:
            whole = False
        if whole:
            break
    return whole


def _is_sound(table: Table, row: dict[str, Any], ids: Mapping[int, int]) -> bool:
    """SQLite does not notice damage within a row, or in the last page of a long one."""
    for name, value in row.items():
        kind = getattr(table.c[name].type, "impl_instance", table.c[name].type).python_type
        if value is not None and not (value in (0, 1) if kind is bool else isinstance(value, kind)):
            return False
    try:
        msgspec.json.decode(row.get("body", "0"))
        msgspec.json.decode(row.get("gaps", "0"))
        zlib.decompress(row.get("content") or zlib.compress(b""))
    except (msgspec.DecodeError, zlib.error, TypeError):
        return False
    return "spacecraft_id" not in row or row["spacecraft_id"] in ids
