from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.resources import files

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from deltanav.errors import InputError
from deltanav.store import roster
from deltanav.store.database import REVISION, Database, DatabaseError
from deltanav.store.tables import metadata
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
