"""Writing an analysis's findings beside the results of earlier runs."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

from storage.common.findings import ESTIMATES, Findings
from storage.common.tables import ANALYSIS, RUN_ID, Table
from storage.warehouse.database import Warehouse
from storage.warehouse.engine import literal, qualified
from storage.warehouse.meta import ANALYSES, EXCLUSIONS

if TYPE_CHECKING:
    import pandas as pd

_KEY = ["spec", "term", "period", "step"]
_STALE = "Whether the study or its data have changed since these results were computed."


def as_stored(table: Table) -> Table:
    """A results table with the columns that tell its runs and analyses apart."""
    return replace(table, columns=(RUN_ID, ANALYSIS, *table.columns))


def write_findings(db: Warehouse, analysis: str, findings: Findings) -> list[str]:
    """Store an analysis's findings under this run. Returns the derived tables written."""
    derived = []
    for table, rows in {ESTIMATES: _estimates(findings), **findings.tables}.items():
        if table.schema == "derived":
            derived.append(table.path_for(analysis))
            db.create(table, derived[-1])
            db.append(table, rows, derived[-1])
        else:
            prepare_results(db, table)
            db.append(as_stored(table), rows, run_id=db.run_id, analysis=analysis)
    db.delete(EXCLUSIONS, analysis=analysis)
    db.insert(
        EXCLUSIONS,
        [
            asdict(exclusion) | {"analysis": analysis, "count": int(exclusion.count)}
            for exclusion in findings.exclusions
            if exclusion.count
        ],
    )
    return derived


def prepare_results(db: Warehouse, table: Table) -> None:
    """Make sure of a results table, and of the view of its current rows."""
    db.once(table.path, table, partial(_prepare, db, table))


def _prepare(db: Warehouse, table: Table) -> None:
    stored = as_stored(table)
    db.ensure(stored)
    if not db.is_users(view := f"main.{table.name}"):
        db.create_view(
            view,
            f"SELECT r.*, a.stale FROM {qualified(table.path)} r "
            f"JOIN {ANALYSES.path} a USING (run_id, analysis)",
            f"Current rows of {table.path}. {table.comment}",
            {column.name: column.comment for column in stored.columns} | {"stale": _STALE},
        )


def reproject_results(db: Warehouse, old_crs: str, new_crs: str) -> None:
    """Move the shapes of earlier runs into a new working CRS."""
    for path in sorted(db.own_tables()):
        if path.startswith("results.") and "geometry" in db.columns(qualified(path)):
            db.con.execute(
                f"UPDATE {qualified(path)} SET geometry = "
                f"ST_Transform(geometry, {literal(old_crs)}, {literal(new_crs)}, always_xy := true)"
            )


def _estimates(findings: Findings) -> pd.DataFrame:
    import pandas as pd

    if not findings.estimates:
        return pd.DataFrame()
    rows = pd.concat(findings.estimates, ignore_index=True)
    if (repeated := rows.duplicated(_KEY)).any():
        raise ValueError(f"two estimates share the key {rows[repeated][_KEY].iloc[0].tolist()}")
    return rows
