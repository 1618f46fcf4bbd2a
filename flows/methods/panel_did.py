"""What did a policy do, from a table of places that took it up at different dates?"""

from typing import Self

from pydantic import Field, model_validator

from estimators.panels import did
from estimators.panels.panel import Panel
from estimators.panels.sample import FamilyName
from estimators.panels.specs.callaway_santanna import Comparison
from estimators.panels.tables import BANDS, COHORT_EFFECTS, MEANS
from estimators.sensitivity.tables import SENSITIVITY
from estimators.verdicts.tables import PATHS, PLACEBOS
from flows.bases.panel import PanelAnalysis
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from storage.common.findings import Findings, Headline
from storage.common.settings import OneOrMore
from storage.warehouse import Warehouse


class PanelDid(PanelAnalysis):
    family: FamilyName = "linear"
    """With "linear", effects are in the outcome's unit. With "poisson", which suits counts and
    rates, they are proportions: 0.25 is 25% more."""
    covariates: OneOrMore = ()
    """Columns to adjust for. A column of text is a set of categories. Name only those that the
    policy cannot change."""
    comparison: Comparison = "never"
    """The controls of the spec `callaway_santanna`: the places that are never treated, or with
    "not_yet" also those that are treated later."""
    controls: Comparison = "never"
    """An older name for `comparison`."""
    event_window: tuple[int, int] | None = None
    """A first and a last step, such as [-3, 2], where 0 is the first treated period. It adds
    results on the cohorts that are seen at all of those steps."""
    large: float | None = Field(None, gt=0)
    """The share of the treated places' untreated level from which an effect counts as large. It is
    0.5 by default. For an outcome that is often negative it is a change in the outcome's own unit,
    and has no default."""
    sensitivity: bool = False
    """Whether to add intervals that allow for trends that are not parallel."""

    writes = (MEANS, COHORT_EFFECTS, BANDS, PATHS, PLACEBOS, SENSITIVITY)
    headline = Headline(("effect", "extra_units"))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if {"comparison", "controls"} <= self.model_fields_set and self.comparison != self.controls:
            raise ValueError("`controls` is an older name for `comparison`. Give only one of them.")
        if self.event_window:
            did.require_event_window(*self.event_window)
        return self

    def resolved(self, plan: Plan) -> Self:
        chosen = self.controls if "controls" in self.model_fields_set else self.comparison
        return super().resolved(plan).model_copy(update={"comparison": chosen, "controls": chosen})

    def gather(self, db: Warehouse, tables: Tables) -> Panel:
        return self.read_panel(db, tables, self.covariates)

    def solve(self, data: Panel) -> Findings:
        design = did.Design(
            self.family,
            self.comparison,
            self.per,
            self.sensitivity,
            self.verdict_settings,
            self.names,
            self.outcome_title,
            self.event_window,
        )
        return did.estimate(data, design)[1]
