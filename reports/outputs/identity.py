"""Which run a report shows. Studies in one folder share `report.html`, so its age cannot tell."""

from pathlib import Path

from storage.warehouse import Warehouse
from storage.warehouse.meta import RUNS
from storage.warehouse.publishing import published

_HEAD_BYTES = 1024


def identity(db: Warehouse) -> str:
    """A mark of the published run, which the page carries in its head."""
    return str(db.value(f"SELECT md5(r::VARCHAR) FROM {RUNS.path} r ORDER BY run_id DESC LIMIT 1"))


def is_report_of(report: Path, warehouse: Path) -> bool:
    try:
        with report.open("rb") as page:
            head = page.read(_HEAD_BYTES)
    except OSError:
        return False
    with published(warehouse) as db:
        return identity(db).encode() in head
