"""Keep which spacecraft are tracked through which relays, and how much of each relay's solution they have had."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "relay_users",
        sa.Column("spacecraft_id", sa.Integer(), nullable=False),
        sa.Column("relay", sa.Text(), nullable=False),
        sa.Column("since", sa.BigInteger(), nullable=False),
        sa.Column("relay_id", sa.Integer(), nullable=True),
        sa.Column("solved", sa.BigInteger(), nullable=True),
        sa.Column("solution_number", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["spacecraft_id"], ["spacecraft.id"], name="fk_relay_users"),
        sa.PrimaryKeyConstraint("spacecraft_id", "relay", name="pk_relay_users"),
    )


def downgrade() -> None:
    op.drop_table("relay_users")
