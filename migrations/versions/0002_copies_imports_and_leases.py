"""Copies get ids of their own, files leave a record of their import, and training can go on around a lease."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_PENDING = sa.text("status = 'pending'")


def _give_copies_their_own_tags() -> None:
    """A copy had its original's tag. What it has given out keeps that tag, and what comes next gets a new one."""
    counts = ("points", "queued", "observations", "certificates")
    experiments = sa.table(
        "experiments", *map(sa.column, ("pk", "id", "tag", *counts)), sa.column("earlier_tags", sa.JSON())
    )
    connection = op.get_bind()
    for row in connection.execute(sa.select(experiments)).all():
        if row.id.startswith(row.tag):
            continue
        earlier = {
            "tag": row.tag,
            "points": row.points - row.queued,
            "observations": row.observations,
            "certificates": row.certificates,
            "imports": 0,
        }
        changes = {"tag": f"x{secrets.token_hex(4)}", "earlier_tags": [earlier]}
        connection.execute(experiments.update().where(experiments.c.pk == row.pk).values(changes))


def upgrade() -> None:
    op.add_column("experiments", sa.Column("earlier_tags", sa.JSON(none_as_null=True)))
    for name in ("imports", "left_behind", "left_behind_through"):
        op.add_column("experiments", sa.Column(name, sa.Integer(), nullable=False, server_default="0"))
    _give_copies_their_own_tags()

    op.add_column("points", sa.Column("leased_at", sa.DateTime(timezone=True)))
    op.create_index(
        "ix_points_holder",
        "points",
        ["experiment", "client_id", "expires_at"],
        sqlite_where=_PENDING,
        postgresql_where=_PENDING,
    )
    op.add_column("receipts", sa.Column("result", sa.Integer()))
    op.create_table(
        "imports",
        sa.Column("experiment", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("first_observation", sa.Integer(), nullable=False),
        sa.Column("observations", sa.Integer(), nullable=False),
        sa.Column("unknown_outcomes", sa.Integer(), nullable=False),
        sa.Column("voided", sa.Boolean(), nullable=False),
        sa.Column("receipt_key", sa.Text()),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["experiment"], ["experiments.pk"], name="fk_imports_experiment", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("experiment", "number", name="pk_imports"),
        sqlite_with_rowid=False,
    )
