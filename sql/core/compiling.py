"""From an Ibis query on unbound tables to DuckDB's SQL.

Ibis's own backend would try to install the spatial extension from the network, and would turn
stored geometry into blobs.

Compiling takes longer than running a small query, and policies ask the same of different tables.
So a query is compiled with blanks for its tables' names, once for all that have its form.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import ibis
import ibis.expr.operations as ops
from ibis.backends.sql.compilers.base import SQLGlotCompiler
from ibis.backends.sql.compilers.duckdb import DuckDBCompiler

from storage.warehouse.engine import quote


@dataclass(frozen=True)
class _Form:
    nodes: tuple[Hashable, ...]
    """Each operation with its arguments, among which other operations stand as their positions."""
    query: ops.Relation = field(compare=False)
    tables: Mapping[ops.UnboundTable, str] = field(compare=False)
    """The blank of each."""


def to_sql(query: ibis.Table) -> str:
    form = _form_of(query.op())
    sql = _compiled(form)
    for table, blank in form.tables.items():
        path = filter(None, (table.namespace.database, table.name))
        sql = sql.replace(quote(blank), quote(*path))
    return sql


def _form_of(query: ops.Relation) -> _Form:
    nodes: list[Hashable] = []
    positions: dict[ops.Node, int] = {}
    tables: dict[ops.UnboundTable, str] = {}

    def flat(value: object) -> Hashable:
        if isinstance(value, ops.Node):
            if value not in positions:
                if isinstance(value, ops.UnboundTable):
                    tables[value] = f"\0{len(tables)}"
                    nodes.append(value.schema)
                else:
                    nodes.append((type(value), flat(value.args)))
                positions[value] = len(nodes)
            return ops.Node, positions[value]
        if isinstance(value, tuple):
            return tuple(map(flat, value))
        return flat(tuple(value.items())) if isinstance(value, dict) else value

    flat(query)
    return _Form(tuple(nodes), query, tables)


@lru_cache(maxsize=512)
def _compiled(form: _Form) -> str:
    blanks = {
        table: ops.UnboundTable(name=blank, schema=table.schema)
        for table, blank in form.tables.items()
    }
    tree = SQLGlotCompiler.to_sqlglot(DuckDBCompiler(), form.query.replace(blanks).to_expr())
    return str(tree.sql("duckdb"))
