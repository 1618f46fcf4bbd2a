"""Which of text, numbers and dates DuckDB's functions take and give."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from storage.parsing.columns import is_numeric, is_temporal
from storage.warehouse import Warehouse

Kind = Literal["text", "number", "date", "other", "any"]


@dataclass(frozen=True)
class Signature:
    parameters: Sequence[Kind]
    result: Kind
    rest: Kind | None = None
    """The kind of any further arguments."""

    def takes(self, count: int) -> list[Kind] | None:
        """The kind of each of so many arguments, or None if it takes another number of them."""
        extra = count - len(self.parameters)
        if extra < 0 or (extra and not self.rest):
            return None
        return [*self.parameters, *[self.rest or "any"] * extra]


_COMMON: dict[str, list[Signature]] = {
    **{like: [Signature(("text", "text"), "other")] for like in ("~~", "!~~", "~~*", "!~~*")},
    "split_part": [Signature(("text", "text", "number"), "text")],
    "median": [Signature(("number",), "number"), Signature(("date",), "date")],
    "quantile_cont": [Signature(("number", "any"), "any"), Signature(("date", "any"), "any")],
}
"""Those that DuckDB's catalog describes too loosely, and those too common to read it for."""

_catalog: dict[str, list[Signature]] = {}


def kind_of(duckdb_type: str) -> Kind:
    if duckdb_type == "VARCHAR":
        return "text"
    if is_numeric(duckdb_type) or duckdb_type in ("DECIMAL", "BIGNUM"):
        return "number"
    if is_temporal(duckdb_type) and not duckdb_type.endswith("]"):
        return "date"
    return "any" if duckdb_type in ("ANY", "T", "K", "V", "JSON", "NULL") else "other"


def signatures(db: Warehouse, function: str) -> list[Signature]:
    """The forms of a function or operator. Macros have none."""
    if function not in _COMMON and not _catalog:
        found = defaultdict(list)
        for name, parameters, result, rest in db.rows(
            "SELECT function_name, parameter_types, return_type, varargs FROM duckdb_functions() "
            "WHERE function_type IN ('scalar', 'aggregate')"
        ):
            kinds = tuple(map(kind_of, parameters))
            found[name.lower()].append(Signature(kinds, kind_of(result), rest and kind_of(rest)))
        _catalog.update(found)
    return _COMMON.get(function) or _catalog.get(function, [])
