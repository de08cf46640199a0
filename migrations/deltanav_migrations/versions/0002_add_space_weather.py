"""Keep space weather tables, and whether the OPM of the last start was read with its drag."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("spacecraft", sa.Column("initial_read_whole", sa.Boolean(), nullable=True))
    op.create_table(
        "space_weather_tables",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("loaded_at", sa.Double(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_space_weather_tables"),
    )


def downgrade() -> None:
    op.drop_table("space_weather_tables")
    op.drop_column("spacecraft", "initial_read_whole")
