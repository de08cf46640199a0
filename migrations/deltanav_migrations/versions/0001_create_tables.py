"""Create the tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "audit",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("done_at", sa.Double(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("spacecraft", sa.Text(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_audit"),
    )
    op.create_table(
        "identity",
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_identity"),
    )
    op.create_table(
        "leases",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("fence", sa.BigInteger(), nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_leases"),
    )
    op.create_table(
        "orientation_tables",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("loaded_at", sa.Double(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_orientation_tables"),
    )
    op.create_table(
        "refusals",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("digest", sa.BigInteger(), nullable=False),
        sa.Column("received_at", sa.Double(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=False),
        sa.Column("fleet", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_refusals"),
    )
    op.create_index("ix_refusals_digest", "refusals", ["digest"], unique=True)
    op.create_index("ix_refusals_fleet", "refusals", ["fleet"])
    op.create_table(
        "spacecraft",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("object_id", sa.Text(), nullable=False),
        sa.Column("mission", sa.Text(), nullable=False),
        sa.Column("initial", sa.Text(), nullable=False),
        sa.Column("journal_head", sa.BigInteger(), nullable=False),
        sa.Column("reprocess_asked", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_spacecraft"),
    )
    op.create_index("ix_spacecraft_name", "spacecraft", ["name"], unique=True)
    op.create_table(
        "streams",
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("stream", sa.Text(), nullable=False),
        sa.Column("highest", sa.BigInteger(), nullable=False),
        sa.Column("gaps", sa.Text(), nullable=False),
        sa.Column("missing", sa.BigInteger(), nullable=False),
        sa.Column("heard_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("station", "stream", name="pk_streams"),
    )
    op.create_index("ix_streams_heard_at", "streams", ["heard_at"])
    op.create_table(
        "checkpoints",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("window_start", sa.BigInteger(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_checkpoints"),
        sa.PrimaryKeyConstraint("spacecraft_id", "window_start", name="pk_checkpoints"),
    )
    op.create_index("ix_checkpoints_epoch", "checkpoints", ["spacecraft_id", "epoch"])
    op.create_table(
        "contacts",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("heard_at", sa.Double(), nullable=False),
        sa.Column("newest_epoch", sa.BigInteger(), nullable=False),
        sa.Column("observations", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_contacts"),
        sa.PrimaryKeyConstraint("spacecraft_id", "station", name="pk_contacts"),
    )
    op.create_table(
        "deferred",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_deferred"),
        sa.PrimaryKeyConstraint("spacecraft_id", "position", name="pk_deferred"),
    )
    op.create_table(
        "events",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("raised_at", sa.Double(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=True),
        sa.Column("message", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_events"),
        sa.PrimaryKeyConstraint("id", name="pk_events"),
    )
    op.create_index("ix_events_spacecraft", "events", ["spacecraft_id", "id"])
    op.create_table(
        "journal",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("since", sa.BigInteger(), nullable=False),
        sa.Column("until", sa.BigInteger(), nullable=False),
        sa.Column("key", sa.BigInteger(), nullable=False),
        sa.Column("digest", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("decision", sa.Boolean(), nullable=False),
        sa.Column("conflict", sa.Boolean(), nullable=False),
        sa.Column("station_wide", sa.Boolean(), nullable=False),
        sa.Column("received_at", sa.Double(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_journal"),
        sa.PrimaryKeyConstraint("spacecraft_id", "position", name="pk_journal"),
    )
    op.create_index(
        "ix_journal_conflict",
        "journal",
        ["spacecraft_id", "conflict", "position"],
        sqlite_where=sa.text("conflict = 1"),
        postgresql_where=sa.text("conflict"),
    )
    op.create_index("ix_journal_content", "journal", ["spacecraft_id", "since", "key", "digest"], unique=True)
    op.create_index(
        "ix_journal_decision",
        "journal",
        ["spacecraft_id", "decision", "position"],
        sqlite_where=sa.text("decision = 1"),
        postgresql_where=sa.text("decision"),
    )
    op.create_index("ix_journal_until", "journal", ["spacecraft_id", "until"])
    op.create_table(
        "maneuver_estimates",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("solution_number", sa.BigInteger(), nullable=False),
        sa.Column("published_at", sa.Double(), nullable=False),
        sa.Column("solution_epoch", sa.BigInteger(), nullable=False),
        sa.Column("withdrawn", sa.Boolean(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_maneuver_estimates"),
        sa.PrimaryKeyConstraint("spacecraft_id", "name", "solution_number", name="pk_maneuver_estimates"),
    )
    op.create_table(
        "progress",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("fence", sa.BigInteger(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("history", sa.BigInteger(), nullable=False),
        sa.Column("given", sa.BigInteger(), nullable=False),
        sa.Column("solved", sa.BigInteger(), nullable=False),
        sa.Column("deferred", sa.BigInteger(), nullable=False),
        sa.Column("solution_number", sa.BigInteger(), nullable=False),
        sa.Column("reprocess_done", sa.Integer(), nullable=False),
        sa.Column("failure", sa.Text(), nullable=True),
        sa.Column("unsolved", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_progress"),
        sa.PrimaryKeyConstraint("spacecraft_id", name="pk_progress"),
    )
    op.create_table(
        "residuals",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("window_start", sa.BigInteger(), nullable=False),
        sa.Column("ordinal", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("stations", sa.Text(), nullable=False),
        sa.Column("link", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("prefit", sa.Double(), nullable=True),
        sa.Column("postfit", sa.Double(), nullable=True),
        sa.Column("sigma", sa.Double(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("normalised", sa.Double(), nullable=True),
        sa.Column("calibrations", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_residuals"),
        sa.PrimaryKeyConstraint("spacecraft_id", "window_start", "ordinal", name="pk_residuals"),
    )
    op.create_index("ix_residuals_epoch", "residuals", ["spacecraft_id", "epoch"])
    op.create_table(
        "solutions",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("published_at", sa.Double(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_solutions"),
        sa.PrimaryKeyConstraint("spacecraft_id", "number", name="pk_solutions"),
    )
    op.create_index("ix_solutions_published_at", "solutions", ["spacecraft_id", "published_at", "number"])
    op.create_table(
        "states",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("window_start", sa.BigInteger(), nullable=False),
        sa.Column("ordinal", sa.Integer(), nullable=False),
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("center", sa.Text(), nullable=False),
        sa.Column("x_m", sa.Double(), nullable=False),
        sa.Column("y_m", sa.Double(), nullable=False),
        sa.Column("z_m", sa.Double(), nullable=False),
        sa.Column("vx_m_s", sa.Double(), nullable=False),
        sa.Column("vy_m_s", sa.Double(), nullable=False),
        sa.Column("vz_m_s", sa.Double(), nullable=False),
        sa.Column("position_sigma_m", sa.Double(), nullable=False),
        sa.Column("velocity_sigma_m_s", sa.Double(), nullable=False),
        sa.Column("covariance", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_states"),
        sa.PrimaryKeyConstraint("spacecraft_id", "window_start", "ordinal", name="pk_states"),
    )
    op.create_index("ix_states_epoch", "states", ["spacecraft_id", "epoch"])


def downgrade() -> None:
    for table in (
        "states",
        "solutions",
        "residuals",
        "progress",
        "maneuver_estimates",
        "journal",
        "events",
        "deferred",
        "contacts",
        "checkpoints",
        "streams",
        "spacecraft",
        "refusals",
        "orientation_tables",
        "leases",
        "identity",
        "audit",
    ):
        op.drop_table(table)
