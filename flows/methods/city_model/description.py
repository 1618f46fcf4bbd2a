"""A city model's data, summed up as in the paper's tables 1 to 8."""

import numpy as np
import pandas as pd

from models.city.flows import Flows, Observed
from sql.city.tables import COMMUTE_BANDS, CORRELATIONS, SUMMARIES
from storage.common.findings import Findings
from storage.common.notes import Note

_BY_GROUP = ("land_km2", "residents", "jobs", "wage")
_WEIGHTS = {
    "residents_per_km2": None,
    "jobs_per_km2": None,
    "wage": "jobs",
    "residential_price": "residents",
    "commercial_price": "jobs",
}
_MOST_PAIRS = 1_000_000
_BANDS = 12


def of_locations(rows: pd.DataFrame, groups: pd.Series) -> Findings:
    land = rows.land_km2.where(rows.land_km2 > 0)
    rows = rows.assign(residents_per_km2=rows.residents / land, jobs_per_km2=rows.jobs / land)
    rows = rows.filter(dict.fromkeys([*_BY_GROUP, *_WEIGHTS])).astype(float)
    rows = rows.dropna(axis=1, how="all")
    found = [
        _summary(part[name]) | {"area_group": group}
        for name in _BY_GROUP
        if name in rows
        for group, part in [*rows.groupby(groups), (None, rows)]
    ]
    found += [
        _summary(rows[name], rows[weight] if weight else None) | {"weight": weight}
        for name, weight in _WEIGHTS.items()
        if name in rows
    ]
    positive = rows.filter(list(_WEIGHTS)).where(rows > 0)
    return _tables("locations", found, np.log(positive))


def of_pairs(flows: Flows, observed: Observed) -> Findings:
    """In a large city, over the pairs of a fixed random sample of homes."""
    network, size = flows.network, len(flows.home)
    homes = works = np.arange(size)
    notes = []
    if size**2 > _MOST_PAIRS:
        homes = np.random.default_rng(0).choice(size, _MOST_PAIRS // size + 1, replace=False)
        message = f"Tables and charts of pairs rest on a random {len(homes):,} of the homes."
        notes = [Note(message, "info")]
    pairs = pd.DataFrame({"workers": observed.block(homes, works, size).ravel()})
    if network.km is not None:
        pairs["km"] = network.km[homes].ravel()
    pairs["minutes"] = network.minutes[homes].ravel()
    found = _tables("pairs", [_summary(pairs[name]) for name in pairs], pairs)
    if not pairs.workers.any():
        return found
    bands = _bands(pairs, flows.between(homes[:, None], works).ravel())
    return found + Findings(tables={COMMUTE_BANDS: bands}, notes=notes)


def _bands(pairs: pd.DataFrame, predicted: np.ndarray) -> pd.DataFrame:
    """Of a round width, such that the last has about the longest twentieth of the trips."""
    long = np.quantile(pairs.minutes, 0.95, weights=pairs.workers, method="inverted_cdf")
    width = next((step for step in (1, 2, 5, 10, 15) if step * _BANDS >= long), 30)
    count = min(int(long // width), _BANDS) + 1
    band = np.minimum(pairs.minutes // width, count - 1).astype(int)
    starts = pd.Series(width * np.arange(count), dtype=float)
    return pd.DataFrame(
        {
            "from_minutes": starts,
            "to_minutes": starts.shift(-1),
            "share": np.bincount(band, predicted, count) / predicted.sum(),
            "observed_share": np.bincount(band, pairs.workers, count) / pairs.workers.sum(),
        }
    )


def _summary(values: pd.Series, weights: pd.Series | None = None) -> dict[str, object]:
    is_known = values.notna() if weights is None else values.notna() & (weights > 0)
    known, found = values[is_known].to_numpy(), {"variable": values.name, "n_obs": is_known.sum()}
    if not len(known):
        return found
    if weights is None:
        by, median = None, np.median(known)
    else:
        by = weights[is_known].to_numpy()
        median = np.quantile(known, 0.5, weights=by, method="inverted_cdf")
    mean = np.average(known, weights=by)
    return found | {
        "total": known.sum(),
        "mean": mean,
        "median": float(median),
        "std_dev": np.sqrt(np.average((known - mean) ** 2, weights=by)),
        "minimum": known.min(),
        "maximum": known.max(),
    }


def _tables(unit: str, summaries: list[dict[str, object]], values: pd.DataFrame) -> Findings:
    together = values.corr().rename_axis(index="variable", columns="other").stack()
    tables = {
        SUMMARIES: pd.DataFrame(summaries).reindex(columns=SUMMARIES.column_names),
        CORRELATIONS: together.reset_index(name="correlation"),
    }
    tables[SUMMARIES] = tables[SUMMARIES].astype({"area_group": "str", "weight": "str"})
    return Findings(tables={table: rows.assign(unit=unit) for table, rows in tables.items()})
