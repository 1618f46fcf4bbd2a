"""Each area's residents, jobs and wage, from commutes and earnings bins (appendix A)."""

from collections.abc import Mapping, Sequence

import ibis
import pandas as pd

from sql.commuting.commutes import SHARE
from sql.core import engine
from sql.core.areas import area_ids
from sql.core.columns import named
from sql.core.crosswalks import match_places
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.warehouse import Warehouse

# LODES cuts monthly earnings at $1,250 and $3,333.
_LODES_BINS = {"SE01": "7500", "SE02": "27500", "SE03": "80000"}
_LODES_NOTE = Note(
    "Wages assume yearly earnings of $7,500, $27,500 and $80,000 in the three bins of LODES: two "
    "midpoints, and twice the top bin's floor. Give local means in `earnings_bins`."
)


def headcounts(db: Warehouse, rows: ibis.Table, areas: str) -> pd.DataFrame:
    """Rows of `TOTALS` without wages, from those of `sql.commuting.commutes.between_areas`."""
    totals = pd.DataFrame({"area": area_ids(db, areas)})
    for end, other, inside, outside in (
        ("origin", "destination", "residents", "residents_working_outside"),
        ("destination", "origin", "jobs", "jobs_from_outside"),
    ):
        sums = {
            inside: rows.workers.sum(where=rows[other].notnull()),
            outside: rows.workers.sum(where=rows[other].isnull()),
        }
        found = engine.fetch(db, rows.group_by(area=rows[end]).aggregate(**sums))
        totals = totals.merge(found.dropna(subset="area"), how="left", on="area")
    return totals.fillna(0)


def bins_or_default(
    given: Mapping[str, str], commutes: ibis.Table
) -> tuple[Mapping[str, str], list[Note]]:
    is_lodes = set(_LODES_BINS) <= {name.upper() for name in commutes.columns}
    return (_LODES_BINS, [_LODES_NOTE]) if is_lodes and not given else (given, [])


def bins_in_commutes(
    db: Warehouse, rows: ibis.Table, bins: Sequence[str]
) -> tuple[pd.DataFrame, list[Note]]:
    """Workers by workplace and bin, among those who both live and work in the areas."""
    inside = rows.filter(rows.origin.notnull(), rows.destination.notnull())
    counts = _counts(db, inside, "destination", bins)
    binned, workers = counts.to_numpy().sum(), engine.scalar(db, inside.workers_as_given.sum())
    if abs(binned - workers) <= 0.01 * workers:
        return counts, []
    message = f"The earnings bins count {binned:,.0f} workers, and the commutes {workers:,.0f}."
    return counts, [Note(f"{message} Check that `earnings_bins` names each bin once.")]


def bins_in_table(
    db: Warehouse,
    path: str,
    bins: Sequence[str],
    areas: Sequence[str],
    crosswalk: pd.DataFrame | None,
) -> tuple[pd.DataFrame, list[Note]]:
    """Workers by workplace and bin, from a table of areas or of the places within them."""
    table = engine.with_figures(db, path, bins)
    if "id" not in table.columns:
        raise InputError(f"{path} has no `id` column for the workplace. Map one.")
    counts = _counts(db, table.mutate(id=table.id.fill_null("")), "id", bins)
    if crosswalk is not None:
        whole = pd.DataFrame({"id": areas, "area": areas, "weight": 1.0})
        crosswalk = pd.concat([crosswalk[~crosswalk.id.isin(areas)], whole])
    matched = match_places(list(counts.index), areas, crosswalk)
    counts = counts.loc[matched.place].mul(matched.weight.to_numpy(), axis=0)
    lost = matched.place[matched.area.isna()]
    notes = [Note(f"Left out the earnings of places that match no area: {listing(lost)}.")]
    return counts.groupby(matched.area.to_numpy()).sum(), notes if len(lost) else []


def wages(db: Warehouse, counts: pd.DataFrame, areas: str, bins: Mapping[str, str]) -> pd.Series:
    """Equation 24: the mean of the bins' means, weighted by each area's workers in them."""
    keys = {name: f"earnings_bins.{name}" for name in bins}
    table = engine.with_formulas(db, areas, {keys[n]: engine.as_number(bins[n]) for n in bins})
    means = table.select("id", **{name: keys[name] for name in bins})
    means = engine.fetch(db, means).set_index("id").loc[counts.index]
    for name in bins:
        if (wrong := (counts[name] > 0) & ~(means[name] >= 0)).any():
            raise InputError(
                f"`{keys[name]}` is negative or missing in {listing(counts.index[wrong])}. It "
                "should be the mean earnings of the workers in that bin."
            )
    return (counts * means).sum(axis=1) / counts.sum(axis=1)


def count_column(db: Warehouse, table: ibis.Table, name: str, key: str) -> ibis.Value:
    """A column of head counts that a key of the study file names. Blanks are zero."""
    given = table[named(table, name, key)]
    count = given.try_cast("float64")
    if engine.scalar(db, (given.notnull() & ~(count >= 0).fill_null(False)).any()):
        raise InputError(
            f"`{key}` names '{name}', which holds negative numbers or text. It should count "
            "workers; list any placeholder in the source's `missing`."
        )
    return count.fill_null(0) * (table[SHARE] if SHARE in table.columns else 1)


def _counts(db: Warehouse, table: ibis.Table, by: str, bins: Sequence[str]) -> pd.DataFrame:
    sums = {name: count_column(db, table, name, "earnings_bins").sum() for name in bins}
    return engine.fetch(db, table.group_by(by).aggregate(**sums)).set_index(by).sort_index()
