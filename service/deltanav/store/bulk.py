"""Many rows at once. SQLAlchemy spends more on preparing each row than either database does on storing it."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Table

_COPY_FROM_ROWS = 4
_ROWS_PER_STATEMENT = 256
"""sqlite3 gives up the interpreter at each statement, and waits to get it back from a busy filter."""


@cache
def _target(table: Table) -> str:
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    return f"{table.name} ({names})"


def _batches(rows: Sequence[tuple[Any, ...]]) -> Iterator[Sequence[tuple[Any, ...]]]:
    """Each length is a power of two, so that a few prepared statements serve for all."""
    first = 0
    while left := len(rows) - first:
        length = min(2 ** (left.bit_length() - 1), _ROWS_PER_STATEMENT)
        yield rows[first : first + length]
        first += length


def insert_rows(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row has a value for every column, in order, of a type that the driver takes as it is."""
    sqlite = connection.dialect.name == "sqlite"
    if sqlite or len(rows) < _COPY_FROM_ROWS:
        marks = f"({', '.join(['?' if sqlite else '%s'] * len(table.columns))})"
        for batch in _batches(rows):
            statement = f"INSERT INTO {_target(table)} VALUES {', '.join([marks] * len(batch))}"
            connection.exec_driver_sql(statement, tuple(chain.from_iterable(batch)))
        return
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(f"COPY {_target(table)} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
