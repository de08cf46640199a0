"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

import fcntl
import logging
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.resources import files
from pathlib import Path
from typing import IO, Any

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    create_engine,
    delete,
    event,
    exc,
    insert,
    inspect,
    make_url,
    select,
    text,
)

from deltanav.errors import InputError
from deltanav.secrets import read_secret
from deltanav.store import failures, tables
from deltanav.store.bulk import driver
from deltanav.store.failures import DatabaseError as DatabaseError

log = logging.getLogger(__name__)

REVISION = "0005"
EARLIER_REVISIONS = ("0001", "0002", "0003", "0004")
"""They lack only what was added since, so they can be read, thinned and copied as they are."""
_MIGRATION_LOCK = 0x64656C74
_POOL = {"pool_size": 8, "max_overflow": 24, "pool_timeout": 10, "hide_parameters": True}
_POSTGRES = {
    "client_encoding": "utf8",  # Or a SQL_ASCII database gives bytes for text.
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 15_000,
}
_STALL_MS = 6000
"""The server ends a writer that is silent this long, so a frozen replica's locks go before its lease does."""
_CHECKPOINT = "PRAGMA wal_checkpoint(PASSIVE)"
_LOG_PAGES = 4000
_OLDEST_SQLITE = (3, 32, 0)
"""The first that takes more than 999 values in a statement."""
_POSTGRES_HOME = text("SELECT current_database() || '/' || 'identity'::regclass::oid")
"""A standby and an upgraded cluster keep both. A dump's copy gets another number, and a template's another name."""


def _parse_url(address: str) -> URL:
    try:
        url = make_url(address) if "://" in address else URL.create("sqlite", database=address)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unreadable")
    backend = url.get_backend_name()
    if backend == "sqlite" and url.database and url.database != ":memory:":
        return url.set(drivername="sqlite")
    if backend in ("postgresql", "postgres"):
        password = url.password or read_secret("DELTANAV_DATABASE_PASSWORD")
        return url.set(drivername="postgresql+psycopg", password=password)
    raise InputError("the database must be given as sqlite:///FILE or postgresql://USER@HOST:PORT/NAME")


def _sqlite_engine(url: URL) -> Engine:
    """The last connection used is the next, since its cache of pages is the likeliest to be still valid."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"this Python has SQLite {'.'.join(map(str, sqlite3.sqlite_version_info))}, and deltanav needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later: use a newer Python, or PostgreSQL"
        )
    engine = create_engine(url, connect_args={"timeout": 3.0, "isolation_level": None}, pool_use_lifo=True, **_POOL)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _record: object) -> None:
        if not connection.execute("PRAGMA page_count").fetchone()[0]:  # Only a new file can be told this.
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA journal_size_limit = 67108864")
        connection.execute(f"PRAGMA wal_autocheckpoint = {4 * _LOG_PAGES}")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


class Database:
    def __init__(self, address: str, session_name: str = "deltanav") -> None:
        self._url = _parse_url(address)
        self.path = Path(self._url.database or "") if self._url.drivername == "sqlite" else None
        """The file of a SQLite database."""
        if self.path:
            self._engine = _sqlite_engine(self._url)
        else:
            options = {name: value for name, value in _POSTGRES.items() if name not in self._url.query}
            named = options | {"application_name": session_name}
            self._engine = create_engine(self._url, connect_args=named, **_POOL)
        # Threads queue here, because SQLite's own wait for a busy file polls and is unfair.
        self._one_writer = threading.Lock() if self.path else nullcontext()
        self._writers: IO[str] | None = None
        self._probe: IO[str] | None = None
        self._bar: DatabaseError | None = None
        self.write_failure: DatabaseError | None = None
        """Of the last write that any thread tried."""
        self.known_name: str | None = None
        """The last answer of `name`."""
        self.encoding_doubt: str | None = None
        """After `migrate`, why the database cannot store every name."""

    def __str__(self) -> str:
        shown = self._url.set(drivername=self._url.get_backend_name(), query={})
        return shown.render_as_string(hide_password=True)

    def close(self) -> None:
        self._engine.dispose()
        for file in filter(None, (self._writers, self._probe)):
            file.close()
        self._writers = self._probe = None

    def queue_writers(self) -> None:
        """Take turns at a SQLite file with the other processes that call this, as threads do."""
        if self.path:
            lock = Path(f"{self.path.resolve()}.writers")
            self._writers, self._probe = lock.open("a"), lock.open("a")

    @property
    def is_being_written(self) -> bool:
        """Whether `write` would have to queue."""
        if self._probe:
            try:
                fcntl.flock(self._probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
            fcntl.flock(self._probe, fcntl.LOCK_UN)
        return False

    def checkpoint(self) -> None:
        """Copy SQLite's write-ahead log into its file. Unless this is called often, now and then a commit has to.

        Writers go on meanwhile. They start the log afresh only once all of it is copied, so they wait for the last bit.
        """
        if self.path and not self._bar:
            with self._diagnosed(), self._engine.connect() as connection:
                _, pages, copied = driver(connection).execute(_CHECKPOINT).fetchone()
                if pages == copied > _LOG_PAGES:
                    driver(connection).execute(_CHECKPOINT).fetchone()
                    with self._turn():
                        driver(connection).execute(_CHECKPOINT).fetchone()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._one_writer:
            if self._writers:
                fcntl.flock(self._writers, fcntl.LOCK_EX)
            try:
                yield
            finally:
                if self._writers:
                    fcntl.flock(self._writers, fcntl.LOCK_UN)

    @contextmanager
    def _transaction(self, *opening: str) -> Iterator[Connection]:
        with self._diagnosed(), self._engine.begin() as connection:
            for statement in opening:
                driver(connection).execute(statement)
            yield connection

    def maintain(self, *statements: str) -> None:
        """Run statements such as VACUUM, which cannot be in a transaction. None waits long for a lock."""
        with self._diagnosed(), self._engine.connect() as connection:
            if self.path:
                driver(connection).executescript(";".join(statements))  # `execute` runs one step of a pragma.
            else:
                connection.execution_options(isolation_level="AUTOCOMMIT").detach()
                for statement in ("SET lock_timeout = '3s'", *statements):
                    connection.exec_driver_sql(statement)

    @contextmanager
    def _diagnosed(self) -> Iterator[None]:
        try:
            yield
        except (exc.DBAPIError, exc.TimeoutError, self._engine.dialect.loaded_dbapi.Error) as error:
            raise self._noted(failures.diagnose(getattr(error, "orig", error), str(self), self.path)) from error

    def _noted(self, failure: DatabaseError) -> DatabaseError:
        if self.path and failure.code == "database_damaged":
            self.refuse_writes(failure)
        return failure

    def refuse_writes(self, cause: DatabaseError) -> None:
        """For good, where a receipt could no longer be trusted. Stations keep what has none."""
        self._bar = self._bar or cause

    def check(self) -> None:
        """Read every page of a SQLite file, and raise if one is damaged. PostgreSQL has tools of its own."""
        if self.path:
            with self.read() as connection:
                verdict = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
            if verdict != "ok":
                raise self._noted(failures.damage(verdict.splitlines()[-1], str(self), self.path))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction that sees one snapshot."""
        opening = "BEGIN" if self.path else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
        with self._transaction(opening) as connection:
            yield connection

    @contextmanager
    def write(self, *, derived: bool = False, patient: bool = False) -> Iterator[Connection]:
        """A transaction that is on the disk when the block ends.

        `derived` rows can be computed again, so SQLite need not wait for the disk. A `patient` transaction
        may pause between statements.
        """
        if self._bar:
            raise DatabaseError(str(self._bar), self._bar.code)
        if self.path:
            opening = [f"PRAGMA synchronous = {'NORMAL' if derived else 'FULL'}", "BEGIN IMMEDIATE"]
        else:
            opening = [f"SET LOCAL idle_in_transaction_session_timeout = {0 if patient else _STALL_MS}"]
        with self._turn():
            try:
                with self._transaction(*opening) as connection:
                    yield connection
            except DatabaseError as error:
                self.write_failure = DatabaseError(str(error), error.code)  # Without its frames.
                raise
            self.write_failure = None

    @contextmanager
    def sole_service(self) -> Iterator[None]:
        """Keep a second service off a SQLite file. On PostgreSQL, replicas share the work by leases."""
        if self.path is None:
            yield
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.queue_writers()
            lock = Path(f"{self.path.resolve()}.lock").open("w")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{self.path}: another service is using it. Stop that; replicas need PostgreSQL"
                ) from None
            yield

    def revision(self) -> str | None:
        with self.read() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            return connection.scalar(text("SELECT version_num FROM alembic_version"))  # type: ignore[no-any-return]

    def migrate(self, target: str = REVISION) -> None:
        """Bring the tables up to a revision, or with `base` remove them."""
        revision = self.revision()
        self._check_encoding(empty=revision is None)
        if revision == target:
            return
        from alembic import command, config, util  # A fifth of a second that most starts can save.

        with self.write(patient=True) as connection:
            if self.path is None:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(files("deltanav_migrations")).replace("%", "%%"))
            try:
                (command.downgrade if target == "base" else command.upgrade)(settings, target)
            except util.CommandError as error:
                raise InputError(f"{self}: written by another version of deltanav: {error}") from None

    def _check_encoding(self, *, empty: bool) -> None:
        """SQL_ASCII stores any bytes, so it serves as UTF8 does. A database that is in use is not refused."""
        if self.path is None:
            with self.read() as connection:
                encoding = connection.scalar(text("SHOW server_encoding"))
            if encoding not in ("UTF8", "SQL_ASCII"):
                remedy = "Use" if empty else "Back it up, and restore that into"
                self.encoding_doubt = (
                    f"{self}: its encoding, {encoding}, cannot hold every name that a message may have. "
                    f"{remedy} one made by `createdb -E UTF8 -T template0`"
                )
                if empty:
                    raise InputError(self.encoding_doubt)

    def name(self) -> str:
        """The name that receipts and the MQTT session carry. It is made at first use, and again for a copy.

        A copy lacks what came after it was made, so it must not pass for the original.
        """
        with self.write() as connection:
            if self.path is None:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            home = f"inode {self.path.stat().st_ino}" if self.path else connection.scalar(_POSTGRES_HOME)
            known = connection.execute(select(tables.identity)).first()
            name: str = known.name if known and known.home in (None, home) else uuid.uuid4().hex[:12]
            if known != (name, home):
                if known and known.name != name:
                    log.warning("%s is a copy, or has been moved: its name in receipts is now %s", self, name)
                connection.execute(delete(tables.identity))
                connection.execute(insert(tables.identity), {"name": name, "home": home})
        self.known_name = name
        return name
