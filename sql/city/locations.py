"""The city model's tables, and reading its locations."""

import re

import pandas as pd

from sql.city.tables import (
    CATCHMENTS,
    COMMUTE_BANDS,
    CORRELATIONS,
    FLOWS,
    FORECAST_RUNS,
    FUNDAMENTALS,
    PLACES,
    STATIONS,
    SUMMARIES,
)
from sql.core import engine
from storage.warehouse import Warehouse

RESULTS = (
    PLACES, FUNDAMENTALS, FLOWS, CATCHMENTS, STATIONS, COMMUTE_BANDS, SUMMARIES, CORRELATIONS,
    FORECAST_RUNS,
)  # fmt: skip

_TRACT_OR_SMALLER = re.compile(r"(\d{5})\d{6}(\d|\d{4})?")


def groups(db: Warehouse, path: str, ids: list[str], formula: str | None) -> pd.Series:
    """Each location's value of `group`; by default its county, if its id is a US census one."""
    if formula:
        table = engine.with_formulas(db, path, {"group": formula})
        names = table.select("id", name=table["group"].cast("string").fill_null("(none)"))
        return engine.fetch(db, names).set_index("id").name.loc[ids]
    counties = [f"County {found[1]}" for found in map(_TRACT_OR_SMALLER.fullmatch, ids) if found]
    return pd.Series(counties if len(counties) == len(ids) else None, ids, "str")


def evaluated(db: Warehouse, path: str, ids: list[str], key: str, formula: str) -> pd.Series:
    """The value of a study's formula in each location. `key` is what an error calls it."""
    table = engine.with_formulas(db, path, {key: engine.as_number(formula)})
    values = table.select("id", value=key)
    return engine.fetch(db, values).set_index("id").value.loc[ids]


def with_other_columns(db: Warehouse, locations: str, areas: str) -> str:
    """Built locations beside their areas' own columns, for a study's formulas to see."""
    built, given = engine.table(db, locations), engine.table(db, areas)
    own = [name for name in given.columns if name.lower() not in built.columns]
    return engine.view(db, built.join(given.select("id", *own), "id"))
