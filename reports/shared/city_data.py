"""The city that a city model starts from, and how well the model fits its commutes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import shapely

from reports.kit import charts, maps
from reports.kit.blocks import Block, Figure, Table
from reports.kit.stored import Stored, stored_analyses
from storage.common.prose import fixed, number

_VARIABLES = {
    "land_km2": "Land, km²",
    "residents": "Employed residents",
    "jobs": "Jobs",
    "residents_per_km2": "Residents per km²",
    "jobs_per_km2": "Jobs per km²",
    "wage": "Wage",
    "residential_price": "Residential price",
    "commercial_price": "Commercial price",
    "workers": "Commuters",
    "km": "Distance, km",
    "minutes": "Travel time, minutes",
}
_STATISTICS = {
    "total": "Total",
    "mean": "Mean",
    "median": "Median",
    "std_dev": "Std. deviation",
    "minimum": "Least",
    "maximum": "Most",
    "n_obs": "Count",
}
_BY_GROUP = {
    "land_km2": "Land area of locations, in km²",
    "residents": "Employed residents of locations",
    "jobs": "Jobs in locations",
    "wage": "Wages of locations, unweighted and in the data's unit",
}
_PARAMETERS = {
    "gamma": "Housing's share of spending (gamma)",
    "alpha": "Labor's share of output (alpha)",
    "eta": "Land's share of the cost of floorspace (eta)",
    "epsilon": "How readily workers move (epsilon)",
    "kappa": "Utility lost per minute of commute (kappa)",
    "rho": "Decay of amenity spillovers, per minute (rho)",
    "delta": "Decay of productivity spillovers, per minute (delta)",
    "chi": "Elasticity of amenity to density (chi)",
    "lambda": "Elasticity of productivity to density (lambda)",
}
_FIT = {
    "Mean commute, minutes": ("mean_commute_minutes", "observed_commute_minutes", 1),
    "Mean commute, km": ("mean_commute_km", "observed_commute_km", 1),
    "Live and work in the same location, %": ("own_place_share", "observed_own_place_share", 100),
}
_MOST_CATCHMENTS = 2


def fit(stored: Stored, terms: pd.Series) -> Iterator[Block]:
    """`terms` are the baseline's."""
    if "flow_overlap" in terms:
        rows = [
            (label, scale * terms[predicted], scale * terms[seen])
            for label, (predicted, seen, scale) in _FIT.items()
            if seen in terms
        ]
        caption = (
            "Predicted and counted commutes, both at the model's travel times. The model puts "
            f"{terms.flow_overlap:.0%} of commuters in the pairs of places where they were counted."
        )
        if "kappa" in terms:
            caption += " The mean times agree because kappa is estimated to match them."
        figures = pd.DataFrame(rows, columns=["Measure", "Predicted", "Counted"])
        yield Table.of(figures, caption, figure=partial(fixed, decimals=1), name="fit")
    if len(bands := stored.table("city_commute_bands")):
        yield _bands(bands.sort_values("from_minutes"))
    yield _parameters(stored)


def _bands(bands: pd.DataFrame) -> Figure:
    figure, axes = charts.chart("One-way commute from, minutes", "Commuters, %", height=2.8)
    at = np.arange(len(bands))
    axes.bar(at - 0.2, 100 * bands.observed_share, 0.4, color=charts.GREY, label="Counted")
    axes.bar(at + 0.2, 100 * bands.share, 0.4, color=charts.BLUE, label="Predicted")
    labels = [f"{start:g}" for start in bands.from_minutes]
    axes.set_xticks(at, [*labels[:-1], f"{labels[-1]}+"])
    charts.legend(figure)
    return Figure.of(figure, "Commuters by the length of their trip.", name="trips")


def _parameters(stored: Stored) -> Table:
    values = {label: stored.settings[key] for key, label in _PARAMETERS.items()}
    caption = "Parameters of the model."
    if (kappa := stored.one("kappa", "baseline")) is not None:
        values[_PARAMETERS["kappa"]] = kappa.estimate
        interval = f"{number(kappa.ci_low)} to {number(kappa.ci_high)}"
        caption += f" Kappa is estimated, with a 95% interval of {interval}."
    rows = pd.DataFrame({"Parameter": list(values), "Value": list(values.values())})
    return Table.of(rows, caption, figure="{:.5g}".format, name="parameters")


def tables(stored: Stored) -> Iterator[Block]:
    summaries, correlations = stored.table("city_summaries"), stored.table("city_correlations")
    if summaries.empty:
        return
    places = summaries[summaries.unit == "locations"]
    is_plain = places.variable.isin(list(_BY_GROUP)) & places.weight.isna()
    plain = places[is_plain]
    if plain.area_group.nunique() > 1:
        for variable, rows in plain.groupby("variable", sort=False):
            labels = rows.area_group.fillna("All")
            caption, name = f"{_BY_GROUP[variable]}.", f"{variable.removesuffix('_km2')}-by-group"
            yield _statistics(rows, labels.rename("Group"), caption, name, variable != "wage")
    else:
        rows = plain[plain.area_group.isna() & (plain.variable != "wage")]
        yield _statistics(
            rows, _named(rows), "Land, residents and jobs of locations.", "totals", True
        )
    yield _statistics(
        places[~is_plain],
        _named(places[~is_plain]),
        "Densities, wages and prices of locations. Wages and prices are in the data's units.",
        "locations",
    )
    yield _correlations(correlations, "locations", "Correlations across locations, in logs.")
    if len(pairs := summaries[summaries.unit == "pairs"]):
        caption = "Commuting between pairs of locations, those with no commuters included."
        yield _statistics(pairs, _named(pairs), caption, "pairs")
        yield _correlations(correlations, "pairs", "Correlations across pairs of locations.")


def _named(rows: pd.DataFrame) -> pd.Series:
    weights = (", weighted by " + rows.weight.astype("str")).fillna("")
    return (rows.variable.map(_VARIABLES) + weights).rename("Measure")


def _statistics(
    rows: pd.DataFrame, labels: pd.Series, caption: str, name: str, has_total: bool = False
) -> Table:
    figures = rows[list(_STATISTICS)[not has_total :]].rename(columns=_STATISTICS)
    return Table.of(figures.set_index(labels).reset_index(), caption, name=name)


def _correlations(correlations: pd.DataFrame, unit: str, caption: str) -> Table:
    rows = correlations[correlations.unit == unit]
    order = [name for name in _VARIABLES if name in set(rows.variable)]
    square = rows.pivot(index="variable", columns="other", values="correlation").loc[order, order]
    lower = square.where(np.tri(len(order), dtype=bool))
    named = lower.rename(index=_VARIABLES, columns=_VARIABLES).reset_index(names="Measure")
    return Table.of(named, caption, figure=partial(fixed, decimals=2), name=f"correlations-{unit}")


def densities(shapes: pd.Series, places: pd.DataFrame) -> Iterator[Figure]:
    """From `residents`, `jobs`, `land_km2` and `wage`."""
    for column in ("residents", "jobs"):
        density = places[column] / places.land_km2
        drawn = maps.log_choropleth(shapes, density, f"{column.title()} per km²")
        yield Figure.of(drawn, f"Density of {column}. Grey areas have none.", name=column)
    if places.wage.notna().any():
        drawn = maps.choropleth(shapes, places.wage, "Mean wage, in the data's unit")
        yield Figure.of(drawn, "Wages at the place of work. Grey areas have none.", name="wages")


def mapped(stored: Stored, baseline: pd.DataFrame) -> Iterator[Figure]:
    """`baseline` has its rows of `city_places`, by area."""
    summaries, shapes = stored.table("city_summaries"), baseline.geometry
    if summaries.empty:
        return
    given = set(summaries.variable)
    land = stored.table("city_fundamentals").set_index("area").land_km2[baseline.index]
    if not _are_totals_drawn(stored):
        wage = baseline.wage if "wage" in given else np.nan
        yield from densities(shapes, baseline.assign(land_km2=land, wage=wage))
    for column in ("residential_price", "commercial_price"):
        if column in given:
            words = _VARIABLES[column]
            drawn = maps.log_choropleth(shapes, baseline[column], f"{words}, in the data's unit")
            yield Figure.of(drawn, f"{words}s that the model starts from.", name=column)
    if len(trips := stored.table("city_catchments")):
        yield from _catchments(stored, trips[trips.spec == "baseline"], shapes, land)


def _are_totals_drawn(stored: Stored) -> bool:
    """Whether a `commute_totals` section maps the same residents, jobs and wages."""
    built = stored.settings["locations"]
    shared = ("areas", "commutes", "crosswalk", "earnings", "earnings_bins")
    return isinstance(built, dict) and any(
        other.method == "commute_totals"
        and all(other.settings.get(key) == built[key] for key in shared)
        for other in stored_analyses(stored.db)
    )


def _catchments(
    stored: Stored, trips: pd.DataFrame, shapes: pd.Series, land: pd.Series
) -> Iterator[Figure]:
    workplaces = [place for place in trips.destination.unique() if place in shapes.index]
    for order, place in enumerate(workplaces[:_MOST_CATCHMENTS], 1):
        rows = trips[trips.destination == place].set_index("origin").loc[shapes.index]
        mark = [maps.Layer(None, [shapely.centroid(shapes[place])], charts.VERMILION)]
        for way, minutes in (("to", rows.minutes), ("from", _times_from(stored, place))):
            if (minutes := minutes.reindex(shapes.index)).notna().all():
                drawn = maps.choropleth(shapes, minutes, "One way, minutes", overlay=mark)
                caption = f"Travel time {way} '{place}', which is the dot."
                yield Figure.of(drawn, caption, name=f"time-{way}-{order}")
        is_counted = rows.observed_workers.notna().any()
        workers = rows.observed_workers if is_counted else rows.workers
        # A prediction has no zeros, and would stretch the scale over fractions of a worker.
        density = (workers / land).where(workers >= 1e-4 * workers.max())
        drawn = maps.log_choropleth(shapes, density, "Its workers per km²", overlay=mark)
        yield Figure.of(
            drawn,
            f"Homes of those who work in '{place}', the dot, as "
            f"{'counted' if is_counted else 'predicted'}. Grey areas have next to none.",
            name=f"catchment-{order}",
        )


def _times_from(stored: Stored, place: str) -> pd.Series:
    """By destination; none if the table has moved on, or has several rows for a pair."""
    rows = stored.input("times", "destination", "minutes", origin=place)
    if rows is None or not rows.destination.is_unique:
        return pd.Series(dtype=float)
    return rows.set_index("destination").minutes
