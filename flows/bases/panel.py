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
    """The source, of kind `panel`, that has a row for each place and period."""
    window: Window | None = None
    """The first and last period to use, such as [2010, 2020]. By default all are used."""
    frequency: Frequency | None = None
    """The length of a period. By default it is the usual time between a place's rows."""
    per: float | None = Field(None, gt=0)
    """Says that the outcome is a rate for this many of the panel's `population`, such as 1000.
    The effect is then also given as a total count."""
    outcome_title: str = Field("the outcome", min_length=1)
    """What sentences and figures call the outcome."""
    scale: Scale = "level"
    """With "log", the log of the outcome is fitted, and effects are proportions: 0.25 is 25% more.
    Rows whose outcome is zero or less are then left out, with a warning."""
    cluster: Expression | None = None
    """The column, or SQL, for the groups of places that share a policy or its shocks, such as the
    state. Errors are clustered by it, and placebos move whole groups."""
    _fiscal_year_start: int | None = PrivateAttr(None)

    @property
    def names(self) -> Names:
        return names_of_places(self.title, self.control_title)

    @property
    def is_dated(self) -> bool:
        """Whether the analysis itself says when the policy began."""
        return False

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
                is_dated=self.is_dated,
            )
