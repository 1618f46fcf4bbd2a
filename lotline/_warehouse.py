"""Working with a published warehouse."""

from pathlib import Path
from typing import TYPE_CHECKING

from flows.run.stages import report_path
from flows.study.file import AnyPath, warehouse_of
from flows.study.overwriting import require_expendable
from storage.warehouse import Warehouse, pruning
from storage.warehouse.engine import Connection, owning
from storage.warehouse.publishing import open_published, published

if TYPE_CHECKING:
    from reports.outputs.notebook import Result


def connect(study_or_warehouse: AnyPath) -> Connection:
    """Open a study's warehouse for reading, with DuckDB's spatial extension loaded.

    The connection keeps the snapshot that it opened, and never blocks a refresh. Connect again to
    see a new run. `refresh` has an example.

    Parameters
    ----------
    study_or_warehouse : str or path
        A study file, its folder, or its `.duckdb` file.

    Returns
    -------
    duckdb.DuckDBPyConnection
    """
    return open_published(warehouse_of(study_or_warehouse))


def result(study_or_warehouse: AnyPath, analysis: str) -> "Result":
    """Read one analysis's published results. In a notebook they show as in the report.

    Parameters
    ----------
    study_or_warehouse : str or path
        A study file, its folder, or its `.duckdb` file.
    analysis : str
        The analysis's name in the study file.

    Returns
    -------
    Result
        Its finding, estimates, checks, warnings and figures.
    """
    from reports.outputs.notebook import result_of

    with published(warehouse_of(study_or_warehouse), spatial=True) as db:
        return result_of(db, analysis)


def report(
    study_or_warehouse: AnyPath, output: AnyPath | None = None, *, exhibits: AnyPath | None = None
) -> Path:
    """Write the HTML report of a study's published results.

    Parameters
    ----------
    study_or_warehouse : str or path
        A study file, its folder, or its `.duckdb` file.
    output : str or path, optional
        The file to write. By default it is `report.html` beside the warehouse.
    exhibits : str or path, optional
        A folder that also gets each figure as SVG, and each table as CSV and LaTeX.

    Returns
    -------
    pathlib.Path
        The report.
    """
    from reports.outputs.exhibits import Exhibits
    from reports.outputs.page import write_report

    warehouse = warehouse_of(study_or_warehouse)
    target = Path(output).expanduser() if output else report_path(warehouse)
    gathered = Exhibits(Path(exhibits).expanduser()) if exhibits else None
    with published(warehouse) as db:
        require_expendable(target, study_or_warehouse, db)
    write_report(warehouse, target, gathered)
    if gathered:
        with published(warehouse) as db:
            for file in gathered.files:
                require_expendable(file, study_or_warehouse, db)
        gathered.write()
    return target


def export(
    study_or_warehouse: AnyPath, table: str, file: AnyPath, *, crs: str | None = None
) -> Path:
    """Write a table, a view or a query's result to a file, replacing any earlier export.

    `refresh` has an example.

    Parameters
    ----------
    study_or_warehouse : str or path
        A study file, its folder, or its `.duckdb` file.
    table : str
        The name of a table or a view, or a SQL query.
    file : str or path
        Its extension chooses the format: .csv, .xlsx, .parquet, .geoparquet or .gpkg.
    crs : str, optional
        The coordinate system of any shapes. By default it is the study's working one.

    Returns
    -------
    pathlib.Path
        The file.
    """
    from storage import exporting

    target = Path(file).expanduser()
    with owning(connect(study_or_warehouse)) as con:
        require_expendable(target, study_or_warehouse, db := Warehouse(con))
        exporting.export(db, table, target, crs)
    return target


def prune(study_or_warehouse: AnyPath, *, keep: int) -> pruning.Pruned:
    """Remove all but the latest runs from a warehouse, and shrink its file.

    Results that were still current in a kept run stay too, with the records of what gave them.

    Parameters
    ----------
    study_or_warehouse : str or path
        A study file, its folder, or its `.duckdb` file.
    keep : int
        How many runs to keep.

    Returns
    -------
    Pruned
        What was removed.
    """
    return pruning.prune(warehouse_of(study_or_warehouse), keep)
