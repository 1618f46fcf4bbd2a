"""The specs of an anticipation study, each from the sales to its path and its tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from estimators import sides, tidy
from estimators.inference import WaldTest
from estimators.periods import Calendar
from estimators.prices import terms
from estimators.prices.anticipation import regressions
from estimators.prices.anticipation.divergence import Divergence, placebo_share
from estimators.prices.anticipation.seasons import FEWEST_YEARS, Seasons, against_reference
from estimators.prices.did import SalesSample
from estimators.prices.effects import Effects, Errors
from estimators.prices.tables import PLACEBO_TESTS
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note


@dataclass(frozen=True)
class EarlyMoves:
    errors: Errors
    calendar: Calendar
    reference: int
    waiting: range | None
    """The periods after the reference that end before the policy, if they are to be tested."""
    sensitivity: bool = False

    def in_sales(self, cells: pd.DataFrame) -> Findings:
        found = regressions.sales_counts(cells, self.errors, self.calendar, self.reference)
        periods = found.table.index.union([self.reference])
        period = cells.month // self.calendar.months
        seasons = regressions.seasons_in(cells, self.calendar, self.reference)
        contrasts = against_reference(periods, self.reference, seasons)
        lost = int(cells.sales[~period.isin(periods)].sum())
        path = self._path("sales", found, Divergence.in_counts(cells, period), contrasts)
        path += sides.totals("sales", "sales", cells.treated, period, cells.sales, self.calendar)
        left_out = Exclusion("in a period with no sale on the other side", lost, "sales")
        return path + _of_seasons(seasons) + Findings(exclusions=[left_out])

    def in_land(self, spec: str, sample: SalesSample) -> Findings:
        found = regressions.land_prices(sample, self.errors, self.calendar, self.reference)
        period = sample.sales.month // self.calendar.months
        sales = sample.sales.assign(outcome=regressions.net_of_controls(sample, period))
        periods = found.table.index.union([self.reference])
        contrasts = against_reference(periods, self.reference)
        return self._path(spec, found, Divergence.in_land_prices(sales, period), contrasts)

    def _path(
        self, spec: str, found: Effects, divergence: Divergence, contrasts: pd.DataFrame
    ) -> Findings:
        drawn: list[Findings] = []

        def test(term: str, periods: Sequence[int]) -> WaldTest:
            free = _independent(contrasts.loc[periods])
            wald = found.joint_test(free)
            statistics = divergence.statistics(contrasts.loc[free], self.errors.seed)
            rows = pd.DataFrame({"spec": spec, "term": term, "statistic": statistics})
            drawn.append(
                Findings(tables={PLACEBO_TESTS: rows.assign(is_real=rows.index == 0).dropna()})
            )
            return replace(wald, p_value=max(wald.p_value, placebo_share(statistics)))

        level = self.errors.level
        path = terms.of_path(
            spec, found, self.calendar, self.reference, level, partial(test, "pretrend_test")
        )
        if self.sensitivity:
            path += terms.of_sensitivity(spec, found, self.reference, level)
        if self.waiting is None:
            return sum(drawn, path)
        warning = (
            "The two sides moved apart between the reference and the policy's date (p = {p:.2g}). "
            "A study that takes those periods as untreated may misstate the effect."
        )
        periods = [period for period in found.table.index if period in self.waiting]
        term = "anticipation_test"
        path += terms.of_test(spec, term, found, periods, level, warning, partial(test, term))
        return sum(drawn, path)


def _of_seasons(seasons: Seasons) -> Findings:
    """Whether the effects are adjusted for seasons, and why."""
    if seasons.per_year == 1:
        return Findings()
    terms = {"seasons_adjusted": seasons.are_shown, "season_years": seasons.years}
    rows = tidy.named(terms, p_value=[seasons.p_value, np.nan], spec="sales")
    if seasons.years < FEWEST_YEARS:
        warning = (
            f"The effects are not adjusted for seasons, because that takes {FEWEST_YEARS} whole "
            "years with sales on both sides up to the reference. If the sides have different "
            "seasons, that will read as a move. Add earlier sales, or use a yearly `frequency`."
        )
        return Findings([rows], notes=[Note(warning, spec="sales")])
    done, seen = ("adjusted", "a") if seasons.are_shown else ("not adjusted", "no clear")
    message = (
        f"The effects are {done} for seasons: in the {seasons.years} years up to the reference, "
        f"the gap between the sides has {seen} seasonal pattern (p = {seasons.p_value:.2g})."
    )
    return Findings([rows], notes=[Note(message, "info", "sales")])


def _independent(contrasts: pd.DataFrame) -> list[int]:
    """The periods whose effects do not follow from earlier ones, as one in each season does."""
    free: list[int] = []
    for period in contrasts.index:
        if np.linalg.matrix_rank(contrasts.loc[[*free, period]]) > len(free):
            free.append(period)
    return free
