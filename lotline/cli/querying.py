"""Commands that read a published warehouse."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

import lotline
from lotline.cli.printing import Format, print_rows
from storage.errors import InputError

commands = typer.Typer()

Published = Annotated[
    Path, typer.Argument(metavar="STUDY_OR_WAREHOUSE", help="A study file, or its warehouse.")
]
Output = Annotated[Format, typer.Option("--format", help="How to print the rows.")]

_CATALOGUE = """
    SELECT schema_name || '.' || name AS "table", kind,
        replace(comment, ' (Maintained by Lotline.)', '') AS comment
    FROM (
        SELECT database_name, schema_name, table_name AS name, 'table' AS kind, comment
        FROM duckdb_tables()
        UNION ALL
        SELECT database_name, schema_name, view_name, 'view', comment
        FROM duckdb_views() WHERE NOT internal
    )
    WHERE database_name = current_database()
    ORDER BY list_position(['main', 'results', 'derived', 'source', 'meta'], schema_name), 1
"""
_RUNS = """
    SELECT run_id, date_trunc('second', started_at) AS started_at_utc,
        round(epoch(finished_at - started_at), 1) AS seconds, r.status, runner,
        count(*) FILTER (s.status = 'ran') AS ran,
        count(*) FILTER (s.status = 'skipped') AS skipped,
        count(*) FILTER (s.status IN ('failed', 'blocked')) AS failed
    FROM meta.runs r LEFT JOIN meta.steps s USING (run_id)
    GROUP BY run_id, started_at, finished_at, r.status, runner ORDER BY run_id
"""


@commands.command()
def sql(
    study: Published,
    query: Annotated[str | None, typer.Argument(help="Leave it out to list the tables.")] = None,
    form: Output = Format.TABLE,
) -> None:
    """Run a read-only query, with the spatial extension loaded."""
    _print_query(study, query or _CATALOGUE, form)


@commands.command()
def runs(study: Published, form: Output = Format.TABLE) -> None:
    """List the published refreshes."""
    _print_query(study, _RUNS, form)


@commands.command()
def report(
    study: Published,
    output: Annotated[Path | None, typer.Option(help="Where else to write it.")] = None,
) -> None:
    """Write report.html beside the warehouse."""
    print(lotline.report(study, output))


def _print_query(study: Path, query: str, form: Format) -> None:
    import duckdb

    from storage.engine import explain, quote

    with closing(lotline.connect(study)) as con:
        try:
            if (result := con.sql(query)) is None:
                return
            names = list(result.select("*").columns)
            result = result.select(
                ", ".join(
                    f"#{at}{'::VARCHAR' * _is_opaque(str(kind))} AS {quote(name)}"
                    for at, (name, kind) in enumerate(zip(names, result.types, strict=True), 1)
                )
            )

            def rows() -> Iterator[tuple[Any, ...]]:
                while block := result.fetchmany(10_000):
                    yield from block

            print_rows(names, rows(), form)
        except duckdb.Error as error:
            raise InputError(
                f"{explain(error)} (The warehouse is read-only here; leave out the query to list "
                "its tables.)"
            ) from None


def _is_opaque(duckdb_type: str) -> bool:
    """Whether a type reads better as DuckDB writes it than as Python does."""
    return duckdb_type.startswith(("GEOMETRY", "BLOB", "TIMESTAMP WITH"))
