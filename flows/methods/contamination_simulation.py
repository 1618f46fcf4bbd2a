"""Does passing a test of pre-trends say anything about contamination?"""

from dataclasses import fields
from itertools import product
from statistics import median_high
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from estimators import tidy
from estimators.market.simulation import Design, Shocks, example, simulate
from estimators.market.tables import SIMULATIONS
from flows.graph.analysis import Analysis
from models.market.market import Parameters
from storage.common import limits
from storage.common.findings import Findings, Headline
from storage.common.settings import MAY_BE_SINGLE, Level

_GRID = ("sigma", "base_sd", "time_sd", "idiosyncratic_sd")
_TERMS = ["significant_pretrends", "contamination_share"]

Grid = Annotated[
    tuple[Annotated[float, Field(ge=0, le=3)], ...], MAY_BE_SINGLE, Field(min_length=1)
]


class ContaminationSimulation(Analysis):
    sigma: Grid = (0.25, 0.5, 0.75)
    """How alike buyers find the neighborhoods of one nest, from 0 to 1. This key and the next three
    take a number or a list."""
    base_sd: Grid = (0.5, 1.0)
    """The standard deviation of the shocks that are fixed for a neighborhood."""
    time_sd: Grid = (0, 0.5, 1.0, 1.5)
    """The standard deviation of the shocks that are common to a period."""
    idiosyncratic_sd: Grid = (0, 0.5, 1.0, 1.5)
    """The standard deviation of the shocks to one neighborhood in one period."""
    alpha: float = 0.25
    """How strongly buyers respond to a unit of price. Prices are about 3, so the default times the
    price is near the paper's estimate."""
    eta: float = 0.33
    """The inverse elasticity of supply."""
    subsidy: float = Field(0.2, gt=0, lt=1)
    """The subsidy, as a share of the cost of building."""

    neighborhoods: int = Field(49, ge=4)
    """How many neighborhoods each simulated city has."""
    subsidised: int = Field(30, ge=2)
    """How many of them get the subsidy."""
    nests: int = Field(6, ge=1)
    """How many nests there are. Neighborhoods are dealt to them in turn, so nests straddle the
    border."""
    periods_before: int = Field(10, ge=2)
    """How many periods precede the subsidy. The last of them is the reference."""
    periods_after: int = Field(5, ge=1)
    """How many periods have the subsidy."""
    draws: int = Field(20, ge=2)
    """How many cities to simulate for each combination of settings."""
    seed: int = Field(0, ge=0)
    """The seed of the random draws."""
    level: Level = 0.95
    """The confidence level of the tests."""

    writes = (SIMULATIONS,)
    headline = Headline(("significant_pretrends", "contamination_share"))

    @property
    def design(self) -> Design:
        return Design(**self.model_dump(include={field.name for field in fields(Design)}))

    @model_validator(mode="after")
    def _possible(self) -> Self:
        Parameters(self.alpha, max(self.sigma), self.eta)
        if self.subsidised > self.neighborhoods - 2:
            raise ValueError("`subsidised` must leave at least 2 of `neighborhoods` as controls.")
        if self.draws * self.design.periods * self.neighborhoods > limits.PANEL_CELLS // 10:
            raise ValueError("the cities are too many or too large. Lower `draws`.")
        return self

    def solve(self, data: None) -> Findings:
        cells, blocks = {}, []
        for sigma, *sizes in product(*(sorted(set(getattr(self, key))) for key in _GRID)):
            cities = simulate(self.design, Shocks(*sizes), Parameters(self.alpha, sigma, self.eta))
            cities["contamination_share"] = cities.contamination / cities.att
            cells[sigma, *sizes] = cities
            spec = ", ".join(
                f"{key}={v:.10g}" for key, v in zip(_GRID, (sigma, *sizes), strict=True)
            )
            blocks.append(self._means(cities, spec))
        rows = pd.concat(cells, names=[*_GRID, "draw"])
        overall = self._means(rows.groupby("draw").mean(), "main")
        means = rows.groupby(list(_GRID)).mean().reset_index()
        sigma, *sizes = (median_high(set(getattr(self, key))) for key in _GRID)
        city = example(self.design, Shocks(*sizes), Parameters(self.alpha, sigma, self.eta))
        return Findings([overall, *blocks, city], {SIMULATIONS: means})

    def _means(self, cities: pd.DataFrame, spec: str) -> pd.DataFrame:
        """With the error that comes of drawing only so many cities."""
        values, n = cities[_TERMS], self.draws
        rows = tidy.inferred(
            _TERMS, values.mean(), values.sem(), level=self.level, df=n - 1, spec=spec, n_obs=n
        )
        return rows.assign(p_value=float("nan"))
