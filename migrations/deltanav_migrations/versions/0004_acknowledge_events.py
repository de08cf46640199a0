"""Keep who acknowledged each event, and when."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("events", sa.Column("acknowledged_at", sa.Double(), nullable=True))
    op.add_column("events", sa.Column("acknowledged_by", sa.Text(), nullable=True))


def downgrade() -> None:
    op.drop_column("events", "acknowledged_by")
    op.drop_column("events", "acknowledged_at")
