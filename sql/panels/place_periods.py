"""Reading a source of kind `panel`."""

from collections.abc import Mapping, Sequence

import ibis
import pandas as pd

from estimators.panels.adoption import IN_FORCE
from estimators.panels.panel import COVARIATE, GROUP
from sql.core import engine
from storage.common.errors import InputError, suggest
from storage.common.period_labels import UNLOADED_START
from storage.warehouse import Warehouse

_DATES = ("date", "began", UNLOADED_START)
_STANDARD = ("id", "outcome", "weight", "population", *_DATES)


def panel_rows(
    db: Warehouse,
    path: str,
    filters: Mapping[str, str],
    cluster: str | None = None,
    covariates: Sequence[str] = (),
) -> pd.DataFrame:
    """The rows as `Panel.of` takes them. A shape becomes its centre, and each filter a column."""
    source = engine.with_controls(db, path, covariates, "covariates")
    by_case = {name.casefold(): name for name in source.columns}
    columns = {name: source[name] for name in _STANDARD if name in source.columns}
    for key, name in (("name", "name"), (IN_FORCE, "treated")):
        if name in by_case:
            columns[key] = source[by_case[name]].cast("string")
    for name in covariates:
        if name.casefold() not in by_case:
            hint = suggest(name, source.columns)
            raise InputError(f"`covariates` names '{name}', which is no column once mapped. {hint}")
        values = source[by_case[name.casefold()]]
        is_number = values.type().is_numeric() or values.type().is_boolean()
        columns[f"{COVARIATE}{name}"] = values.cast("float64" if is_number else "string")
    columns |= {f"{GROUP}{name}": source[name].cast("string") for name in _fixed(db, source)}
    if "geometry" in source.columns:
        centre = source.geometry.centroid()
        columns |= {"x": centre.x(), "y": centre.y()}
    found = engine.fetch(db, source.order_by("row_id").select(**columns))
    formulas = {key: engine.strictly(condition) for key, condition in filters.items()}
    formulas |= {"cluster": f"({cluster}\n)::VARCHAR"} if cluster else {}
    if formulas:
        computed = engine.with_formulas(db, path, formulas).order_by("row_id").select(*formulas)
        found = found.join(engine.fetch(db, computed))
    return found.astype({name: "datetime64[s]" for name in _DATES if name in found})


def _fixed(db: Warehouse, source: ibis.Table) -> list[str]:
    """The user's own columns that have one value in each place, and so could group places."""
    own = [
        name
        for name, kind in source.schema().items()
        if name not in (*_STANDARD, "row_id") and (kind.is_string() or kind.is_numeric())
    ]
    if not own:
        return []
    varies = {f"v{at}": source[name].min() != source[name].max() for at, name in enumerate(own)}
    by_place = source.group_by("id").aggregate(**varies)
    (found,) = engine.rows(db, by_place.aggregate(**{v: by_place[v].any() for v in varies}))
    return [name for name, does_vary in zip(own, found, strict=True) if does_vary is False]
