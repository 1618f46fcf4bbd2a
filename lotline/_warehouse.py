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
    """A read-only DuckDB connection, with the spatial extension loaded.

    It keeps the snapshot that it opened and never blocks a refresh. Connect again to see a new run.
    """
    return open_published(warehouse_of(study_or_warehouse))


def result(study_or_warehouse: AnyPath, analysis: str) -> "Result":
    """An analysis's published finding, estimates, checks, warnings and figures."""
    from reports.outputs.notebook import result_of

    with published(warehouse_of(study_or_warehouse), spatial=True) as db:
        return result_of(db, analysis)


def report(
    study_or_warehouse: AnyPath, output: AnyPath | None = None, *, exhibits: AnyPath | None = None
) -> Path:
    """Write the report of the published results; by default `report.html` beside the warehouse.

    `exhibits` names a folder that also gets each figure as SVG, and each table as CSV and LaTeX.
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

    The extension chooses the format: .csv, .xlsx, .parquet, .geoparquet or .gpkg. Shapes are in
    the study's working CRS, unless `crs` names another.
    """
    from storage import exporting

    target = Path(file).expanduser()
    with owning(connect(study_or_warehouse)) as con:
        require_expendable(target, study_or_warehouse, db := Warehouse(con))
        exporting.export(db, table, target, crs)
    return target


def prune(study_or_warehouse: AnyPath, *, keep: int) -> pruning.Pruned:
    """Remove all but the last `keep` runs, and shrink the file.

    Results that still stood in a kept run stay too, with the records of what gave them.
    """
    return pruning.prune(warehouse_of(study_or_warehouse), keep)
