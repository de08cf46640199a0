"""Keep retirements and archives, which file or server the database's name belongs to, and refusals by time."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("identity", sa.Column("home", sa.Text(), nullable=True))
    op.create_index("ix_refusals_received_at", "refusals", ["received_at"])
    op.create_table(
        "retirements",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("retired_at", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_retirements"),
        sa.PrimaryKeyConstraint("spacecraft_id", name="pk_retirements"),
    )
    op.create_table(
        "archives",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("cut", sa.BigInteger(), nullable=False),
        sa.Column("records", sa.BigInteger(), nullable=False),
        sa.Column("archived_at", sa.Double(), nullable=False),
        sa.Column("restored_at", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_archives"),
        sa.PrimaryKeyConstraint("spacecraft_id", "name", name="pk_archives"),
    )


def downgrade() -> None:
    op.drop_table("archives")
    op.drop_table("retirements")
    op.drop_index("ix_refusals_received_at", "refusals")
    op.drop_column("identity", "home")
