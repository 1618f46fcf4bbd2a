"""How many people live and work in each area, and what do its jobs pay?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimators import tidy
from flows.graph.analysis import Analysis, Tables
from flows.graph.commutes import Commuting, workers_between_areas
from flows.graph.plan import Plan
from flows.graph.steps import Step
from sql.city.locations import groups
from sql.city.tables import GROUP
from sql.commuting import commutes
from sql.commuting.tables import AREA_EARNINGS, TOTALS
from sql.commuting.workplaces import bins_or_default
from sql.core import engine
from sql.core.areas import read_areas
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note
from storage.common.tables import GEOMETRY, Column
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression

AREA_COMMUTES = replace(
    TOTALS,
    schema="results",
    name="area_commutes",
    columns=(*TOTALS.columns, Column("land_km2", "DOUBLE", "Land area."), GROUP, GEOMETRY),
)


@dataclass(frozen=True)
class Data:
    areas: pd.DataFrame
    pairs: int
    own_area_workers: float
    exclusions: list[Exclusion]
    earners: pd.DataFrame


class CommuteTotals(Commuting, Analysis):
    group: Expression | None = None
    """SQL over the areas, by whose value the report sums them up."""

    writes = (AREA_COMMUTES, AREA_EARNINGS)

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        totals = self.totals(name, plan)
        return {"totals": totals, **totals.needs}

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        totals = engine.fetch(db, engine.table(db, tables["totals"]).order_by("area"))
        flows = engine.table(db, tables["flows"])
        areas = read_areas(db, tables["areas"])
        areas[GROUP.name] = groups(db, tables["areas"], list(areas.index), self.group)
        rows = workers_between_areas(db, tables["commutes"], tables["places"])
        earners = pd.DataFrame(columns=AREA_EARNINGS.column_names)
        if bins := list(bins_or_default(self.earnings_bins, rows)[0]):
            counts = self.earners(db, tables, rows, bins)[0].rename_axis("area").reset_index()
            earners = counts.melt("area", var_name="bin", value_name="workers")
        return Data(
            totals.join(areas, on="area"),
            engine.scalar(db, flows.count()),
            engine.scalar(db, flows.workers.sum(where=flows.origin == flows.destination)) or 0,
            commutes.left_out(db, rows),
            earners,
        )

    def solve(self, data: Data) -> Findings:
        areas, paid = data.areas, data.areas[data.areas.wage.notna() & (data.areas.jobs > 0)]
        terms = {
            "jobs": areas.jobs.sum(),
            "pairs": data.pairs,
            "jobs_from_outside": areas.jobs_from_outside.sum(),
            "residents_working_outside": areas.residents_working_outside.sum(),
            "own_area_share": data.own_area_workers / areas.jobs.sum(),
        }
        if len(paid):
            terms["mean_wage"] = np.average(paid.wage, weights=paid.jobs)
        empty = ((areas.jobs == 0) & (areas.residents == 0)).sum()
        return Findings(
            [tidy.named(terms, n_obs=len(areas))],
            {AREA_COMMUTES: areas, AREA_EARNINGS: data.earners},
            [Note(f"{empty:,} area(s) have neither residents nor jobs.", "info")] if empty else [],
            data.exclusions,
        )
