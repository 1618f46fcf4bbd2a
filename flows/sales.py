"""The keys that every analysis of sale prices has."""

from typing import Self

from pydantic import Field, model_validator

from estimators.periods import Calendar
from estimators.prices.design import Outcome, is_per_area
from flows.analysis import Analysis
from sql.sales import Screen
from storage.settings import OneOrMore

Period = int | str


class SalesAnalysis(Analysis):
    sales: str = "sales"
    areas: str = "areas"
    controls: OneOrMore = ()
    outcome: Outcome = "price_per_area"
    trim: float = Field(0.01, ge=0, lt=0.5)
    window: tuple[Period, Period] | None = None

    @property
    def screen(self) -> Screen:
        months = Calendar("month").between(*self.window) if self.window else None
        return Screen(self.controls, is_per_area(self.outcome), self.trim, months)

    @model_validator(mode="after")
    def _sound_screen(self) -> Self:
        names = [name.lower() for name in self.screen.controls]
        if len(set(names)) < len(names):
            raise ValueError("`controls` names a column twice. Name each once.")
        if "price" in names:
            raise ValueError("`controls` names the price itself. Leave it out.")
        return self
