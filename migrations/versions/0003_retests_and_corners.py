"""Rounds have plans of retests or boxes, a certificate can rest on every trial, and a simulator can have no noise."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("experiments", sa.Column("round_held_back", sa.Integer(), nullable=False, server_default="0"))
    flags = ("experiments", "round_planned"), ("experiments", "retests_due"), ("certificates", "uses_every_trial")
    for table, name in flags:
        op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("experiments", sa.Column("all_known", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("experiments", sa.Column("contradiction", sa.Text()))
    op.add_column("rounds", sa.Column("plan", sa.Text()))
    op.add_column("points", sa.Column("retest_of", sa.Integer()))
    op.add_column("points", sa.Column("rung", sa.Integer()))
    op.add_column("points", sa.Column("stake", sa.Double()))
