"""Moves a spacecraft's old journal and residuals to a file, and brings them back.

The solution must stay a function of the journal. So the filter's state at the cut is journaled as a new first guess, in
place of the data that leave, and the spacecraft is reprocessed. Restoring puts back the data and the former guess.
"""

import gzip
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple, get_args

import msgspec
import numpy as np
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, update

from deltanav.astro import centers
from deltanav.astro.time import DAY, HOUR, Epoch, from_unix, nanoseconds
from deltanav.errors import InputError
from deltanav.navigation.results import Residual, Solution
from deltanav.records import FirstGuess, ManeuverPlan, Observation, Record
from deltanav.records.codec import from_json, to_json
from deltanav.records.journal import precedence
from deltanav.store import history, journal, progress, reports, roster, tables
from deltanav.store.database import Database
from deltanav.store.upkeep.copies import Kept, put_back

_FORMAT = "deltanav archive 1"
_GZIP = b"\x1f\x8b"
_ROWS_AT_ONCE = 5000
_WIDENING = 10.0
"""Of the new guess's sigmas. It has lost its ties to the biases, whose errors the data that stay share."""
_CALIBRATION_REACH = 3 * DAY
"""A ramp bears on data received up to a round trip later."""
_BURN_CLEARANCE = 2 * ManeuverPlan.LATITUDE
_OBSERVATIONS = [kind.__struct_config__.tag for kind in get_args(Record) if issubclass(kind, Observation)]


class _Header(msgspec.Struct, frozen=True, kw_only=True):
    format: str
    name: str
    spacecraft: str
    former_guess: FirstGuess
    guess: FirstGuess


class _Line(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """It has either a record or a residual."""

    received_at: float = 0.0
    station_wide: bool = False
    record: Record | None = None
    residual: Residual | None = None


class Archived(NamedTuple):
    spacecraft: str
    cut: Epoch
    records: int
    residuals: int


class Restored(NamedTuple):
    spacecraft: str
    records: int
    start: Epoch
    """Of the arc, by the first guess that now stands."""


def archive(database: Database, spacecraft: roster.Entry, path: Path, keep_s: float, now: float) -> Archived:
    """Nothing leaves the database until the file is on the disk and has been read back."""
    if path.exists():
        raise InputError(f"{path}: already exists; an archive never overwrites")
    with database.read() as connection:
        former = _standing_guess(connection, spacecraft.id)
        guess = _guess_at_cut(connection, spacecraft, former, nanoseconds(keep_s))
        header = _Header(
            format=_FORMAT, name=uuid.uuid4().hex, spacecraft=spacecraft.name, former_guess=former, guess=guess
        )
        leaving = _leaving(spacecraft.id, guess.epoch, roster.entry(connection, spacecraft.id).journal_head)
        records, residuals = _write(path, header, _lines(connection, spacecraft.id, leaving, guess.epoch))
    own = {"spacecraft_id": spacecraft.id, "name": header.name}
    with database.write() as connection:
        journal.lock(connection, spacecraft.id)
        if _standing_guess(connection, spacecraft.id) != former:
            path.unlink()
            raise InputError(f"{spacecraft.name} was given a new first guess meanwhile, so nothing was archived")
        _start_from(connection, spacecraft, guess, "archive", path, now)
        row = {"file": str(path.resolve()), "cut": int(guess.epoch), "records": 0, "archived_at": now}
        connection.execute(insert(tables.archives), own | row)
    _remove(database, leaving, own)
    _remove_results(database, spacecraft.id, former.epoch, guess.epoch)
    return Archived(spacecraft=spacecraft.name, cut=guess.epoch, records=records, residuals=residuals)


def is_archive(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(2) == _GZIP
    except OSError:
        return False


def restore(database: Database, path: Path, now: float) -> Restored:
    """A first guess that an operator has given since still stands. To restore twice changes nothing."""
    _count(path)
    with _reading(path) as (header, lines):
        with database.read() as connection:
            spacecraft = roster.named(connection, header.spacecraft, str(database))
            _check_is_newest(connection, spacecraft.id, header, path)
        kept, records = (Kept(own.received_at, own.station_wide, own.record) for own in lines if own.record), 0
        while batch := list(islice(kept, _ROWS_AT_ONCE)):
            with database.write(patient=True) as connection:
                records += put_back(connection, spacecraft.id, batch)
    with database.write() as connection:
        journal.lock(connection, spacecraft.id)
        guess = _standing_guess(connection, spacecraft.id)
        if replace(guess, revision=header.guess.revision) == header.guess:
            _start_from(connection, spacecraft, guess := header.former_guess, "restore", path, now)
        elif records:
            roster.ask_reprocess(connection, spacecraft.id)
        own = update(tables.archives).filter_by(spacecraft_id=spacecraft.id, name=header.name)
        connection.execute(own, {"restored_at": now})
    return Restored(spacecraft.name, records, guess.epoch)


def _check_is_newest(connection: Connection, spacecraft_id: int, header: _Header, path: Path) -> None:
    """Or the arc would have a hole."""
    away = select(tables.archives.c.file).filter_by(spacecraft_id=spacecraft_id, restored_at=None)
    later = away.where(tables.archives.c.cut > int(header.guess.epoch)).order_by(tables.archives.c.cut.desc())
    if newest := connection.scalar(later.limit(1)):
        raise InputError(f"{path}: archives are restored newest first, and the newest was written to {newest}")


def _standing(connection: Connection, spacecraft_id: int) -> list[Record]:
    return list(
        {own.identity: own for own in sorted(journal.decisions(connection, spacecraft_id), key=precedence)}.values()
    )


def _standing_guess(connection: Connection, spacecraft_id: int) -> FirstGuess:
    for record in _standing(connection, spacecraft_id):
        if isinstance(record, FirstGuess):
            return record
    raise InputError("the spacecraft has no first guess: give it one with `deltanav guess`")


def _start_from(
    connection: Connection, spacecraft: roster.Entry, guess: FirstGuess, action: str, path: Path, now: float
) -> None:
    revision = _standing_guess(connection, spacecraft.id).revision + 1
    journal.append(connection, spacecraft.id, [replace(guess, revision=revision)], now)
    roster.ask_reprocess(connection, spacecraft.id)
    detail = to_json({"file": str(path), "first_guess": guess.epoch}).decode()
    entry = history.AuditEntry(
        time=from_unix(now), actor="database", action=action, spacecraft=spacecraft.name, detail=detail
    )
    history.add_audit(connection, entry)


def _guess_at_cut(connection: Connection, spacecraft: roster.Entry, former: FirstGuess, keep: int) -> FirstGuess:
    """The cut is as late as `keep` and the reach of a rewind allow, and clear of burns."""
    reached, last = progress.read(connection, spacecraft.id), progress.last_checkpoint(connection, spacecraft.id)
    published = history.solution(connection, spacecraft.id)
    reprocessing = not reached.is_whole or spacecraft.reprocess_asked > reached.reprocess_done
    if published is None or last is None or reprocessing or reached.failure or reached.deferred:
        raise InputError(
            f"{spacecraft.name} needs a solution of its whole journal first: let the service finish, or run "
            "`deltanav reprocess`"
        )
    solution = from_json(published.body, Solution)
    plans = [own for own in _standing(connection, spacecraft.id) if isinstance(own, ManeuverPlan) and not own.cancelled]
    estimates = [row.maneuver for row in history.estimates(connection, spacecraft.id) if not row.withdrawn]
    burns = [(own.epoch, own.epoch + nanoseconds(own.duration_s)) for group in (plans, estimates) for own in group]
    latest = min(last, solution.epoch) - max(keep, reached.history)
    while True:
        state = next(iter(reports.states(connection, spacecraft.id, former.epoch + HOUR, latest, 1, True)), None)
        if state is None:
            days = max(keep, reached.history) / DAY
            raise InputError(f"{spacecraft.name} has nothing to archive: its newest {days:.1f} days must stay")
        near = [start for start, stop in burns if start - _BURN_CLEARANCE < state.epoch < stop + _BURN_CLEARANCE]
        if not near:
            break
        latest = min(near) - _BURN_CLEARANCE
    vector = np.array(state.position_m + state.velocity_m_s)
    if state.center != former.center:  # The mission's list of bodies is written for the guess's own centre.
        vector += centers.seen_from(former.center, state.center, np.array([state.epoch]))[0]
    x, y, z, vx, vy, vz = vector.tolist()
    mass_kg = former.mass_kg
    if any(plan.propellant_kg for plan in plans if former.epoch <= plan.epoch < state.epoch):
        mass_kg = solution.mass_kg + sum(own.propellant_kg for own in plans if state.epoch < own.epoch < solution.epoch)
    return replace(
        former,
        epoch=state.epoch,
        position_m=(x, y, z),
        velocity_m_s=(vx, vy, vz),
        covariance=tuple(map(tuple, (_WIDENING**2 * np.array(state.covariance)).tolist())),
        mass_kg=mass_kg,
        data_until=state.epoch,
    )


def _leaving(spacecraft_id: int, cut: int, head: int) -> ColumnElement[bool]:
    rows = tables.journal.c
    spent = rows.kind.in_(_OBSERVATIONS) | (rows.until < cut - _CALIBRATION_REACH)
    return (
        (rows.spacecraft_id == spacecraft_id)
        & (rows.until <= int(cut))
        & spent
        & ~rows.decision
        & (rows.position + 0 <= head)
    )


def _lines(connection: Connection, spacecraft_id: int, leaving: ColumnElement[bool], cut: int) -> Iterator[_Line]:
    rows = tables.journal.c
    query = select(rows.received_at, rows.station_wide, rows.body).where(leaving).order_by(rows.until)
    for received_at, station_wide, body in connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)):
        yield _Line(received_at=received_at, station_wide=station_wide, record=journal.decode([body])[0])
    first = connection.scalar(select(func.min(tables.residuals.c.epoch)).filter_by(spacecraft_id=spacecraft_id))
    for start in range(first, cut + 1, DAY) if first is not None else ():
        for residual in reports.residuals(connection, spacecraft_id, start, min(start + DAY - 1, cut), 2**31 - 1, {}):
            yield _Line(residual=residual)


def _write(path: Path, header: _Header, lines: Iterator[_Line]) -> tuple[int, int]:
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            with gzip.GzipFile(path.name, "wb", 6, file) as packed:
                packed.write(to_json(header) + b"\n")
                while batch := list(islice(lines, _ROWS_AT_ONCE)):
                    packed.write(b"".join(to_json(line) + b"\n" for line in batch))
            file.flush()
            os.fsync(file.fileno())
        counts = _count(partial)
        partial.rename(path)
        folder = os.open(path.parent, os.O_RDONLY)
        os.fsync(folder)
        os.close(folder)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; nothing was archived") from None
    finally:
        partial.unlink(missing_ok=True)
    return counts


@contextmanager
def _reading(path: Path) -> Iterator[tuple[_Header, Iterator[_Line]]]:
    try:
        with gzip.open(path) as file:
            header = from_json(file.readline(2**20), _Header)
            if header.format != _FORMAT:
                raise InputError(f"{path}: written by another version of deltanav")
            yield header, (from_json(line, _Line) for line in file)
    except (gzip.BadGzipFile, EOFError, zlib.error, msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path}: not an archive of deltanav's, or a damaged one: {error}") from None


def _count(path: Path) -> tuple[int, int]:
    """Its records and residuals. To read to the end checks gzip's sum."""
    records = residuals = 0
    with _reading(path) as (_, lines):
        for line in lines:
            records, residuals = records + (line.record is not None), residuals + (line.residual is not None)
    return records, residuals


def _remove(database: Database, leaving: ColumnElement[bool], own: dict[str, object]) -> None:
    """In transactions that a service can wait for."""
    rows, count = tables.journal.c, _ROWS_AT_ONCE
    some = rows.position.in_(select(rows.position).where(leaving).limit(_ROWS_AT_ONCE))
    while count == _ROWS_AT_ONCE:
        with database.write() as connection:
            count = connection.execute(
                delete(tables.journal).filter_by(spacecraft_id=own["spacecraft_id"]).where(some)
            ).rowcount
            connection.execute(
                update(tables.archives).filter_by(**own).values(records=tables.archives.c.records + count)
            )


def _remove_results(database: Database, spacecraft_id: int, start: int, cut: int) -> None:
    """The reprocess would too, but in one long transaction, and only once a service runs."""
    for stop in (*range(start, cut, DAY), int(cut)):
        with database.write(derived=True) as connection:
            for table in (tables.residuals, tables.states, tables.checkpoints):
                connection.execute(delete(table).filter_by(spacecraft_id=spacecraft_id).where(table.c.epoch < stop))
