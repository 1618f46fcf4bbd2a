"""Tables of pairs of places, as matrices and back."""

from collections.abc import Sequence

import ibis
import numpy as np
import pandas as pd

from sql.commuting.commutes import ids_by_end
from sql.core import engine
from sql.core.compiling import to_sql
from storage.common.errors import InputError, listing
from storage.common.ids import UNMATCHED, positions
from storage.warehouse import Warehouse

_BATCH_ROWS = 1_000_000


def as_pairs(ids: Sequence[str], minutes: np.ndarray) -> pd.DataFrame:
    """Rows of `sql.commuting.trips.TIMES`. Ids are categories, as most take only two bytes."""
    codes = np.arange(len(ids), dtype=np.min_scalar_type(-len(ids)))
    columns = {
        "origin": pd.Categorical.from_codes(np.repeat(codes, len(ids)), ids),
        "destination": pd.Categorical.from_codes(np.tile(codes, len(ids)), ids),
        "minutes": minutes.ravel(),
    }
    pairs, is_joined = pd.DataFrame(columns, copy=False), np.isfinite(minutes).ravel()
    return pairs if is_joined.all() else pairs[is_joined]


def as_counts(
    db: Warehouse, path: str, ids: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of `COMMUTES`, with each end as its position among `ids`."""
    lookup = engine.temporary(db, pd.DataFrame({"place": ids, "at": np.arange(len(ids))}))
    rows = engine.fetch(db, _numbered(engine.table(db, path), "workers", lookup).order_by("i", "j"))
    if rows.empty:
        raise InputError(f"{path} has no commuter who both lives and works in the locations.")
    return rows.i.to_numpy(np.intp), rows.j.to_numpy(np.intp), rows.value.to_numpy(float)


def _numbered(pairs: ibis.Table, column: str, lookup: ibis.Table) -> ibis.Table:
    """`i`, `j` and `value`, given each `place` and where it is `at`."""
    homes, works = lookup.select(origin="place", i="at"), lookup.select(destination="place", j="at")
    cells = pairs.select("origin", "destination", value=pairs[column])
    cells = cells.filter(cells.value.notnull()).join(homes, "origin").join(works, "destination")
    return cells.select("i", "j", "value")


def as_matrix(
    db: Warehouse, path: str, column: str, ids: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """A column by origin and destination, NaN where absent; and the places that are not `ids`."""
    pairs = engine.table(db, path)
    if column not in pairs.columns:
        raise InputError(f"{path} has no `{column}` column. Map one.")
    ends = ids_by_end(db, pairs)
    named = pd.DataFrame({"place": sorted(set().union(*ends.values()))})
    named["at"] = np.array(positions(named.place, ids), np.int32)
    others = list(named.place[named["at"] == UNMATCHED])
    for end, places in ends.items():
        there = named[named.place.isin(places)]
        if absent := sorted(set(range(len(ids))) - set(there["at"])):
            strays = list(there.place[there["at"] == UNMATCHED])
            hint = f" It has {listing(strays, 3)}, which no location has." if strays else ""
            raise InputError(
                f"{path} has no `{column}` whose `{end}` is the location(s) "
                f"{listing(ids[at] for at in absent)}.{hint} Make the ids agree, or leave those "
                "locations out."
            )
    cells = _numbered(pairs, column, engine.temporary(db, named[named["at"] != UNMATCHED]))

    matrix, count = np.full((len(ids), len(ids)), np.nan), 0
    query = to_sql(cells)
    for batch in db.con.execute(query).to_arrow_reader(_BATCH_ROWS):
        i, j, values = (part.to_numpy() for part in batch.columns)
        matrix[i, j], count = values, count + len(values)
    if count > matrix.size - np.isnan(matrix).sum():
        counts = cells.group_by("i", "j").aggregate(rows=cells.count())
        twice = engine.fetch(db, counts.filter(counts.rows > 1).order_by("i", "j").limit(5))
        names = (f"{ids[i]} to {ids[j]}" for i, j in zip(twice.i, twice.j, strict=True))
        raise InputError(
            f"{path} has several rows for some pairs, such as {listing(names)}. Keep one for each."
        )
    return matrix, others
