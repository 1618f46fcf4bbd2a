"""Prices at constant quality."""

from collections.abc import Iterator

import pandas as pd
import shapely

from estimators.prices.design import is_log, is_per_area
from reports.kit import atlas, charts
from reports.kit.blocks import Block, Figure, Section
from reports.kit.stored import Stored
from storage.common.prose import listed, number, percent


def section(stored: Stored) -> Section:
    areas = stored.table("area_prices")
    return Section(
        "Prices at constant quality",
        _finding(stored, areas),
        _blocks(stored, areas),
        question="What does the same dwelling cost, by place and over time?",
        answer=_answer(stored, areas),
        method=_method(stored),
    )


def _answer(stored: Stored, areas: pd.DataFrame) -> str:
    if change := _change(stored):
        return f"{change}, with no allowance for inflation."
    return (
        f"The same dwelling costs {number(areas.price.median())}{_per(stored)} in the median area."
    )


def _method(stored: Stored) -> str:
    keys = stored.settings
    traits = "no traits"
    if keys["controls"]:
        traits = f"{listed(keys['controls'])} (numbers as polynomials of degree {keys['degree']})"
    trimmed = f" Each tail of price was first trimmed by {percent(keys['trim'], 1)}."
    further = f" A second has an effect for each area in each {keys['frequency']}."
    return (
        "As in Delventhal, Kwon and Parkhomenko (2020), a hedonic regression explains the "
        f"{'log ' * is_log(keys['outcome'])}price"
        f"{_per(stored)} of the sales in '{keys['sales']}' by {traits}, with an effect for each "
        f"area and each {keys['frequency']}.{further * (keys['effects'] == 'area_period')}"
        f"{trimmed * bool(keys['trim'])} Its errors take sales to be independent."
    )


def _per(stored: Stored) -> str:
    return " per unit of floor area" * is_per_area(stored.settings["outcome"])


def _finding(stored: Stored, areas: pd.DataFrame) -> str:
    low, middle, high = areas.price.quantile([0.1, 0.5, 0.9])
    fit = stored.one("r_squared")
    return (
        f"{_growth(stored)}Averaged over all periods, the same dwelling costs "
        f"{number(middle)}{_per(stored)} in the median area, and from "
        f"{number(low)} to {number(high)} across the middle 80% of areas. An area's price has a "
        f"median standard error of {number(areas.std_error.median(), 2)}. Area, period and traits "
        f"explain {percent(fit.estimate, 2)} of the variation in {number(fit.n_obs)} sales."
    )


def _change(stored: Stored) -> str:
    if (path := stored.rows("change_since_start")).empty:
        return ""
    first, last, yearly = path.iloc[0], path.iloc[-1], stored.one("growth_per_year")
    rate = "" if yearly is None else f", or {percent(abs(yearly.estimate), 2)} a year"
    return (
        f"The same dwelling cost {percent(abs(last.estimate), 2)} "
        f"{'less' if last.estimate < 0 else 'more'} in {last.period} than in {first.period}{rate}"
    )


def _growth(stored: Stored) -> str:
    if not (change := _change(stored)):
        return ""
    last = stored.rows("change_since_start").iloc[-1]
    return (
        f"{change}, with no allowance for inflation (95% interval of the change "
        f"{percent(last.ci_low, 2)} to {percent(last.ci_high, 2)}). "
    )


def _blocks(stored: Stored, areas: pd.DataFrame) -> Iterator[Block]:
    unit = "Price per unit of floor area" if is_per_area(stored.settings["outcome"]) else "Price"
    # An area with no price that reaches beyond all those with one, as the sea may, is not drawn.
    frame = shapely.box(*shapely.total_bounds(areas.geometry[areas.price.notna()]))
    areas = areas[shapely.covers(frame, areas.geometry)]
    caption = "The price of the mean dwelling in the mean period."
    caption += " Grey areas have no price." if areas.price.hasnans else ""
    places = areas[["area", "geometry", "price"]].rename(columns={"price": unit})
    yield atlas.main_map(stored, places, caption, shading=atlas.Shading(unit))

    frequency, path = stored.settings["frequency"], stored.rows("price_index")
    if len(path) > 1:
        figure, axes = charts.chart(frequency.title(), "Price over that of the mean period")
        steps = path.step.to_numpy(float)
        charts.band(axes, steps, path)
        axes.plot(steps, path.estimate, color=charts.BLUE)
        charts.label_periods(axes, path)
        yield Figure.of(
            figure,
            f"The price of the same dwelling by {frequency}, with a 95% band. The mean of all "
            "periods is 1, so a point is a level, and not growth since the start.",
            name="index",
        )
