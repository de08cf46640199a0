"""The tables. Columns named `*_at` hold Unix seconds by the wall clock; epochs are nanoseconds of TT."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    text,
)

metadata = MetaData(naming_convention={"pk": "pk_%(table_name)s", "fk": "fk_%(table_name)s"})


class _Words(TypeDecorator[str]):
    """Text from outside. PostgreSQL refuses a NUL, which would leave a message stuck for ever."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", "\ufffd").encode(errors="replace").decode()


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _spacecraft_key() -> Column[int]:
    return Column("spacecraft_id", Integer, ForeignKey("spacecraft.id"), primary_key=True)


def _serial() -> Column[int]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _flagged(flag: str) -> Index:
    return Index(
        f"ix_journal_{flag}",
        *("spacecraft_id", flag, "position"),
        sqlite_where=text(f"{flag} = 1"),
        postgresql_where=text(flag),
    )


identity = Table("identity", metadata, _key("name", Text), Column("home", Text))
"""One row: the name by which receipts know this database, and which file or server's database was given it."""

spacecraft = Table(
    "spacecraft",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("name", _Words),
    _required("object_id", _Words),
    _required("mission", _Words),
    _required("initial", Text),  # The records of the OPM that `serve` was last started with.
    _required("journal_head", BigInteger),
    _required("reprocess_asked", Integer),
    Column("initial_read_whole", Boolean),  # Null where a release wrote `initial` that did not read an OPM's drag.
    Index("ix_spacecraft_name", "name", unique=True),
)

retirements = Table("retirements", metadata, _spacecraft_key(), _required("retired_at", Double))

archives = Table(
    "archives",
    metadata,
    _spacecraft_key(),
    _key("name", Text),  # Random. The file holds it too.
    _required("file", _Words),
    _required("cut", BigInteger),  # The epoch of the first guess that stands for what the file holds.
    _required("records", BigInteger),  # The holes that it has left in the journal. Restored records take new positions.
    _required("archived_at", Double),
    Column("restored_at", Double),
)

journal = Table(
    "journal",
    metadata,
    _spacecraft_key(),
    _key("position", BigInteger),  # Counts from 1 in order of commit. Only an archive leaves holes.
    _required("kind", Text),
    _required("epoch", BigInteger),
    _required("since", BigInteger),  # With `until`, the record's span.
    _required("until", BigInteger),
    _required("key", BigInteger),  # A hash of the record's identity.
    _required("digest", BigInteger),  # A hash of `body`.
    _required("revision", Integer),
    _required("decision", Boolean),
    _required("conflict", Boolean),
    _required("station_wide", Boolean),  # It was sent for every spacecraft.
    _required("received_at", Double),
    _required("body", Text),
    Index("ix_journal_content", "spacecraft_id", "since", "key", "digest", unique=True),
    Index("ix_journal_until", "spacecraft_id", "until"),
    _flagged("decision"),
    _flagged("conflict"),
)

refusals = Table(
    "refusals",
    metadata,
    _serial(),
    _required("digest", BigInteger),
    _required("received_at", Double),
    _required("topic", _Words),
    _required("reason", Text),
    _required("detail", _Words),
    _required("size", Integer),
    _required("payload", LargeBinary),
    Column("fleet", Text),  # For a stranger's data: a digest of the names that the service knew then.
    Index("ix_refusals_digest", "digest", unique=True),
    Index("ix_refusals_fleet", "fleet"),
    Index("ix_refusals_received_at", "received_at"),
)

streams = Table(
    "streams",
    metadata,
    _key("station", _Words),
    _key("stream", Text),
    _required("highest", BigInteger),
    _required("gaps", Text),  # Inclusive ranges of sequence numbers that have not come, as JSON.
    _required("missing", BigInteger),
    _required("heard_at", Double),
    Index("ix_streams_heard_at", "heard_at"),
)

contacts = Table(
    "contacts",
    metadata,
    _spacecraft_key(),
    _key("station", _Words),
    _required("heard_at", Double),
    _required("newest_epoch", BigInteger),
    _required("observations", BigInteger),
)

leases = Table(
    "leases",
    metadata,
    _key("name", Text),
    _required("holder", Text),
    _required("fence", BigInteger),
    _required("expires_at", Double),
)

progress = Table(
    "progress",
    metadata,
    _spacecraft_key(),
    _required("fence", BigInteger),
    _required("fingerprint", Text),  # Of the stored checkpoints. Empty, or "until EPOCH", while they are replaced.
    _required("history", BigInteger),  # How far before the last checkpoint a restart reads.
    _required("given", BigInteger),  # The stored checkpoints account for the journal up to here,
    _required("solved", BigInteger),  # and the newest solution up to here.
    _required("deferred", BigInteger),
    _required("solution_number", BigInteger),
    _required("reprocess_done", Integer),
    Column("failure", _Words),  # Why the filter has stopped.
    Column("unsolved", _Words),  # Why it runs and yet has no solution.
)

deferred = Table("deferred", metadata, _spacecraft_key(), _key("position", BigInteger))

relay_users = Table(
    "relay_users",
    metadata,
    _spacecraft_key(),
    _key("relay", _Words),
    _required("since", BigInteger),  # The user's data need the relay's orbit from here on.
    Column("relay_id", Integer),  # The spacecraft whose solution it has had, if the service has the relay,
    Column("solved", BigInteger),  # and that one's progress then. NULL until it has had all of it.
    Column("solution_number", BigInteger),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _spacecraft_key(),
    _key("window_start", BigInteger),
    _required("epoch", BigInteger),
    _required("body", LargeBinary),
    Index("ix_checkpoints_epoch", "spacecraft_id", "epoch"),
)

_STATE_COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")

states = Table(
    "states",
    metadata,
    _spacecraft_key(),
    _key("window_start", BigInteger),
    _key("ordinal", Integer),
    _required("epoch", BigInteger),
    _required("center", Text),
    *(_required(name, Double) for name in (*_STATE_COLUMNS, "position_sigma_m", "velocity_sigma_m_s")),
    _required("covariance", LargeBinary),  # 6 by 6 little-endian doubles.
    Index("ix_states_epoch", "spacecraft_id", "epoch"),
)

residuals = Table(
    "residuals",
    metadata,
    _spacecraft_key(),
    _key("window_start", BigInteger),
    _key("ordinal", Integer),
    _required("epoch", BigInteger),
    *(_required(name, Text) for name in ("type", "stations", "link", "band")),
    *(Column(name, Double) for name in ("prefit", "postfit", "sigma")),
    _required("status", Text),
    Column("normalised", Double),
    _required("calibrations", Text),
    Index("ix_residuals_epoch", "spacecraft_id", "epoch"),
)

solutions = Table(
    "solutions",
    metadata,
    _spacecraft_key(),
    _key("number", BigInteger),
    _required("published_at", Double),
    _required("epoch", BigInteger),
    _required("body", Text),
    Index("ix_solutions_published_at", "spacecraft_id", "published_at", "number"),
)

maneuver_estimates = Table(
    "maneuver_estimates",
    metadata,
    _spacecraft_key(),
    _key("name", _Words),
    _key("solution_number", BigInteger),
    _required("published_at", Double),
    _required("solution_epoch", BigInteger),
    _required("withdrawn", Boolean),
    _required("body", Text),
)

events = Table(
    "events",
    metadata,
    _serial(),
    Column("spacecraft_id", Integer, ForeignKey("spacecraft.id"), nullable=False),
    _required("raised_at", Double),
    _required("kind", Text),
    Column("epoch", BigInteger),
    _required("message", _Words),
    Column("acknowledged_at", Double),
    Column("acknowledged_by", _Words),
    Index("ix_events_spacecraft", "spacecraft_id", "id"),
)

audit = Table(
    "audit",
    metadata,
    _serial(),
    _required("done_at", Double),
    _required("actor", _Words),
    _required("action", Text),
    Column("spacecraft", _Words),
    _required("detail", _Words),
)


def _loaded_tables(name: str) -> Table:
    """`content` is the file, compressed with zlib."""
    columns = _required("digest", Text), _required("loaded_at", Double), _required("content", LargeBinary)
    return Table(name, metadata, _serial(), *columns)


orientation_tables = _loaded_tables("orientation_tables")
space_weather_tables = _loaded_tables("space_weather_tables")
