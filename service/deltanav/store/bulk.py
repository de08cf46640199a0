"""Many rows, and frequent statements. SQLAlchemy takes longer to prepare each than a database to run it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any

from sqlalchemy import ClauseElement, Connection, Table

_COPY_FROM_ROWS = 16
_ROWS_PER_STATEMENT = 256
"""sqlite3 gives up the interpreter at each statement, and waits to get it back from a busy thread."""


def driver(connection: Connection) -> Any:
    """sqlite3's or psycopg's own connection, in the same transaction."""
    return connection.connection.dbapi_connection


class Prepared:
    """A statement that is compiled once for each kind of database, and run on its driver. Rows come as tuples."""

    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, Sequence[str] | None, dict[str, Callable[[Any], Any]]]] = {}

    def run(self, connection: Connection, **values: Any) -> Any:
        """Returns the cursor."""
        dialect = connection.dialect
        if dialect.name not in self._compiled:
            compiled: Any = self._statement.compile(dialect=dialect)
            converters = {
                name: own for name, bind in compiled.binds.items() if (own := bind.type.bind_processor(dialect))
            }
            self._compiled[dialect.name] = compiled.string, compiled.positiontup, converters
        text, order, converters = self._compiled[dialect.name]
        for name, convert in converters.items():
            values[name] = convert(values[name])
        return driver(connection).execute(text, values if order is None else [values[name] for name in order])


@cache
def _target(table: Table) -> str:
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    return f"{table.name} ({names})"


@cache
def _insertion(table: Table, mark: str, rows: int) -> str:
    marks = f"({', '.join([mark] * len(table.columns))})"
    return f"INSERT INTO {_target(table)} VALUES {', '.join([marks] * rows)}"


def in_powers_of_two(rows: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Batches of few lengths, so that a few prepared statements serve for all."""
    first = 0
    while left := len(rows) - first:
        length = min(2 ** (left.bit_length() - 1), _ROWS_PER_STATEMENT)
        yield rows[first : first + length]
        first += length


def insert_rows(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row has a value for every column, in order, of a type that the driver takes as it is."""
    sqlite = connection.dialect.name == "sqlite"
    if sqlite or len(rows) < _COPY_FROM_ROWS:
        for batch in in_powers_of_two(rows):
            statement = _insertion(table, "?" if sqlite else "%s", len(batch))
            driver(connection).execute(statement, tuple(chain.from_iterable(batch)))
        return
    with driver(connection).cursor() as cursor, cursor.copy(f"COPY {_target(table)} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
