"""How far off is a DiD, given only slopes and diversion ratios?"""

from collections.abc import Iterator
from typing import Self

from pydantic import Field, model_validator

from estimators import tidy
from flows.graph.analysis import Analysis
from models.market.formula import FormulaTerms, OtherSubsidised, contamination_formula
from storage.common.findings import Findings, Headline
from storage.common.notes import Note
from storage.common.settings import Level, Settings

_TERMS = ("did", "att", "autarky", "resorting", "contamination")
_LARGE_GAIN = 0.2


class Other(Settings):
    """Another subsidised neighborhood."""

    autarky: float
    """How much its price would change if buyers could not move."""
    demand_slope: float
    """How its sales change with its price."""
    diversion_to_treated: float
    """Its diversion ratio to the subsidised neighborhood that is being studied."""
    diversion_to_control: float
    """Its diversion ratio to the control neighborhood."""


class ContaminationFormula(Analysis):
    did: float | None = None
    """The difference-in-differences estimate of the change in price. Give this or `autarky`."""
    std_error: float | None = Field(None, gt=0)
    """The standard error of `did`, from which intervals follow. They take the slopes as known."""
    autarky: float | None = None
    """How much the subsidised neighborhood's price would change if buyers could not move."""
    demand_slope: float
    """How sales in the subsidised neighborhood change with its price, which is negative. It is the
    elasticity of demand times sales over price."""
    supply_slope: float
    """How its price changes with the number of homes sold. It is the inverse elasticity of supply
    times price over sales."""
    control_supply_slope: float | None = None
    """The same for the control neighborhood. By default it equals `supply_slope`."""
    diversion_ratio: float
    """The change in the control's sales over the change in the subsidised neighborhood's, when the
    latter's price moves. It is negative for substitutes."""
    others: tuple[Other, ...] = ()
    """Any further subsidised neighborhoods."""
    level: Level = 0.95
    """The confidence level of the intervals."""

    headline = Headline(("att", "contamination_share"))

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.std_error and self.did is None:
            raise ValueError("`std_error` is that of `did`. Give `did`, or remove it.")
        self._terms(self.did)
        return self

    def solve(self, data: None) -> Findings:
        found = self._terms(self.did)
        values = [getattr(found, name) for name in _TERMS]
        rows = tidy.rows(_TERMS, values)
        if self.did is not None and self.std_error:
            moved = self._terms(self.did + self.std_error)  # every term is linear in the DiD
            errors = [abs(getattr(moved, name) - getattr(found, name)) for name in _TERMS]
            rows = tidy.inferred(_TERMS, values, errors, level=self.level)
        ratios = tidy.rows(["contamination_share", "gain"], [found.contamination_share, found.gain])
        return Findings([rows, ratios], notes=list(self._warnings(found)))

    def _terms(self, did: float | None) -> FormulaTerms:
        return contamination_formula(
            did=did,
            autarky=self.autarky,
            demand_slope=self.demand_slope,
            supply_slope=self.supply_slope,
            control_supply_slope=self.control_supply_slope,
            diversion_ratio=self.diversion_ratio,
            others=[OtherSubsidised(**other.model_dump()) for other in self.others],
        )

    def _warnings(self, found: FormulaTerms) -> Iterator[Note]:
        ratios = [max(k.diversion_to_treated, k.diversion_to_control) for k in self.others]
        if max([self.diversion_ratio, *ratios]) > 0:
            yield Note(
                "A diversion ratio is positive, which makes the neighborhoods complements. If "
                "buyers leave one for the other, write it with a minus sign."
            )
        if found.gain > _LARGE_GAIN:
            yield Note(
                f"One round of re-sorting undoes {found.gain:.0%} of the price change, so the "
                "rounds that the formula leaves out matter, and it overstates contamination. Use "
                "the method 'market_equilibrium' if you can."
            )
