"""Writing many rows at once."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, Dialect, Insert, Update

Encoder = Callable[[Any], Any]


@lru_cache(maxsize=64)
def _compile(statement: Insert | Update, dialect: Dialect) -> tuple[str, dict[str, Encoder | None], list[str]]:
    """The SQL, the encoder of each parameter, and the parameters in the order of their places."""
    compiled = statement.compile(dialect=dialect)
    names = list(compiled.positiontup or compiled.binds)
    encoders: dict[str, Encoder | None] = {
        name: compiled.binds[name].type.dialect_impl(dialect).bind_processor(dialect) for name in names
    }
    return compiled.string, encoders, names


def _encoded(values: Iterable[Any], encode: Encoder | None) -> list[Any]:
    """The values as the driver takes them. A run of one and the same object is encoded only once."""
    if encode is None:
        return list(values)
    column, last, result = [], object(), None
    for value in values:
        if value is not last:
            last, result = value, encode(value)
        column.append(result)
    return column


def execute_many(connection: Connection, statement: Insert | Update, rows: Sequence[object], **shared: object) -> None:
    """Run a long-lived statement once a row. Each parameter comes from `shared`, or else from the row's attribute.

    A parameter cannot have the name of a column that is updated, so `row_x` also stands for the attribute `x`.

    On SQLite, SQLAlchemy's work on each row takes several times as long as the write, so it is done by column.
    """
    if not rows:
        return
    sql, encoders, names = _compile(statement, connection.dialect)
    getters = {name: attrgetter(name.removeprefix("row_")) for name in names if name not in shared}
    if not connection.dialect.positional:
        connection.execute(statement, [{name: get(row) for name, get in getters.items()} | shared for row in rows])
        return
    columns = [
        _encoded([shared[name]] * len(rows) if name in shared else map(getters[name], rows), encoders[name])
        for name in names
    ]
    connection.exec_driver_sql(sql, list(zip(*columns, strict=True)))
