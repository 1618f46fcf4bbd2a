"""What does the same dwelling cost in each area, and in each period?"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from estimators import tidy
from estimators.periods import Calendar, Frequency
from estimators.prices.design import Outcome
from estimators.prices.hedonic import HedonicIndex, area_period_prices, area_prices
from estimators.prices.tables import (
    AREA_PERIOD_PRICES,
    AREA_PRICES,
    PRICES,
)
from flows.bases.sales import SalesAnalysis
from flows.graph import geography
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from sql.core.areas import holding, outlines
from sql.core.exclusions import exclusions
from sql.sales import screening as queries
from storage.common.errors import InputError, listing
from storage.common.findings import Findings, Headline
from storage.common.notes import Exclusion, Note
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Data:
    sales: pd.DataFrame
    controls: pd.DataFrame
    areas: pd.DataFrame
    """`area`, `geometry`, and the `coarser_area` that it lies in, if any."""
    exclusions: list[Exclusion]


class Hedonic(SalesAnalysis):
    outcome: Outcome = "log_price_per_area"
    """The measure of price that the regression explains."""
    effects: Literal["area", "area_period"] = "area"
    """'area' gives each area one level and the city one path. 'area_period' gives each area a price
    in each period."""
    frequency: Frequency = "month"
    """The length of a period."""
    degree: int = Field(3, ge=1, le=5)
    """The degree of the polynomial in each numeric control."""
    coarser_areas: str | None = None
    """A source of larger areas, whose price is used for an area with too few sales."""
    min_sales: int = Field(5, ge=1)
    """The fewest sales with which an area keeps its own price, if there are `coarser_areas`."""

    writes = (PRICES, AREA_PRICES, AREA_PERIOD_PRICES)
    headline = Headline(("change_since_start", "price_index"))
    provides = {"prices": PRICES}  # noqa: RUF012

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        sales, areas = plan.source(self.sales, "sales"), plan.areas(self.areas)
        placed = geography.assignment(plan, sales, areas)
        coarser = {"coarser": plan.areas(self.coarser_areas)} if self.coarser_areas else {}
        return {"sales": sales, "areas": areas, "assignment": placed, **coarser}

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        rows = queries.screened(db, tables["sales"], tables["assignment"], self.screen)
        sales, controls = queries.usable(db, rows)
        areas = outlines(db, tables["areas"]).rename_axis("area").reset_index()
        areas["coarser_area"] = None
        if "coarser" in tables:
            coarser = outlines(db, tables["coarser"])
            areas["coarser_area"] = holding(coarser, areas.geometry.to_numpy())
        return Data(sales, controls, areas, exclusions(db, rows))

    def solve(self, data: Data) -> Findings:
        calendar = Calendar(self.frequency)
        sales = data.sales.assign(period=data.sales.month // calendar.months)
        index = area_prices(sales, data.controls, outcome=self.outcome, degree=self.degree)
        areas = data.areas.merge(index.prices, how="left", on="area").fillna({"sales": 0})
        areas = self._with_coarser(areas, sales, data.controls)
        found = Findings(
            list(_estimates(index, calendar)),
            {AREA_PRICES: areas, PRICES: areas[PRICES.column_names]},
            [*self._gaps(areas), *_warnings(index)],
            [*data.exclusions, Exclusion("shares no period with other areas", index.unlinked)],
        )
        if self.effects == "area":
            return found
        cells = area_period_prices(sales, data.controls, outcome=self.outcome, degree=self.degree)
        prices = cells.prices.assign(period=cells.prices.period.map(calendar.label))
        empty = len(areas) * (np.ptp(sales.period) + 1) - len(prices)
        gaps = [Note(f"{empty:,} pair(s) of area and period have no sale, and no price.", "info")]
        return found + Findings(
            [tidy.rows("r_squared", cells.r_squared, spec="area_period", n_obs=cells.n_obs)],
            {AREA_PERIOD_PRICES: prices},
            [*(gaps if empty else []), *_warnings(cells, "area_period")],
        )

    def _with_coarser(
        self, areas: pd.DataFrame, sales: pd.DataFrame, controls: pd.DataFrame
    ) -> pd.DataFrame:
        """Where sales are thin, take the price from the same regression on the coarser areas."""
        if not self.coarser_areas:
            return areas
        if areas.coarser_area.isna().all():
            raise InputError("No area lies in `coarser_areas`. Check each source's `crs`.")
        # Areas in no coarser one stay in, so that both regressions price the same dwelling.
        parents = ("in " + areas.coarser_area.astype("str")).fillna("alone " + areas.area)
        pooled = sales.assign(area=sales.area.map(dict(zip(areas.area, parents, strict=True))))
        index = area_prices(pooled, controls, outcome=self.outcome, degree=self.degree)
        theirs = index.prices.set_index("area").reindex(parents).set_index(areas.index)
        borrows = (areas.sales < self.min_sales) & areas.coarser_area.notna() & theirs.price.notna()
        taken = {
            name: areas[name].mask(borrows, theirs[name])
            for name in ("price", "price_index", "std_error")
        }
        return areas.assign(**taken, coarser_area=areas.coarser_area.where(borrows))

    def _gaps(self, areas: pd.DataFrame) -> Iterator[Note]:
        borrows = areas.coarser_area.notna()
        remedy = "Name larger areas in `coarser_areas`."
        if borrows.any():
            yield Note(f"{borrows.sum():,} area(s) take the price of a coarser area.", "info")
        if len(none := areas.area[areas.price.isna()]):
            yield Note(f"{len(none):,} area(s) have no price: {listing(none)}. {remedy}")
        if thin := (areas.price.notna() & ~borrows & (areas.sales < self.min_sales)).sum():
            yield Note(f"{thin:,} area(s) are priced on under {self.min_sales} sales. {remedy}")


def _estimates(index: HedonicIndex, calendar: Calendar) -> Iterator[pd.DataFrame]:
    yield tidy.rows(
        ["mean_price", "r_squared"], [index.mean_price, index.r_squared], n_obs=index.n_obs
    )
    if (path := index.periods) is not None:
        yield from _growth(path, calendar)
        yield tidy.inferred(
            "price_index",
            path.price_index,
            path.std_error / index.mean_price,
            period=path.period.map(calendar.label),
            step=path.period - path.period.min(),
            n_obs=path.sales,
        ).assign(p_value=np.nan)


def _growth(periods: pd.DataFrame, calendar: Calendar) -> Iterator[pd.DataFrame]:
    """`change_since_start` in each period; and, over a year or more, `growth_per_year`."""
    path = periods.dropna(subset="log_change")
    if path.empty:
        return
    yield _proportional(
        tidy.inferred(
            "change_since_start",
            path.log_change,
            path.log_change_error,
            period=path.period.map(calendar.label),
            step=path.period - periods.period.min(),
            n_obs=path.sales,
        )
    )
    if (years := np.ptp(path.period) / calendar.per_year) >= 1:
        rate, error = path[["log_change", "log_change_error"]].iloc[-1] / years
        yield _proportional(tidy.inferred("growth_per_year", rate, error, n_obs=path.sales.sum()))


def _proportional(logs: pd.DataFrame) -> pd.DataFrame:
    changes = {name: np.expm1(logs[name]) for name in ("estimate", "ci_low", "ci_high")}
    return logs.assign(**changes, std_error=logs.std_error * np.exp(logs.estimate), p_value=np.nan)


def _warnings(index: HedonicIndex, spec: str | None = None) -> Iterator[Note]:
    if index.confounded:
        yield Note(
            f"The value of {listing(index.confounded)} cannot be told apart from the fixed "
            "effects, in whole or in part, so the prices are not net of it.",
            spec=spec,
        )
    if count := (index.prices.price <= 0).sum():
        yield Note(
            f"{count:,} price(s) are not positive. Set `outcome` to the log, or raise `trim`.",
            spec=spec,
        )
