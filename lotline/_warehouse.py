"""Reading a published warehouse."""

from pathlib import Path

from flows.refresh import report_path
from flows.study_file import AnyPath, warehouse_of
from storage.engine import Connection
from storage.publishing import open_published


def connect(study_or_warehouse: AnyPath) -> Connection:
    """A read-only DuckDB connection, with the spatial extension loaded.

    It keeps the snapshot that it opened and never blocks a refresh. Connect again to see a new run.
    """
    return open_published(warehouse_of(study_or_warehouse))


def report(study_or_warehouse: AnyPath, output: AnyPath | None = None) -> Path:
    """Write the report of the published results; by default `report.html` beside the warehouse."""
    from reports.page import write_report

    warehouse = warehouse_of(study_or_warehouse)
    return write_report(warehouse, Path(output) if output else report_path(warehouse))
