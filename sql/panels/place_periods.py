"""Reading a source of kind `panel`."""

from collections.abc import Mapping

import pandas as pd

from sql.core import engine
from storage.warehouse import Warehouse


def panel_rows(
    db: Warehouse, path: str, filters: Mapping[str, str], cluster: str | None = None
) -> pd.DataFrame:
    """Its standard columns, with a shape as its centre, and a column for each filter."""
    if cluster:
        path = engine.view(db, engine.with_formulas(db, path, {"cluster": cluster}))
    rows = engine.with_filters(db, path, filters)
    standard = ("id", "date", "outcome", "began", "weight", "population")
    columns = {name: rows[name] for name in (*standard, *filters) if name in rows.columns}
    if cluster:
        columns["cluster"] = rows["cluster"].cast("string")
    if "geometry" in rows.columns:
        centre = rows.geometry.centroid()
        columns |= {"x": centre.x(), "y": centre.y()}
    found = engine.fetch(db, rows.order_by("row_id").select(**columns))
    return found.astype({name: "datetime64[s]" for name in ("date", "began") if name in found})
