"""The page of tables and views, from their declarations."""

import pkgutil
from collections.abc import Iterable, Iterator
from importlib import import_module

from docs.generators.markdown import table
from sql.views import declared_views
from storage.common.tables import Table
from storage.sources.kinds import KINDS

_PACKAGES = ("storage", "models", "estimators", "sql", "flows")
_TYPES = {"id": "VARCHAR", "text": "VARCHAR", "number": "DOUBLE", "date": "DATE"}
_INTRODUCTIONS = {
    "results": "Every run's rows stay. Each table also has `run_id` and `analysis`, and a view of "
    "the same name in `main` with its current rows and whether they are `stale`.",
    "derived": "Each is replaced when it is rebuilt. Its name ends with what it was built for: "
    "`derived.panel_supply`, `derived.assignment_permits__tracts__mha`.",
    "meta": "What was read, run and left out.",
}


def page() -> str:
    lines = [
        "# Tables",
        "",
        "These are the tables and views of a warehouse, which carries the same text as comments.",
        "Geometry is in the working CRS, in metres. Every table opens in a stock DuckDB client.",
        *_views(),
    ]
    tables = sorted(_declared_tables(), key=lambda each: each.name)
    for schema, introduction in _INTRODUCTIONS.items():
        lines += ["", f"## {schema}", "", introduction]
        for each in (each for each in tables if each.schema == schema):
            columns = ((column.name, column.type, column.comment) for column in each.columns)
            lines += _entry(each.path, each.comment, ("column", "type", "meaning"), columns)
    return "\n".join([*lines, *_sources(), ""])


def _views() -> Iterator[str]:
    yield from ["", "## main", "", "Views of the current results; see also [recipes](sql.md)."]
    for view in declared_views():
        yield from _entry(view.name, view.comment, ("own column", "meaning"), view.columns.items())


def _sources() -> Iterator[str]:
    yield from [
        "",
        "## source",
        "",
        "One table for each source, named after it. It has the standard columns of its kind, its "
        "own columns, `row_id` and `source_file`. Required columns are in bold.",
    ]
    for kind in KINDS.values():
        columns = (
            (
                f"**{field.name}**" if field.required and field.default is None else field.name,
                _TYPES.get(field.type, "GEOMETRY"),
                field.comment
                + (f" Also read from {', '.join(field.aliases)}." * bool(field.aliases)),
            )
            for field in kind.mappable.values()
        )
        yield from _entry(f"kind {kind.name}", kind.comment, ("column", "type", "meaning"), columns)


def _entry(
    title: str, comment: str, headers: tuple[str, ...], rows: Iterable[tuple[str, ...]]
) -> Iterator[str]:
    yield from ["", f"### {title}", "", comment]
    yield from table(headers, rows)


def _declared_tables() -> set[Table]:
    names = [
        found.name
        for package in _PACKAGES
        for found in pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        if not found.name.startswith("flows.orchestration")
    ]
    values = (value for name in names for value in vars(import_module(name)).values())
    return {value for value in values if isinstance(value, Table)}
