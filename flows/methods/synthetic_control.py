"""What did a reform of a whole city do, against a twin made from other places?"""

import datetime

from pydantic import Field

from estimators.panels.panel import Panel
from estimators.panels.tables import MEANS
from estimators.periods import Period
from estimators.synthetic.design import design
from estimators.synthetic.findings import PLACEBO_DRAWS, findings
from estimators.synthetic.tables import PATHS, PLACEBO_GAPS, WEIGHTS
from estimators.synthetic.verdict import words_for
from estimators.verdicts import tables as shared
from flows.bases.panel import PanelAnalysis
from flows.graph.analysis import Tables
from storage.common.findings import Findings, Headline
from storage.warehouse import Warehouse


class SyntheticControl(PanelAnalysis):
    writes = (MEANS, WEIGHTS, PATHS, PLACEBO_GAPS, shared.PLACEBOS, shared.PATHS)
    headline = Headline(("effect", "extra_units"))

    treated: str | None = None
    """SQL over the panel's columns that picks the treated places. A place matches if any of its
    rows does. By default, every place whose `began` is within the window is treated."""
    donors: str | None = None
    """SQL that picks the places from which the twin may be made. By default it is all others."""
    date: Period | datetime.date | None = None
    """When the reform began, as a date or as a period such as 2018 or "2018-Q3". The period that
    holds it is the first treated one. By default it is the panel's `began`."""
    treated_title: str | None = Field(None, min_length=1)
    """What sentences call the treated places. By default they go by their names."""
    placebos: int = Field(PLACEBO_DRAWS, ge=19, le=99_999)
    """The most placebos to fit. More are used by default above a `level` of 0.99."""

    @property
    def is_dated(self) -> bool:
        return self.date is not None

    def gather(self, db: Warehouse, tables: Tables) -> Panel:
        filters = self.model_dump(include={"treated", "donors"}, exclude_none=True)
        return self.read_panel(db, tables, **filters)

    def solve(self, data: Panel) -> Findings:
        compared, left_out = design(data, self.date, self.per, self.verdict_settings.skip)
        titles = self.title, self.treated_title, self.control_title
        words = words_for(compared, self.outcome_title, *titles)
        return left_out + findings(compared, self.verdict_settings, words)[1]
