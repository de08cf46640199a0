"""Operators' decisions, journaled under the revision that makes them stand."""

import time
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace
from sqlalchemy import Connection

from deltanav.astro.time import DAY, format_utc, nanoseconds
from deltanav.daemon.fleet import MAX_SPACECRAFT, ServedSpacecraft, of_mission
from deltanav.errors import InputError
from deltanav.formats.opm import Opm
from deltanav.missions.schema import Mission, plain_name
from deltanav.records import Edit, FirstGuess, ManeuverPlan, Record
from deltanav.records.journal import precedence
from deltanav.store import journal, roster

_LAST_REVISION = 2**31 - 1
_ROUNDING = 1e-14

_Kind = TypeVar("_Kind", bound=Record)


def standing(connection: Connection, spacecraft_id: int) -> dict[Hashable, Record]:
    """The revision in force of each decision, by identity."""
    return {record.identity: record for record in sorted(journal.decisions(connection, spacecraft_id), key=precedence)}


def in_force(connection: Connection, spacecraft_id: int, kind: type[_Kind]) -> list[_Kind]:
    records = [record for record in standing(connection, spacecraft_id).values() if isinstance(record, kind)]
    return sorted(records, key=lambda record: record.epoch)


def check_in_arc(connection: Connection, spacecraft: ServedSpacecraft, plan: ManeuverPlan) -> None:
    """A burn that ends before the arc begins could have no effect, so its date is probably a slip."""
    for guess in in_force(connection, spacecraft.id, FirstGuess):
        if plan.epoch + nanoseconds(plan.duration_s + spacecraft.mission.filter.opening_s) < guess.epoch:
            dates = f"{format_utc(plan.epoch)} is before the first guess, of {format_utc(guess.epoch)}"
            raise InputError(f"the burn's epoch {dates}: check the date")


def supersede(connection: Connection, spacecraft_id: int, records: Iterable[Record]) -> list[Record]:
    """Journal each record above its rivals, unless it is in force already. Returns them as they now stand.

    Edits can overlap, so all edits are rivals.
    """
    journal.lock(connection, spacecraft_id)
    current, decided = standing(connection, spacecraft_id), []
    for record in records:
        rivals = [
            rival
            for identity, rival in current.items()
            if identity == record.identity or (isinstance(rival, Edit) and isinstance(record, Edit))
        ]
        top = max((rival.revision for rival in rivals), default=-1)
        leaders = [rival for rival in rivals if rival.revision == top]
        if leaders != [replace(record, revision=top)]:
            top += 1
        if top > _LAST_REVISION:
            raise InputError(f"a {record.kind} already has the highest revision that there is")
        current[record.identity] = replace(record, revision=top)
        decided.append(current[record.identity])
    journal.append(connection, spacecraft_id, decided, time.time())
    return decided


def enrol(connection: Connection, opm: Opm, mission: str) -> int:
    """A name that differs only in case or punctuation is the same spacecraft."""
    names = {plain_name(entry.name): entry.name for entry in roster.entries(connection)}
    if not 0 < len(opm.name) <= 64 or not opm.name.isprintable():
        raise InputError("the OPM's OBJECT_NAME must have from 1 to 64 printable characters")
    if plain_name(opm.name) not in names and len(names) >= MAX_SPACECRAFT:
        raise InputError(f"one database holds at most {MAX_SPACECRAFT} spacecraft")
    return roster.enrol(connection, names.get(plain_name(opm.name), opm.name), opm.object_id, mission)


def inherit(connection: Connection, spacecraft_id: int, mission: Mission, guess: FirstGuess) -> None:
    """Copy the station-wide records that came before the spacecraft was known, and went only to others."""
    for other in roster.entries(connection):
        if other.id != spacecraft_id:
            records = of_mission(journal.station_wide(connection, other.id, guess.epoch - DAY), mission)
            journal.append(connection, spacecraft_id, records, time.time(), set(records))


def _is_alike(first: object, second: object) -> bool:
    """Records, or parts of them, that differ only as two releases round a turn of the axes."""
    if isinstance(first, Struct) and isinstance(second, Struct):
        return type(first) is type(second) and all(map(_is_alike, astuple(first), astuple(second)))
    if isinstance(first, tuple) and isinstance(second, tuple):
        ours, theirs = np.array(first), np.array(second)
        return bool(np.abs(ours - theirs).max() <= _ROUNDING * np.abs(ours).max())
    return first == second


def _as_now_read(connection: Connection, spacecraft_id: int, then: Record, opm: Opm) -> Record:
    """A record as the release of database revision 0001 read it, or its twin in the OPM if that has not changed.

    That release passed over some keywords. They count as a change only while the guess that lacks them still stands.
    """
    guess = replace(opm.guess, drag_area_m2=None, drag_coefficient=None, data_until=None)
    if _is_alike(then, guess):
        stands = then in [replace(own, revision=0) for own in in_force(connection, spacecraft_id, FirstGuess)]
        return then if stands and guess != opm.guess else opm.guess
    return next((plan for plan in opm.plans if _is_alike(then, plan)), then)


def start_from(connection: Connection, opm: Opm, mission: Mission) -> None:
    """Journal what has changed in the OPM since the last start, and cancel the plans that have left it.

    An unchanged OPM therefore never undoes what operators have decided in between.
    """
    spacecraft_id = enrol(connection, opm, mission.name)
    records: Sequence[Record] = [opm.guess, *opm.plans]
    before, read_whole = roster.exchange_initial(connection, spacecraft_id, list(records))
    if not read_whole:
        before = [_as_now_read(connection, spacecraft_id, record, opm) for record in before]
    if opm.guess not in before:
        inherit(connection, spacecraft_id, mission, opm.guess)
        roster.recall(connection, spacecraft_id)
    kept = {record.identity for record in records}
    dropped = [plan for plan in before if isinstance(plan, ManeuverPlan) and plan.identity not in kept]
    changed = [record for record in records if record not in before]
    supersede(connection, spacecraft_id, [*changed, *(replace(plan, cancelled=True) for plan in dropped)])
