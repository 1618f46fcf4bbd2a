"""How elastic is each region's supply over one year, three years, or the long run?"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from estimators import tidy
from estimators.periods import MONTHS, Period, Window
from estimators.supply import price_growth
from estimators.supply.calibration import Calibration
from estimators.supply.tables import GROUPS, OFF_PLAN, REGION_SUPPLY, THETA
from flows.bases.regions import Regions, RegionsAnalysis, by_key
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from models.supply.elasticity import completions_elasticity, horizon_elasticity
from models.supply.parameters import Technology
from sql.permits import supply as queries
from storage.common.errors import InputError
from storage.common.findings import Findings, Headline, optional_spec
from storage.common.settings import Level, OneOrMore
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression


@dataclass(frozen=True)
class Data:
    regions: Regions
    series: dict[str, pd.Series]
    """Those of the calibration, by role."""
    growth: dict[str, pd.Series]
    """Of each region's log price, by episode."""
    controls: pd.DataFrame
    labels: pd.DataFrame
    """Each region's `cluster` and `group`."""


class SupplyElasticity(RegionsAnalysis):
    beta: float = Technology.beta
    """The discount factor for a quarter."""
    alpha: float = Technology.alpha
    """Labor's share in building."""
    theta: float = Technology.theta
    """The elasticity of substitution between the stages of building."""
    calibration: Calibration | None = None
    """A block that calibrates `theta` from series of prices and wages."""

    group: Expression | None = None
    """A formula for groups of regions, whose elasticities the report compares and `region_groups`
    holds."""

    price_index: str | None = None
    """A table of house prices by region, whose growth is regressed on the elasticities."""
    episodes: tuple[Window, ...] = ()
    """The first and last period of each boom or bust to regress, such as `[[2002, 2006]]`."""
    controls: OneOrMore = ()
    """Formulas for the other regressors."""
    cluster: Expression | None = None
    """A formula by which to cluster the errors, which are otherwise robust to
    heteroskedasticity."""
    level: Level = 0.95
    """The confidence level of the intervals."""

    writes = (REGION_SUPPLY, OFF_PLAN, GROUPS, THETA)
    headline = Headline(("elasticity",), specs=".*", at_step=20)
    provides = {"theta": THETA}  # noqa: RUF012

    @property
    def technology(self) -> Technology:
        return Technology(beta=self.beta, alpha=self.alpha, theta=self.theta)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _ = self.technology
        if self.price_index and not self.episodes:
            raise ValueError("`price_index` needs `episodes`, such as [[2002, 2006]].")
        idle = {"episodes", "controls", "cluster"} & self.model_fields_set
        if idle and not self.price_index:
            raise ValueError(
                f"`{min(idle)}` does nothing without a `price_index`. Name its source."
            )
        for first, last in self.episodes:
            if MONTHS.span(first)[-1] >= MONTHS.span(last)[0]:
                raise ValueError(f"the episode {first} to {last} must end after it starts.")
        return self

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        sources = self.calibration.sources if self.calibration else {}
        sources |= {"price_index": self.price_index} if self.price_index else {}
        tables = {role: plan.source(source, "table") for role, source in sources.items()}
        return super().needs(name, plan) | tables

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        regions = self.read_regions(db, tables, self.technology)
        roles = self.calibration.sources if self.calibration else {}
        series = {role: queries.quarterly(db, tables[role]) for role in roles}
        growth = {}
        if self.price_index:
            prices, key = queries.price_index(db, tables["price_index"]), by_key(regions.rows)
            for first, last in self.episodes:
                change = np.log(_mean_price(prices, last) / _mean_price(prices, first))
                growth[f"{first}-{last}"] = key.map(change)
        return Data(regions, series, growth, *self._covariates(db, tables["regions"], regions.rows))

    def _covariates(
        self, db: Warehouse, path: str, rows: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The regions' controls and labels. By default each region is a cluster, in no group."""
        if not (self.controls or self.cluster or self.group):
            return rows[[]], pd.DataFrame({"cluster": rows.index, "group": None}, rows.index)
        if "row_id" not in rows:
            raise InputError(
                "`controls`, `cluster` and `group` are columns of a source of regions. Name one in "
                f"`regions`, and set `quarters` to '{self.regions}'."
            )
        formulas = {"cluster": self.cluster or "id", "group": self.group}
        controls, labels = (
            found.loc[rows.row_id].set_index(rows.index)
            for found in (
                queries.traits(db, path, self.controls),
                queries.evaluated(db, path, dict.fromkeys(formulas, "string"), formulas),
            )
        )
        return controls, labels

    def solve(self, data: Data) -> Findings:
        rows, par, found = data.regions.rows, self.technology, data.regions.findings
        if self.calibration:
            par, fitted = self.calibration.run(data.series, list(rows.quarters), par, self.level)
            found += fitted
        E, Y = (
            np.array([curve(region, self.horizon, par) for region in data.regions.each])
            for curve in (horizon_elasticity, completions_elasticity)
        )
        ids = rows.index.to_numpy()
        region, step = np.indices(E.shape).reshape(2, -1)
        estimates = [
            tidy.rows("elasticity", E.ravel(), spec=ids[region], step=step),
            tidy.rows("completions_elasticity", Y.ravel(), spec=ids[region], step=step),
            tidy.rows("long_run_elasticity", rows.long_run_elasticity, spec=ids),
            tidy.rows(["theta", "floored_regions"], [par.theta, rows.floored.sum()]),
        ]
        tables = {
            THETA: pd.DataFrame([{"theta": par.theta, "is_calibrated": par != self.technology}])
        }
        if self.group:
            groups = data.labels.group.dropna().rename_axis("region")
            tables[GROUPS] = groups.reset_index(name="region_group")
        found += Findings(estimates, tables)
        given = price_growth.Regressors(
            pd.DataFrame(E, rows.index),
            rows.long_run_elasticity,
            data.controls,
            data.labels.cluster,
        )
        for spec, growth in data.growth.items():
            found += optional_spec(
                spec, partial(price_growth.episode, spec, growth, given, self.level)
            )
        return found


def _mean_price(prices: pd.DataFrame, period: Period) -> pd.Series:
    """By the key of each region that has a price in the period."""
    months = MONTHS.span(period)
    if "month" in prices:
        inside = prices.month.between(months[0], months[-1])
    elif len(months) == 12:
        inside = prices.year == months[0] // 12
    else:
        raise InputError(f"The price index is yearly, and an episode names {period}. Name a year.")
    return prices[inside].groupby("key")["index"].mean()
