"""Commands on a published warehouse."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import lotline
from lotline.cli.printing import Format, print_rows

commands = typer.Typer()

Published = Annotated[
    Path, typer.Argument(metavar="STUDY_OR_WAREHOUSE", help="A study file, or its warehouse.")
]
Output = Annotated[
    Format, typer.Option("--format", help="Print the rows as a table, or as csv or json.")
]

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
    query: Annotated[
        str | None,
        typer.Argument(help="Leave it out to list the tables; - reads it from standard input."),
    ] = None,
    form: Output = Format.TABLE,
) -> None:
    """Run a read-only query, with the spatial extension loaded."""
    _print_query(study, sys.stdin.read() if query == "-" else query or _CATALOGUE, form)


@commands.command()
def runs(study: Published, form: Output = Format.TABLE) -> None:
    """List the published refreshes."""
    _print_query(study, _RUNS, form)


@commands.command()
def report(
    study: Published,
    output: Annotated[Path | None, typer.Option(help="Where else to write it.")] = None,
    exhibits: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Also write each figure as SVG, and each table as CSV and LaTeX."
        ),
    ] = None,
) -> None:
    """Write report.html beside the warehouse."""
    from lotline.cli.progress import showing_progress

    with showing_progress():
        written = lotline.report(study, output, exhibits=exhibits)
    print(*filter(None, [written, exhibits]), sep="\n")


@commands.command()
def export(
    study: Published,
    table: Annotated[str, typer.Argument(help="A table or view, or a query in quotes.")],
    file: Annotated[
        Path, typer.Argument(help="Ends in .csv, .xlsx, .parquet, .geoparquet or .gpkg.")
    ],
    crs: Annotated[
        str | None,
        typer.Option("--crs", help="Of the shapes, such as EPSG:4326. By default the study's own."),
    ] = None,
) -> None:
    """Write a table to a file."""
    from lotline.cli.progress import showing_progress

    with showing_progress():
        written = lotline.export(study, table, file, crs=crs)
    print(written)


@commands.command()
def prune(
    study: Published,
    keep: Annotated[int, typer.Option(metavar="N", help="How many of the latest runs to keep.")],
) -> None:
    """Remove old runs and shrink the warehouse. Current results always stay."""
    from lotline.cli.progress import showing_progress

    with showing_progress():
        done = lotline.prune(study, keep=keep)
    print(
        f"Removed {len(done.removed_runs):,} run(s) and {done.removed_rows:,} rows of results. "
        f"{done.warehouse} went from {done.bytes_before / 1e6:,.1f} MB to "
        f"{done.bytes_after / 1e6:,.1f} MB."
    )
    if older := done.kept_runs[:-keep]:
        print(
            f"Results or tables in use come from run(s) {', '.join(map(str, older))}, which stay."
        )


def _print_query(study: Path, query: str, form: Format) -> None:
    from lotline.cli.queries import answer
    from storage.warehouse.engine import owning

    with owning(lotline.connect(study)) as con, answer(con, query) as (names, rows):
        if names == ["explain_key", "explain_value"] and form is Format.TABLE:
            print(*(plan for _, plan in rows), sep="\n")
        elif names:
            print_rows(names, rows, form)
