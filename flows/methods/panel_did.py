"""What did a policy do, from a table of places that took it up at different dates?"""

from estimators.panels import did
from estimators.panels.callaway_santanna import Controls
from estimators.panels.panel import Panel
from estimators.panels.sample import FamilyName
from estimators.panels.tables import MEANS
from estimators.sensitivity.tables import SENSITIVITY
from estimators.verdicts.tables import PLACEBOS
from flows.bases.panel import PanelAnalysis
from flows.graph.analysis import Tables
from storage.common.findings import Findings, Headline
from storage.warehouse import Warehouse


class PanelDid(PanelAnalysis):
    family: FamilyName = "linear"
    controls: Controls = "never"
    sensitivity: bool = False

    writes = (MEANS, PLACEBOS, SENSITIVITY)
    headline = Headline(("effect", "extra_units"))

    def gather(self, db: Warehouse, tables: Tables) -> Panel:
        return self.read_panel(db, tables)

    def solve(self, data: Panel) -> Findings:
        design = did.Design(
            self.family,
            self.controls,
            self.per,
            self.sensitivity,
            self.verdict_settings,
            self.names,
            self.outcome_title,
        )
        return did.estimate(data, design)[1]
