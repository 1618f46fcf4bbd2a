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
    base_sd: Grid = (0.5, 1.0)
    time_sd: Grid = (0, 0.5, 1.0, 1.5)
    idiosyncratic_sd: Grid = (0, 0.5, 1.0, 1.5)
    alpha: float = 0.25
    eta: float = 0.33
    subsidy: float = Field(0.2, gt=0, lt=1)

    neighborhoods: int = Field(49, ge=4)
    subsidised: int = Field(30, ge=2)
    nests: int = Field(6, ge=1)
    periods_before: int = Field(10, ge=2)
    periods_after: int = Field(5, ge=1)
    draws: int = Field(20, ge=2)
    seed: int = Field(0, ge=0)
    level: Level = 0.95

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
