"""The keys that analyses of sale prices share."""

import datetime
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from estimators.periods import MONTHS, Calendar, Frequency, Period, Window
from estimators.prices.design import Outcome, is_per_area
from estimators.prices.effects import ErrorKind, Errors
from estimators.robust_errors import Kernel
from flows.graph.analysis import Analysis
from flows.graph.plan import Plan
from sql.sales.nominal import NOMINAL_RATIO
from sql.sales.screening import Screen
from storage.common.errors import InputError
from storage.common.settings import Level, OneOrMore

NominalRatio = Annotated[float, Field(ge=0, le=0.5)]


class SalesAnalysis(Analysis):
    sales: str = "sales"
    """The source of sales."""
    areas: str = "areas"
    """The source of areas, such as census tracts, which get effects and cluster the errors."""
    controls: OneOrMore = ()
    """Columns that describe the homes, so that a change in what is sold is not taken for a change
    in price. The key may also be written `covariates`."""
    outcome: Outcome = "price_per_area"
    """The measure of price that is explained, and so the unit of the effects."""
    trim: float = Field(0.01, ge=0, lt=0.5)
    """The share of sales to drop from each tail of price and of floor area."""
    nominal_ratio: NominalRatio = NOMINAL_RATIO
    """A sale for at most this share of its year's typical price is taken for a gift or a
    transfer, and left out."""
    window: Window | None = None
    """The first and last period whose sales are used."""

    @property
    def screen(self) -> Screen:
        months = MONTHS.between(*self.window) if self.window else None
        return Screen(
            self.controls, is_per_area(self.outcome), self.trim, months, self.nominal_ratio
        )

    @model_validator(mode="before")
    @classmethod
    def _covariates_as_controls(cls, keys: Any) -> Any:
        if not (isinstance(keys, dict) and "covariates" in keys):
            return keys
        if "controls" in keys:
            raise ValueError("`controls` is another name for `covariates`. Give only one of them.")
        return {"controls" if key == "covariates" else key: value for key, value in keys.items()}

    @model_validator(mode="after")
    def _sound_screen(self) -> Self:
        names = [name.lower() for name in self.screen.controls]
        if len(set(names)) < len(names):
            raise ValueError("`controls` names a column twice. Name each once.")
        return self

    def resolved(self, plan: Plan) -> Self:
        """A control may go by its header in the file, though it was mapped to a standard name."""
        plan.source(self.sales, "sales")
        mapped = plan.study.sources[self.sales].columns.items()
        names = {old.lower(): new for new, old in mapped if isinstance(old, str)}
        controls = tuple(dict.fromkeys(names.get(name.lower(), name) for name in self.controls))
        if "price" in map(str.lower, controls):
            raise InputError("`controls` names the price itself. Leave it out.")
        return self.model_copy(update={"controls": controls})


class EffectOnSales(SalesAnalysis):
    """An analysis that compares treated and control sales around a date."""

    date: datetime.date | None = None
    """The first treated day. By default it is the policy's."""
    frequency: Frequency = "year"
    """The length of a period."""
    reference: Period | None = None
    """The period from which effects are measured. By default it is the last one before the policy
    was announced, or else before it began."""
    sensitivity: bool = False
    """Whether to add intervals that allow for earlier trends to each event study."""

    errors: ErrorKind = "cluster"
    """How standard errors are found: clustered by area, by Conley's method, or by the wild cluster
    bootstrap."""
    level: Level = 0.95
    """The confidence level of intervals and tests."""
    conley_m: float = Field(1000.0, gt=0)
    """The distance up to which Conley errors let sales be correlated, in metres."""
    conley_kernel: Kernel = "bartlett"
    """How that correlation may fall with distance."""
    draws: int = Field(999, ge=99, le=99_999)
    """The number of draws for the wild cluster bootstrap."""
    seed: int = Field(0, ge=0)
    """The seed of every random draw, so that a refresh repeats exactly."""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.frequency)

    @property
    def inference(self) -> Errors:
        return Errors(
            self.errors, self.level, self.conley_m, self.conley_kernel, self.draws, self.seed
        )

    @property
    def reference_index(self) -> int:
        return self.calendar.index(self.reference or "")

    @model_validator(mode="after")
    def _options_in_use(self) -> Self:
        owners = {"conley": {"conley_m", "conley_kernel"}, "wild_bootstrap": {"draws"}}
        for kind, keys in owners.items():
            if self.errors != kind and (idle := keys & self.model_fields_set):
                raise ValueError(f"`{min(idle)}` does nothing unless `errors` is '{kind}'. Set it.")
        if self.reference is not None:
            self.calendar.index(self.reference)
        return self

    def dated(self, plan: Plan, policy: str | None, known: datetime.date | None = None) -> Self:
        """With the policy's date. The default reference is the last period before it was known."""
        day = plan.date(self.date, policy)
        if day is None:
            raise InputError(f"give {'it or its policy' if policy else 'it'} a `date`.")
        if known and known > day:
            raise InputError(f"`announced` ({known}) is after the policy's date ({day}). Fix one.")
        last = self.calendar.of(known or day) - 1
        if self.reference is not None and self.reference_index >= self.calendar.of(day):
            raise InputError(
                f"`reference` ({self.reference}) does not end before {day}, so the policy may "
                f"already have changed it. Set it to '{self.calendar.label(last)}' or earlier."
            )
        reference = self.reference or self.calendar.label(last)
        return self.model_copy(update={"date": day, "reference": reference})
