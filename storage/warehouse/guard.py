"""Checks on the SQL in a study file: one read-only statement, over the study's own sources.

The checks walk DuckDB's own parse tree, so they see exactly what would run.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import permutations
from threading import Lock
from typing import Annotated, Any

import duckdb
from pydantic import AfterValidator

from storage.common.errors import InputError
from storage.warehouse.engine import Connection, explain, literal, open_database

_TABLE_FUNCTIONS = {"range", "generate_series", "unnest"}
_FORBIDDEN_FUNCTIONS = {
    "current_setting",
    "getenv",
    "json_serialize_plan",  # binds a query, and so opens the files that it names
    "nextval",
    "setseed",
    "sleep_ms",
    "st_transform",  # a PROJ string can name grid files
    "write_log",
}
_ABSENT_COLUMN = re.compile(r'.*Referenced column (".*") not found .* Candidate bindings: (.*)')
_WRONG_TYPES = {
    r"No function matches the given name and argument types '(.*?\))'": "SQL has no {0}",
    r"Could not choose a best candidate function for the function call \"(.*?)\"": "{0} is unclear",
    r"Cannot (?:compare|mix) values of type (\S+) and (?:type )?(\S+)": "it mixes {0} with {1}",
    r"Cannot deduce template type .*? - '(\w+)'.* - '(\w+)'": "it mixes {0} with {1}",
    r"Could not convert string ['\"](.*?)['\"] to ": "'{0}' is not of the type that it is used as",
    r"invalid (date|timestamp) field format: \"(.*?)\"": "'{1}' is not a {0} such as '2019-01-15'",
    r"Conversion Error: (.*?)\.?$": "a value is not of the type that it is used as ({0})",
}
"""DuckDB's ways of saying that a value has the wrong type."""
_TYPING_KEYS = (
    "If a column should be text, list it in its source's `text`. If it should be numbers or dates, "
    "set `decimal` or `date_order`, and list any other values in `missing`."
)
_parsing = Lock()


@dataclass(frozen=True, order=True)
class Match:
    """A column that a subquery sets against one of a source's. All are in lower case."""

    column: str
    source: str
    theirs: str


@dataclass(frozen=True)
class Checked:
    sql: str
    """The text, bracketed so that it can stand inside a larger statement."""
    columns: frozenset[str]
    """The column names that it mentions, in lower case."""
    tables: frozenset[str]
    """The sources that it reads, in lower case."""
    joins: bool
    """Whether it matches rows of one table with another's, by a join or a subquery."""
    compared: frozenset[tuple[str, str]]
    """Each column, in lower case, with each text that `=`, `<>` or `IN` sets against it."""
    matches: frozenset[Match]


@lru_cache(maxsize=1024)
def check_expression(text: str, may_read: bool = False) -> Checked:
    """A filter or a computed column. If it `may_read`, its subqueries may name sources."""
    try:
        duckdb.SQLExpression(text)
    except duckdb.Error as error:
        raise InputError(
            f"`{text}` is not a single SQL expression ({explain(error)}). Write text in single "
            "quotes, and column names with spaces in double quotes."
        ) from None
    checked = _check(f"(\n{text}\n)", prefix="SELECT ")
    if checked.tables and not may_read:
        raise InputError(
            f"`{text}` reads another table. To combine tables, make a source with a `query`."
        )
    return checked


def check_query(text: str) -> Checked:
    """A source's query."""
    text = text.strip().rstrip(";")
    parse_statement(text)  # alone first, so that it cannot close the brackets put round it
    return _check(f"(\n{text}\n)", prefix="FROM ")


@contextmanager
def user_sql(what: str) -> Iterator[None]:
    """Report a failure of the user's own SQL as bad input."""
    try:
        yield
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise InputError(f"{what} failed: {_in_plain_words(explain(error))}") from error


def _in_plain_words(reason: str) -> str:
    if absent := _ABSENT_COLUMN.fullmatch(reason):
        return f"there is no column {absent[1]}. Check its name; the nearest are {absent[2]}."
    for pattern, wording in _WRONG_TYPES.items():
        if found := re.search(pattern, reason):
            return f"{wording.format(*found.groups())}. {_TYPING_KEYS}"
    return re.sub(r"^[A-Z][A-Za-z ]+ Error: ", "", reason)


def _check(sql: str, prefix: str) -> Checked:
    columns: set[str] = set()
    tables: set[str] = set()
    compared: set[tuple[str, str]] = set()
    matches: set[Match] = set()
    joins = False
    for node, local in _walk(parse_statement(prefix + sql), frozenset()):
        compared.update(_compared(node))
        matches.update(_matches(node))
        joins = joins or node.get("type") == "JOIN" or node.get("class") == "SUBQUERY"
        if node.get("class") == "COLUMN_REF":
            columns.add(node["column_names"][-1].lower())
        elif node.get("function_name", "").lower() in _FORBIDDEN_FUNCTIONS:
            raise _refusal(f"the function {node['function_name']}")
        elif node.get("type") == "SHOW_REF":
            raise _refusal("DESCRIBE, SHOW or SUMMARIZE")
        elif node.get("type") == "TABLE_FUNCTION":
            if (name := node["function"].get("function_name", "")).lower() not in _TABLE_FUNCTIONS:
                raise _refusal(f"the function {name}")
        elif node.get("type") == "BASE_TABLE":
            name, schema = node["table_name"].lower(), node["schema_name"].lower()
            if (
                node["catalog_name"]
                or schema not in ("", "source")
                or not re.fullmatch(r"\w+", name)
            ):
                raise _refusal(f"'{'.'.join(filter(None, [schema, node['table_name']]))}'")
            if schema or name not in local:
                tables.add(name)
    matched = frozenset(match for match in matches if match.source in tables)
    return Checked(sql, frozenset(columns), frozenset(tables), joins, frozenset(compared), matched)


def _matches(node: dict[str, Any]) -> Iterator[Match]:
    """In `a IN (SELECT b FROM t)`, and in a subquery such as `FROM t WHERE b = outer.a`."""
    inner = node["subquery"]["node"] if node.get("class") == "SUBQUERY" else {}
    if (table := inner.get("from_table", {})).get("type") != "BASE_TABLE":
        return

    def names(column: dict[str, Any] | None) -> list[str]:
        return [name.lower() for name in (column or {}).get("column_names", [])]

    source = table["table_name"].lower()
    if (ours := names(node["child"])) and (theirs := names(inner["select_list"][0])):
        yield Match(ours[-1], source, theirs[-1])
    within: tuple[list[str], ...] = ([], [table["alias"].lower() or source])
    for test, _ in _walk(inner["where_clause"], frozenset()):
        if test.get("type") == "COMPARE_EQUAL":
            for ours, theirs in permutations([names(test["left"]), names(test["right"])]):
                if theirs and theirs[-2:-1] in within and ours[-2:-1] not in within:
                    yield Match(ours[-1], source, theirs[-1])


def _compared(node: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if node.get("type") in ("COMPARE_IN", "COMPARE_NOT_IN"):
        column, *others = node["children"]
    elif node.get("type") in ("COMPARE_EQUAL", "COMPARE_NOTEQUAL"):
        column, others = node["left"], [node["right"]]
    else:
        return
    for other in others:
        is_text = other["class"] == "CONSTANT" and other["value"]["type"]["id"] == "VARCHAR"
        if is_text and column["class"] == "COLUMN_REF":
            yield column["column_names"][-1].lower(), other["value"]["value"]


def _refusal(what: str) -> InputError:
    return InputError(
        f"SQL in a study file may read only the study's sources, so it cannot use {what}. "
        "Declare a file as a source, with its `path` and `crs`, and refer to it by name."
    )


def parse_statement(statement: str) -> Any:
    """DuckDB's tree of a single SELECT."""
    with _parsing:
        ((text,),) = (
            _parser().execute(f"SELECT json_serialize_sql({literal(statement)})").fetchall()
        )
    tree = json.loads(text)
    if tree["error"] and tree["error_type"] == "parser":
        raise InputError(f"The SQL does not parse: {tree['error_message']}.")
    if tree["error"] or len(tree["statements"]) != 1:
        raise InputError("SQL in a study file must be a single SELECT statement.")
    return tree["statements"][0]


@cache
def _parser() -> Connection:
    return open_database(spatial=False)


def _walk(tree: Any, local: frozenset[str]) -> Iterator[tuple[dict[str, Any], frozenset[str]]]:
    """Each node, with the names that WITH clauses have defined where it stands."""
    if isinstance(tree, list):
        for item in tree:
            yield from _walk(item, local)
    elif isinstance(tree, dict):
        if tree.get("type") == "RECURSIVE_CTE_NODE":
            local |= {tree["cte_name"].lower()}
        for entry in tree.get("cte_map", {}).get("map", []):
            yield from _walk(entry["value"], local)
            local |= {entry["key"].lower()}
        yield tree, local
        yield from _walk([value for key, value in tree.items() if key != "cte_map"], local)


def _valid_expression(text: str, may_read: bool = False) -> str:
    check_expression(text, may_read)
    return text


Expression = Annotated[str, AfterValidator(_valid_expression)]
"""The type of a study-file key that holds a SQL filter or formula."""
Lookup = Annotated[str, AfterValidator(partial(_valid_expression, may_read=True))]
"""The same, where it may look in other sources."""
