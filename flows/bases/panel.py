"""The keys of an analysis of a table of places and periods."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, PrivateAttr

from estimators.panels.panel import Panel, Scale, names_of_places
from estimators.periods import Frequency, Window
from estimators.verdicts.words import Names
from flows.bases.judged import Judged
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from sql.panels.place_periods import panel_rows
from storage.common.errors import InputError, naming
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression


class PanelAnalysis(Judged):
    panel: str = "panel"
    window: Window | None = None
    frequency: Frequency | None = None
    per: float | None = Field(None, gt=0)
    """The outcome is a rate for this many of the panel's `population`."""
    outcome_title: str = Field("the outcome", min_length=1)
    scale: Scale = "level"
    cluster: Expression | None = None
    """SQL for the group of places that shares a policy or its shocks, such as a state."""
    _fiscal_year_start: int | None = PrivateAttr(None)

    @property
    def names(self) -> Names:
        return names_of_places(self.title, self.control_title)

    def resolved(self, plan: Plan) -> Self:
        whole = self.model_copy(update=self.judging(plan, None))
        if source := plan.study.sources.get(self.panel):
            whole._fiscal_year_start = source.fiscal_year_start
        return whole

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        return {"panel": plan.source(self.panel, "panel")}

    def read_panel(
        self, db: Warehouse, tables: Tables, covariates: Sequence[str] = (), /, **filters: str
    ) -> Panel:
        """Each filter is SQL from the study file, under its key; see `Panel.flags`."""
        rows = panel_rows(db, tables["panel"], filters, self.cluster, covariates)
        if self.per and "population" not in rows:
            raise InputError(f"`per` needs a `population`. Map one in the source '{self.panel}'.")
        with naming(f"source '{self.panel}'"):
            return Panel.of(
                rows,
                self.frequency,
                self.window,
                tuple(filters),
                scale=self.scale,
                fiscal_year_start=self._fiscal_year_start,
            )
