"""An open warehouse, and the only ways in which Lotline creates or removes things in it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import duckdb

from storage.common.errors import WarehouseError
from storage.common.notes import Note
from storage.common.tables import Column, Table
from storage.warehouse.engine import (
    CATALOG,
    ROW_GROUP,
    Connection,
    halting,
    literal,
    owning,
    qualified,
    quote,
    sibling,
)
from storage.warehouse.meta import PROPERTIES

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

MARK = " (Maintained by Lotline.)"
"""Ends the comment of each table and view that Lotline made. It touches no others."""

T = TypeVar("T")

_serial = count()
_COMMENTS = f"""
    SELECT lower(schema_name || '.' || table_name) AS path, coalesce(comment, '') AS comment FROM (
        SELECT database_name, schema_name, table_name, comment FROM duckdb_tables()
        UNION ALL
        SELECT database_name, schema_name, view_name, comment FROM duckdb_views()
    )
    WHERE database_name = '{CATALOG}'
"""


def temporary_name(stem: str) -> str:
    return f"_{stem}_{next(_serial)}"


@dataclass(frozen=True)
class Warehouse:
    con: Connection
    run_id: int = 0
    """The refresh under way, if there is one."""
    scratch: Path = Path()
    """A folder that lasts as long as that refresh."""
    users: Collection[str] | None = None
    """Its `users_tables`, if they are listed. No one else can add to them while it is open."""
    notes: list[Note] = field(default_factory=list, repr=False, compare=False)
    """What the queries on this connection have to say, which joins the notes of their step."""
    _known: dict[str, dict[Hashable, Any]] = field(default_factory=dict, repr=False, compare=False)

    # Connections and cores

    @contextmanager
    def apart(self) -> Iterator[Warehouse]:
        """Another connection, for one step or one thread. Its temporary tables end with it."""
        with owning(sibling(self.con)) as con:
            yield replace(self, con=con, notes=[])

    def spare_cores(self) -> None:
        """Work on one core until told to `expect` a large table, unless there is one already.

        DuckDB shares out row groups. With one to a table, waking its threads only costs time.
        """
        largest = "SELECT max(estimated_size) FROM duckdb_tables() WHERE schema_name <> 'results'"
        if self.value(largest) <= ROW_GROUP:
            self.con.execute("SET threads = 1")

    def expect(self, rows: int) -> None:
        if rows > ROW_GROUP:
            self.con.execute("RESET threads")

    # Reading

    def once(self, path: str, question: Hashable, answer: Callable[[], T]) -> T:
        """An answer about a table, kept until the table is replaced. Callers must not change it.

        One step fills a table and many read it, each of which would otherwise ask again.
        """
        if "." not in path:  # a temporary table
            return answer()
        if question not in (known := self._known.setdefault(path, {})):
            known[question] = answer()
        return cast(T, known[question])

    def rows(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self.con.execute(query, parameters).fetchall()

    def value(self, query: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(query, *parameters)
        return rows[0][0] if rows else None

    def frame(self, query: str, *parameters: object) -> pd.DataFrame:
        """A query's result, with geometry as Shapely objects."""
        from storage.warehouse.frames import to_frame

        return to_frame(self.con.execute(query, parameters))

    def columns(self, relation: str) -> dict[str, str]:
        """The DuckDB type of each column of a quoted name or a bracketed query."""
        return {name: kind for name, kind, *_ in self.rows(f"DESCRIBE SELECT * FROM {relation}")}

    def comments(self, path: str) -> dict[str, str]:
        """The comment of each column of a table or view."""
        return dict(
            self.rows(
                "SELECT column_name, comment FROM duckdb_columns() "
                f"WHERE database_name = '{CATALOG}' AND schema_name || '.' || table_name = ?",
                path,
            )
        )

    def get_property(self, key: str) -> str | None:
        # No parameters: binding one imports pandas, which an idle refresh has no time for.
        found = self.value(f"SELECT value FROM {PROPERTIES.path} WHERE key = {literal(key)}")
        return None if found is None else str(found)

    def exists(self, path: str) -> bool:
        return bool(self.rows(f"FROM ({_COMMENTS}) WHERE path = lower({literal(path)})"))

    def is_users(self, path: str) -> bool:
        """Whether a table or view of this name exists that Lotline did not make."""
        return path.lower() in (self.users_tables() if self.users is None else self.users)

    def own_tables(self) -> set[str]:
        return {
            path
            for (path,) in self.rows(
                "SELECT schema_name || '.' || table_name FROM duckdb_tables() "
                f"WHERE database_name = '{CATALOG}' AND suffix(comment, {literal(MARK)})"
            )
        }

    def users_tables(self) -> set[str]:
        return {path for path, comment in self.rows(_COMMENTS) if not comment.endswith(MARK)}

    # Writing

    def set_property(self, key: str, value: str | None) -> None:
        self.delete(PROPERTIES, key=key)
        if value is not None:
            self.insert(PROPERTIES, [{"key": key, "value": value}])

    def create(self, table: Table, path: str | None = None) -> None:
        """Create a table empty, in place of any earlier one."""
        path = path or table.path
        self._claim(path)
        self._known.pop(path, None)
        columns = ", ".join(map(_definition, table.columns))
        self.con.execute(f"CREATE OR REPLACE TABLE {qualified(path)} ({columns})")
        self._describe("TABLE", path, table.comment, _comments(table.columns))

    def ensure(self, table: Table) -> None:
        """Create a table if it is missing, and add the declared columns that it lacks."""
        if not self.exists(table.path):
            self.create(table)
            return
        self._claim(table.path)
        present = self.columns(qualified(table.path))
        if missing := [column for column in table.columns if column.name not in present]:
            for column in missing:
                self.con.execute(
                    f"ALTER TABLE {qualified(table.path)} ADD {quote(column.name)} {column.type}"
                )
            self._describe("TABLE", table.path, table.comment, _comments(missing))

    def create_view(self, path: str, query: str, comment: str, columns: Mapping[str, str]) -> None:
        self._claim(path)
        self.con.execute(f"CREATE OR REPLACE VIEW {qualified(path)} AS {query}")
        self._describe("VIEW", path, comment, columns)

    def drop(self, path: str) -> None:
        """Drop a table, unless a user has since put their own in its place."""
        if not self.is_users(path):
            self._known.pop(path, None)
            self.con.execute(f"DROP TABLE IF EXISTS {qualified(path)}")

    def insert(self, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
        """Add a few rows. Columns that a row does not name are NULL, except `run_id`."""
        if rows:
            names = table.column_names
            row = f"({', '.join('?' * len(names))})"
            self.con.execute(
                f"INSERT INTO {qualified(table.path)} ({', '.join(map(quote, names))}) "
                f"VALUES {', '.join([row] * len(rows))}",
                [{"run_id": self.run_id, **given}.get(name) for given in rows for name in names],
            )

    def append(
        self, table: Table, frame: pd.DataFrame, path: str | None = None, **constants: object
    ) -> None:
        """Add a frame's rows, each with the constants.

        Other declared columns that it lacks are NULL. One that is not declared is an error.
        """
        from storage.warehouse.frames import to_arrow

        if unknown := set(frame.columns) - set(table.column_names):
            raise ValueError(f"{table.path} declares no columns {sorted(unknown)}")
        if frame.empty:
            return
        given = [c for c in table.columns if c.name in frame and c.name not in constants]
        select = ", ".join(
            f"ST_GeomFromWKB({quote(column.name)}) AS {quote(column.name)}"
            if column.type == "GEOMETRY"
            else quote(column.name)
            for column in given
        )
        select += "".join(f", {literal(v)} AS {quote(name)}" for name, v in constants.items())
        with self.registered(to_arrow(frame, given)) as rows:
            self.con.execute(
                f"INSERT INTO {qualified(path or table.path)} BY NAME SELECT {select} FROM {rows}"
            )

    def delete(self, table: Table, **equal: object) -> None:
        where = " AND ".join(f"{quote(name)} = ?" for name in equal) or "true"
        self.con.execute(f"DELETE FROM {qualified(table.path)} WHERE {where}", [*equal.values()])

    @contextmanager
    def registered(self, data: pa.Table) -> Iterator[str]:
        """Make Arrow data visible to SQL, under the name that is yielded."""
        name = temporary_name("arrow")
        self.expect(len(data))
        # Each chunk goes to a core, and becomes a row group. Ragged ones would be written twice.
        chunks = data.combine_chunks().to_batches(ROW_GROUP)
        self.con.register(name, data.from_batches(chunks, data.schema))
        yield name
        self.con.unregister(name)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.con.begin()
        try:
            with halting(self.con):
                yield
        except BaseException as error:
            self._known.clear()
            if not isinstance(error, duckdb.FatalException):
                self.con.rollback()
            raise
        self.con.commit()

    def _claim(self, path: str) -> None:
        if self.is_users(path):
            raise WarehouseError(
                f"Lotline needs the name {path}, but the warehouse has a table or view of that "
                "name that Lotline did not make. Rename or drop it, then refresh."
            )

    def _describe(self, kind: str, path: str, comment: str, columns: Mapping[str, str]) -> None:
        statements = [f"COMMENT ON {kind} {qualified(path)} IS {literal(comment + MARK)}"]
        statements += [
            f"COMMENT ON COLUMN {qualified(path)}.{quote(name)} IS {literal(text)}"
            for name, text in columns.items()
            if text
        ]
        self.con.execute(";".join(statements))


def _definition(column: Column) -> str:
    definition = f"{quote(column.name)} {column.type}"
    if column.computed:
        return f"{definition} AS ({column.computed})"
    return definition if column.compresses else f"{definition} USING COMPRESSION uncompressed"


def _comments(columns: Sequence[Column]) -> dict[str, str]:
    return {column.name: column.comment for column in columns}
