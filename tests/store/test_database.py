import random
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.resources import files
from pathlib import Path

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import delete, insert, inspect, text

from deltanav.errors import InputError
from deltanav.store import roster
from deltanav.store.database import REVISION, Database, DatabaseError
from deltanav.store.tables import checkpoints, metadata
from deltanav.store.upkeep import compaction
from tests.servers import free_port


def test_code_expects_the_newest_migration():
    assert ScriptDirectory(str(files("deltanav_migrations"))).get_current_head() == REVISION


def test_migrations_match_the_models(database):
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_migrations_go_down_and_up_again(database):
    database.migrate("base")
    with database.read() as connection:
        assert inspect(connection).get_table_names() == ["alembic_version"]
    database.migrate()
    with database.read() as connection:
        assert roster.entries(connection) == []


def test_database_of_a_later_version_is_refused(database):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="another version"):
        database.migrate()


def test_replicas_that_start_together_agree_on_one_name(postgres):
    address = postgres.new_database()

    def start(_):
        with closing(Database(address)) as database:
            database.migrate()
            return database.name()

    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(start, range(3)))) == 1


def test_failed_transaction_stores_nothing(database):
    def fail_halfway():
        with database.write() as connection:
            roster.enrol(connection, "Other", "", "w3b")
            connection.execute(text("SELECT * FROM absent"))

    with pytest.raises(DatabaseError):
        fail_halfway()
    with database.read() as connection:
        assert [entry.name for entry in roster.entries(connection)] == ["TDRS"]


def test_reader_sees_one_snapshot(database):
    with database.read() as reading:
        before = roster.entries(reading)
        with database.write() as writing:
            roster.enrol(writing, "Other", "", "w3b")
        assert roster.entries(reading) == before


@pytest.mark.parametrize("form", ["postgresql://me:hunter2@{}/db", "postgres://me@{}/db?password=hunter2"])
def test_password_stays_out_of_errors(form):
    database = Database(form.format(f"127.0.0.1:{free_port()}"))
    with pytest.raises(DatabaseError) as caught:
        database.revision()
    assert "hunter2" not in f"{caught.value} {database}"


@pytest.mark.parametrize("address", ["mysql://me:hunter2@host/db", "sqlite://", "postgresql://h:port/db", "://"])
def test_other_addresses_are_refused(address):
    with pytest.raises(InputError, match="must be given as"):
        Database(address)


def test_second_service_is_kept_off_a_sqlite_file(tmp_path):
    first, second = Database(str(tmp_path / "a.db")), Database(f"sqlite:///{tmp_path}/a.db")
    with first.sole_service(), pytest.raises(InputError, match="another service"), second.sole_service():
        pass


def test_copy_takes_a_name_of_its_own_and_the_original_keeps_its(database, address, tmp_path):
    name = database.name()
    database.close()
    if database.path:
        copy = str(shutil.copy(database.path, tmp_path / "copy.db"))
    else:
        server, _, original = address.rpartition("/")
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {original}_copy TEMPLATE {original}")
        copy = f"{address}_copy"
    with closing(Database(copy)) as copied:
        assert copied.name() == copied.name() != name == database.name()


def test_full_disk_is_told_from_an_outage(database):
    """SQLite is held to its present size. PostgreSQL has no such limit, so it is made to raise the condition."""
    statements = ("PRAGMA max_page_count = 1", "CREATE TABLE more AS SELECT zeroblob(1000000)")
    if not database.path:
        statements = ("DO $$ BEGIN RAISE disk_full; END $$",)
    with pytest.raises(DatabaseError, match="the disk is full") as caught, database.write() as connection:
        list(map(connection.exec_driver_sql, statements))
    assert caught.value.code == "disk_full"


def test_sql_ascii_database_keeps_any_name(postgres):
    with closing(Database(postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0"))) as database:
        database.migrate()
        with database.write() as connection:
            roster.enrol(connection, "はやぶさ", "", "w3b")
            assert [entry.name for entry in roster.entries(connection)] == ["はやぶさ"]


def test_database_of_a_narrow_encoding_that_is_in_use_still_opens(postgres, monkeypatch):
    with closing(Database(postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0"))) as database:
        with monkeypatch.context() as earlier_release:
            earlier_release.setattr(database, "_check_encoding", lambda empty: None)
            database.migrate("0001")
        database.migrate()
        assert "LATIN1" in database.encoding_doubt


def test_nothing_needs_the_returning_clause_of_sqlite_3_35():
    sources = Path(roster.__file__).parents[1].rglob("*.py")
    assert [path.name for path in sources if re.search(r"\.returning\(|\bRETURNING\b", path.read_text())] == []


def test_sqlite_that_is_too_old_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 31, 1))
    with pytest.raises(InputError, match=r"has SQLite 3\.31\.1, and deltanav needs 3\.32\.0"):
        Database(str(tmp_path / "a.db"))


@pytest.mark.parametrize("earlier_release", [False, True])
def test_room_of_deleted_rows_goes_back_to_the_disk(database, earlier_release):
    if earlier_release and database.path:
        database.maintain("PRAGMA auto_vacuum = NONE", "VACUUM")
    empty, dice = compaction.size(database), random.Random(1)
    rows = [{"spacecraft_id": 1, "window_start": n, "epoch": n, "body": dice.randbytes(10_000)} for n in range(1000)]
    with database.write() as connection:
        connection.execute(insert(checkpoints), rows)
    with database.write() as connection:
        connection.execute(delete(checkpoints).where(checkpoints.c.epoch < 900))
    assert compaction.size(database) > empty + 10e6
    assert compaction.compact(database, {"checkpoints": 900}) is None
    assert compaction.size(database) < empty + 1.5e6


def test_checkpoints_keep_the_log_short_and_a_writer_shows_to_other_processes(tmp_path, monkeypatch):
    monkeypatch.setattr("deltanav.store.database._LOG_PAGES", 100)
    with closing(Database(str(tmp_path / "a.db"))) as ours, closing(Database(str(tmp_path / "a.db"))) as theirs:
        ours.migrate()
        ours.queue_writers()
        theirs.queue_writers()
        for number in range(40):
            with ours.write() as connection:
                roster.enrol(connection, f"{number}", "x" * 40_000, "white-sands")
                assert theirs.is_being_written
            assert not theirs.is_being_written
            theirs.checkpoint()
        assert (tmp_path / "a.db-wal").stat().st_size < 200 * 4096 < (tmp_path / "a.db").stat().st_size
