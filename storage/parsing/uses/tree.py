"""Changing SQL by way of DuckDB's own parse tree."""

import json
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from storage.parsing.conversions import TEXT
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal
from storage.warehouse.guard import parse_statement

Node = dict[str, Any]

_HOLE = "_wrapped"


def parse(query: str) -> Node:
    return dict(parse_statement(query)["node"])


def to_sql(db: Warehouse, query: Node) -> str:
    tree = json.dumps({"error": False, "statements": [{"node": query}]})
    return str(db.value(f"SELECT json_deserialize_sql({literal(tree)})"))


def expression_sql(db: Warehouse, node: Node) -> str:
    return to_sql(db, parse("SELECT 1") | {"select_list": [node]}).removeprefix("SELECT ")


def children(tree: Any) -> Iterator[Node]:
    """The expressions nearest below a node, or below any part of one."""
    for part in tree.values() if isinstance(tree, dict) else tree:
        if isinstance(part, dict) and "class" in part:
            yield part
        elif isinstance(part, dict | list):
            yield from children(part)


def wrap(node: Node, template: str) -> None:
    """Put a node inside some SQL, wherever that has `TEXT`."""
    (outer,) = parse(f"SELECT {template.replace(TEXT, _HOLE)}")["select_list"]
    inner, alias = deepcopy(node) | {"alias": ""}, node["alias"]
    pending = [outer]
    while pending:
        if (part := pending.pop()).get("column_names") == [_HOLE]:
            part.clear()
            part.update(deepcopy(inner))
        else:
            pending += children(part)
    node.clear()
    node.update(outer, alias=alias)
