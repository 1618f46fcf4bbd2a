"""A city under other density limits or travel times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from reports.kit import atlas, charts, maps
from reports.kit.blocks import Block, Figure, Section, Table, Text
from reports.kit.stored import Stored
from reports.kit.words import plain
from reports.shared import city_data, forecasts
from storage.common.prose import aligned, number, percent

_INDICES = {
    "floorspace": "Floorspace",
    "residential_floorspace": "Residential floorspace",
    "output_per_worker": "Output per worker",
    "employment": "Employment",
    "welfare": "Welfare",
    "mean_wage": "Mean wage",
    "residential_price_index": "Residential prices, where people live today",
    "commercial_price_index": "Commercial prices, where people work today",
    "mean_residential_price": "Mean residential price paid, after people move",
    "mean_commercial_price": "Mean commercial price paid, after jobs move",
    "mean_house_size": "Mean house size",
}
_LEVELS = {
    "mean_commute_minutes": "Mean commute, minutes",
    "mean_commute_km": "Mean commute, km",
    "median_density": "Median residents per km²",
    "transit_riders": "Commuters for whom the new line is quicker",
    "transit_minutes_saved": "Minutes that each saves, one way",
}
_GAINS = {
    "output_gain": "Gain in output per worker, %",
    "output_gain_floorspace": "of which from floorspace",
    "output_gain_labor": "of which from where people work",
    "output_gain_interaction": "of which from both, and productivity",
}
_DIALS = {
    "utilisation": (
        "Utilisation",
        "the share of its limit that the least restricted place is taken to use",
    ),
    "supply_elasticity": (
        "Supply elasticity",
        "the percent of floorspace that a rise of 1% in prices adds, on average",
    ),
}
_MAPPED = {"residents": "residents", "jobs": "jobs", "residential_price": "residential price"}
_MOST_MAPPED = 4


def section(stored: Stored) -> Section:
    terms = stored.estimates.pivot(index="spec", columns="term", values="estimate")
    places = stored.table("city_places").dropna(subset="floorspace_limit")
    # In the order of the study file, which the stored settings do not keep.
    scenarios = [spec for spec in stored.specs if spec in stored.settings["scenarios"]]
    fitted = (
        "The model is fitted to the data, with a mean commute of "
        f"{number(terms.mean_commute_minutes.baseline)} minutes."
    )
    if not scenarios:
        finding = f"{fitted} Add `scenarios` to ask what a change would do."
    else:
        finding = forecasts.finding(stored) + (
            "\n\nA gain in welfare of 1% is worth as much to workers as 1% more income, and leaves "
            "out owners. The ranges are not confidence intervals."
        )
    if "supply_elasticity" in terms:
        finding += (
            " In the model, a 10% rise in prices adds about "
            f"{number(10 * terms.supply_elasticity.baseline, 2)}% to floorspace."
        )
    baseline = places[places.spec == "baseline"]
    has_map = baseline.geometry.notna().all()
    drawn = {name: list(_changes(stored, places, name)) for name in scenarios[:_MOST_MAPPED]}
    rest: list[Block] = [figure for figures in drawn.values() for figure in figures[:-1]]
    if len(scenarios) > _MOST_MAPPED:
        rest.append(Text(f"The first {_MOST_MAPPED} scenarios are drawn; `city_places` has all."))
    is_varied = len(terms) > 1 + len(scenarios)
    return Section(
        "The city under other limits and travel times",
        finding,
        [*(f[-1] for f in drawn.values()), _scenario_table(terms.loc[["baseline", *scenarios]])],
        question="What would each scenario do to the city, in the long run?",
        answer=forecasts.answer(stored) if scenarios else fitted,
        detail={
            "What the ranges rest on": forecasts.runs(stored, "Floorspace", "Price of housing"),
            "Where residents and jobs move": rest,
            "How tight today's limits are": [
                *([_sensitivity_table(stored, terms, scenarios)] if is_varied else []),
                _tightness(baseline, has_map),
            ],
            "The model's fit and parameters": city_data.fit(stored, terms.loc["baseline"].dropna()),
            "The city as it is in the data": [
                *city_data.tables(stored),
                *(city_data.mapped(stored, baseline.set_index("area")) if has_map else ()),
            ],
        },
        method=_method(stored, len(baseline)),
    )


def _method(stored: Stored, locations: int) -> str:
    keys, dial = stored.settings, _dial(stored)
    kappa = stored.one("kappa", "baseline")
    distaste = (
        f"is taken to cost {100 * keys['kappa']:g}% of utility"
        if kappa is None
        else f"costs {percent(kappa.estimate)} of utility, as estimated from the counted flows"
    )
    tightness = (
        f"inferred, and not read from a zoning map: {_DIALS[dial][1]} is set to {keys[dial]}"
    )
    if isinstance(keys[dial], str):
        tightness = f"set by each location's supply elasticity, which is given as `{keys[dial]}`"
    spillovers = "with" if keys["chi"] or keys["lambda"] else "without"
    return (
        f"The model of Delventhal, Kwon and Parkhomenko (2020) was fitted to {locations:,} "
        f"locations, with the travel times of `{keys['travel_times']}`, so that today's residents, "
        "jobs and prices are an exact equilibrium. Workers choose where to live and work, and "
        "builders add floorspace at a cost that climbs as a place nears its limit. Each scenario "
        f"was then solved afresh, {spillovers} spillovers from density. Housing takes "
        f"{100 * keys['gamma']:g}% of spending, and a minute of commute {distaste}. Limits are "
        f"{tightness}."
    )


def _dial(stored: Stored) -> str:
    """The key that sets how tight limits are."""
    return "supply_elasticity" if stored.settings.get("supply_elasticity") else "utilisation"


def _dial_value(stored: Stored, terms: pd.DataFrame) -> float:
    """As the study gives it; or the mean, if elasticities are given by place."""
    given = stored.settings[_dial(stored)]
    return float(f"{terms.supply_elasticity.baseline:.3g}" if isinstance(given, str) else given)


def _by_tightness(stored: Stored, terms: pd.DataFrame, name: str) -> pd.DataFrame:
    """A scenario's ratios to the baseline, at each value of the dial at which it was solved."""
    start = f"{name}, {_dial(stored)}="
    specs = {float(s.removeprefix(start)): s for s in terms.index if s.startswith(start)}
    specs[_dial_value(stored, terms)] = name
    solved = {value: terms.loc[spec] for value, spec in specs.items()}
    return pd.DataFrame(solved).T.sort_index() / terms.loc["baseline"]


def _price(terms: pd.DataFrame) -> str:
    """Results that an earlier release stored have no index."""
    index = "residential_price_index"
    return index if index in terms else "mean_residential_price"


def _changes(stored: Stored, places: pd.DataFrame, name: str) -> Iterator[Figure]:
    """The last is of prices."""
    rows, baseline = places[places.spec == name], places[places.spec == "baseline"]
    if baseline.geometry.isna().any():
        yield _change_chart(name, rows, baseline)
        return
    stations = stored.table("city_stations").reindex(columns=["spec", "station", "geometry"])
    stops = stations[stations.spec == name].sort_values("station")
    yield from _change_maps(stored, name, rows, stops.geometry.to_numpy())


def _fixed(figures: pd.DataFrame, caption: str, name: str) -> Table:
    formats = {header: "{:g}".format for header, _ in _DIALS.values()}
    return Table.of(figures, caption, figure=aligned, formats=formats, name=name)


def _scenario_table(terms: pd.DataFrame) -> Table:
    parts = [
        100 * (terms / terms.loc["baseline"]).filter(list(_INDICES)),
        terms.filter(list(_LEVELS)),
        100 * terms[list(_GAINS)],
    ]
    figures = pd.concat(parts, axis=1).rename(columns=_INDICES | _LEVELS | _GAINS).T
    caption = "Each scenario against the baseline, which is 100 where no unit is given."
    return _fixed(figures.rename(columns=plain).reset_index(names="Measure"), caption, "scenarios")


def _sensitivity_table(stored: Stored, terms: pd.DataFrame, scenarios: list[str]) -> Table:
    shown, dial = ["welfare", "employment", "output_per_worker", _price(terms)], _dial(stored)
    header, meaning = _DIALS[dial]
    ratios = pd.concat({name: _by_tightness(stored, terms, name)[shown] for name in scenarios})
    rows = (100 * ratios).rename(columns=_INDICES).reset_index(names=["Scenario", header])
    return _fixed(
        rows.assign(Scenario=rows.Scenario.map(plain)),
        f"The data do not show how tight limits are overall. {header} is {meaning}; the other "
        f"results take {_dial_value(stored, terms):g}. The baseline is 100.",
        "sensitivity",
    )


def _tightness(baseline: pd.DataFrame, has_map: bool) -> Figure:
    caption = "How tight the limits that the model infers are."
    if has_map:
        room = 100 * (1 - baseline.utilisation)
        drawn = maps.log_choropleth(baseline.geometry, room, "Limit left unused, %")
        return Figure.of(
            drawn, f"{caption} Building is hardest in the darkest places.", name="limits"
        )
    figure = charts.histogram(100 * baseline.utilisation, "Limit in use, %", "Locations")
    return Figure.of(
        figure, f"{caption} There are no maps, as some locations have no shape.", name="limits"
    )


def _change_maps(
    stored: Stored, name: str, rows: pd.DataFrame, stations: np.ndarray
) -> Iterator[Figure]:
    line, remark = [], ""
    if len(stations):
        track = shapely.linestrings(shapely.get_coordinates(stations))
        line = [maps.Layer(None, shapes, charts.INK, width=1) for shapes in ([track], stations)]
        remark = " The line and its stations are black."
    changes = {
        f"Change in {words}, %": (100 * (rows[f"{column}_ratio"] - 1)).round(6)
        for column, words in _MAPPED.items()
    }
    for words, (label, change) in zip(_MAPPED.values(), changes.items(), strict=True):
        figure = atlas.shaded(
            stored,
            rows,
            {label: change} | changes,
            f"Change in {words} under '{name}'.{remark}",
            name=f"{name}-{words}",
            layers=line,
            centre=0,
        )
        is_main = words == _MAPPED["residential_price"]
        yield figure if is_main else replace(figure, zoomable=None)


def _change_chart(name: str, rows: pd.DataFrame, baseline: pd.DataFrame) -> Figure:
    figure, axes = charts.chart("Baseline residential price, in the data's unit", "Change, %")
    price = baseline.set_index("area").residential_price[rows.area].to_numpy()
    charts.zero_line(axes)
    for (column, words), marker in zip(_MAPPED.items(), "o^s", strict=True):
        change = np.round(100 * (rows[f"{column}_ratio"] - 1), 6)
        axes.plot(price, change, marker, markersize=2.5, alpha=0.6, label=words.capitalize())
    charts.legend(figure, 3)
    return Figure.of(figure, f"Changes in each location under '{name}'.", name=f"{name}-changes")
