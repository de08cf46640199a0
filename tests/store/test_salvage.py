"""Whichever pages of a SQLite file are lost, every record on the others is recovered."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from deltanav.astro.time import SECOND, Epoch
from deltanav.errors import InputError
from deltanav.records import Edit, Range
from deltanav.records.codec import to_json
from deltanav.store import history, journal, roster
from deltanav.store.database import Database, DatabaseError
from deltanav.store.upkeep import sqlite_pages
from deltanav.store.upkeep.salvage import salvage

PAGE = 4096
RECORDS = [Range(epoch=Epoch(n * SECOND), station="WS-1", range_m=4e7 + n) for n in range(1500)]


def fill(database):
    database.migrate()
    with database.write() as connection:
        roster.enrol(connection, "TDRS", "1983-026B", "white-sands")
        journal.append(connection, 1, [Edit(epoch=Epoch(0), action="exclude"), *RECORDS], 1000.5)
        history.add_events(connection, 1, [history.Event(time=Epoch(0), spacecraft="TDRS", kind="rewind", message="m")])


@pytest.fixture
def path(tmp_path):
    with closing(Database(str(tmp_path / "a.db"))) as database:
        fill(database)
    return tmp_path / "a.db"


def overwrite(path, page, content=bytes(PAGE)):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(content)


def root(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table]).fetchone()[0]


def salvaged(path, names=None):
    before, out = path.read_bytes(), path.with_name("out.db")
    result = salvage(path, out, names or {})
    assert path.read_bytes() == before
    with closing(Database(str(out))) as database, database.read() as connection:
        database.check()
        entries = [entry for entry in journal.after(connection, 1, 0, 10**6) if entry.record.kind == "range"]
        assert {entry.received_at for entry in entries} == {1000.5}
        return result, [entry.record for entry in entries], history.events(connection, None, None, 10)


def test_pages_give_the_rows_that_sqlite_does(tmp_path):
    dice = random.Random(1)
    values = [None, 0, 1, -1, 2**20, -(2**40), 2**63 - 1, 0.25, "Ω", b"\0"]
    rows = [[dice.choice(values), dice.randbytes(length)] for length in (*range(4030, 4080), 0, 9000, 70_000)]
    with closing(sqlite3.connect(tmp_path / "a.db")) as database, database:
        database.execute("CREATE TABLE t (a, b)")
        database.executemany("INSERT INTO t VALUES (?, ?)", rows)
    assert dict(sqlite_pages.rows(tmp_path / "a.db")) == dict(enumerate(rows, 1))


@pytest.mark.parametrize("lost", ["header", "journal", "events"])
def test_loss_of_a_page_that_leads_to_others_costs_no_record(path, lost):
    overwrite(path, 1 if lost == "header" else root(path, lost))
    result, records, events = salvaged(path)
    assert (records, result.recoveries[0].gaps) == (RECORDS, [])
    assert (len(events), "events" in result.incomplete) == ((1, False) if lost == "journal" else (0, True))


@pytest.mark.parametrize("seed", range(4))
def test_only_the_records_on_lost_pages_are_lost_and_they_are_counted(path, seed):
    dice = random.Random(seed)
    for page in dice.sample(range(60, path.stat().st_size // PAGE), 15):
        overwrite(path, page, bytes(PAGE) if seed % 2 else b"\x0d" + dice.randbytes(PAGE - 1))
    content = path.read_bytes()
    result, records, _ = salvaged(path)
    assert records == [record for record in RECORDS if to_json(record) in content] != RECORDS
    assert sum(gap.records for gap in result.recoveries[0].gaps) == len(RECORDS) - len(records)


def test_record_with_a_changed_digit_is_dropped(path):
    path.write_bytes(path.read_bytes().replace(b"40000777.0", b"40900777.0"))
    result, records, _ = salvaged(path)
    assert records == RECORDS[:777] + RECORDS[778:]
    assert result.recoveries[0].gaps == [(1, 776 * SECOND, 778 * SECOND)]


def test_records_that_a_crash_left_in_the_log_are_recovered(tmp_path):
    with closing(Database(str(tmp_path / "live.db"))) as database:
        fill(database)
        for suffix in ("", "-wal"):
            shutil.copy(tmp_path / f"live.db{suffix}", tmp_path / f"a.db{suffix}")
    assert to_json(RECORDS[-1]) not in (tmp_path / "a.db").read_bytes()
    assert salvaged(tmp_path / "a.db")[1] == RECORDS


def test_lost_name_is_asked_for(path):
    overwrite(path, root(path, "spacecraft"))
    with pytest.raises(InputError, match="--name 1=NAME"):
        salvaged(path)
    result, records, _ = salvaged(path, {1: "TDRS"})
    assert (result.recoveries[0].spacecraft, records) == ("TDRS", RECORDS)


def test_file_that_is_found_damaged_takes_no_more_writes(path):
    overwrite(path, root(path, "events"))
    with closing(Database(str(path))) as database:
        with pytest.raises(DatabaseError, match="is damaged"):
            database.check()
        with pytest.raises(DatabaseError, match="salvage"), database.write():
            pass
