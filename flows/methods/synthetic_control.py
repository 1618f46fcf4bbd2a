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
from estimators.verdicts.tables import PLACEBOS
from flows.bases.panel import PanelAnalysis
from flows.graph.analysis import Tables
from storage.common.findings import Findings, Headline
from storage.warehouse import Warehouse


class SyntheticControl(PanelAnalysis):
    writes = (MEANS, WEIGHTS, PATHS, PLACEBO_GAPS, PLACEBOS)
    headline = Headline(("effect", "extra_units"))

    treated: str | None = None
    donors: str | None = None
    date: Period | datetime.date | None = None
    treated_title: str | None = Field(None, min_length=1)
    placebos: int = Field(PLACEBO_DRAWS, ge=19, le=99_999)

    def gather(self, db: Warehouse, tables: Tables) -> Panel:
        filters = self.model_dump(include={"treated", "donors"}, exclude_none=True)
        return self.read_panel(db, tables, **filters)

    def solve(self, data: Panel) -> Findings:
        compared, left_out = design(data, self.date, self.per)
        titles = self.title, self.treated_title, self.control_title
        words = words_for(compared, self.outcome_title, *titles)
        return left_out + findings(compared, self.verdict_settings, words)[1]
