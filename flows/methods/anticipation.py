"""Did sales or land prices move before a policy began?"""

import datetime
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import pandas as pd

from estimators.prices import terms
from estimators.prices.anticipation.early_moves import EarlyMoves
from estimators.prices.design import outcome_of
from estimators.prices.did import SalesSample
from estimators.prices.tables import PLACEBO_TESTS
from estimators.sensitivity.tables import SENSITIVITY
from estimators.sides.tables import SERIES
from flows.bases.sales import EffectOnSales
from flows.graph import geography
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from sql.core import engine
from sql.core.exclusions import exclusions
from sql.sales import screening as queries
from storage.common.findings import Findings, Headline, optional_spec
from storage.common.notes import Note
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Data:
    cells: pd.DataFrame
    """The number of sales in each area, side and period that has any."""
    valued: tuple[pd.DataFrame, pd.DataFrame] | None
    """The sales that have a site intensity, and their controls."""
    known: Findings


class Anticipation(EffectOnSales):
    policy: str
    """The policy that gives the two sides. It must have one date."""
    announced: datetime.date | None = None
    """The day on which the policy became known."""
    outcome: Literal["log_price", "log_price_per_area"] = "log_price"
    """How land prices are measured. 'log_price_per_area' leaves out vacant sites."""

    writes = (SENSITIVITY, SERIES, PLACEBO_TESTS)
    headline = Headline(("anticipation_test",), specs=".*", is_claim=True, stand_in="pretrend_test")

    def resolved(self, plan: Plan) -> Self:
        return super().resolved(plan).dated(plan, self.policy, self.announced)

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        sales, areas = plan.source(self.sales, "sales"), plan.areas(self.areas)
        return {"sales": sales, "assignment": geography.assignment(plan, sales, areas, self.policy)}

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        screened = partial(queries.screened, db, tables["sales"], tables["assignment"])
        # A sale counts as a sale whatever its traits, and however dear or cheap.
        counted = screened(replace(self.screen, controls=(), per_area=False, trim=0))
        cells = queries.counts(db, counted, self.calendar)
        known = Findings(exclusions=exclusions(db, counted, "sales"))
        rows, source = screened(self.screen), engine.table(db, tables["sales"])
        if not {"land_value", "improvement_value"} <= set(source.columns):
            reason = f"Not estimated: '{self.sales}' needs `land_value` and `improvement_value`."
            return Data(cells, None, known + Findings(notes=[Note(reason, spec="land")]))
        rows = queries.with_site_intensity(rows, source)
        known += Findings(exclusions=exclusions(db, rows, "land"))
        if not engine.scalar(db, rows.exclusion.isnull().any()):
            reason = "Not estimated: no sale has both assessed values and every control."
            return Data(cells, None, known + Findings(notes=[Note(reason, spec="land")]))
        return Data(cells, queries.usable(db, rows, "treated", "intensity", "x", "y"), known)

    def solve(self, data: Data) -> Findings:
        waiting = range(self.reference_index + 1, self.calendar.of(self.date or datetime.date.min))
        tested = waiting if self.announced or waiting else None
        moves = EarlyMoves(
            self.inference, self.calendar, self.reference_index, tested, self.sensitivity
        )
        found = data.known + optional_spec("sales", partial(moves.in_sales, data.cells))
        if data.valued:
            sales, controls = data.valued
            full = SalesSample(sales.assign(outcome=outcome_of(sales, self.outcome)), controls)
            samples = {"land": replace(full, controls=controls[[]])}
            samples |= {"land_controls": full} if self.controls else {}
            for spec, sample in samples.items():
                found += optional_spec(spec, partial(moves.in_land, spec, sample))
        return terms.concluded(found, self.inference)
