"""Prices where each piece of land has its own date: the verdict's imputation, on any sample."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.inference import student
from estimators.periods import Calendar
from estimators.prices.did import SalesSample
from estimators.prices.imputation import UNMATCHED, Imputed, net_prices
from estimators.prices.verdict import concluded, weighed, words_for
from estimators.verdicts import linear
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.many_dates import ManyDates, with_later_cohorts
from estimators.verdicts.places import Places, starts
from estimators.verdicts.tables import SPEC
from estimators.verdicts.trimming import trim
from estimators.verdicts.words import Names
from storage.common.errors import IdentificationError
from storage.common.findings import Findings
from storage.common.notes import Exclusion


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    window: range

    @property
    def labels(self) -> list[str]:
        return [*map(self.calendar.label, self.window)]

    def placed(self, sales: pd.DataFrame) -> pd.DataFrame:
        """From `date`, `month` and `began`: with `period`, `start`, `treated` and `post`."""
        start = starts(sales.began, self.calendar, self.window)
        period = sales.month // self.calendar.months - self.window[0]
        treated = start < len(self.window)
        return sales.assign(
            period=period, start=start, treated=treated, post=sales.date >= sales.began
        )

    def impute(self, sample: SalesSample, spec: str) -> tuple[SalesSample, Imputed, Findings]:
        """The sales that can be compared, from those of `placed`; and an account of the rest."""
        sales, periods = sample.sales, len(self.window)
        is_early = (sales.period == sales.start) & ~sales.post & (sales.start > 0)
        early = Exclusion("before its date, in the period of that date", is_early.sum(), spec)
        sample = sample.where(~is_early)
        counted = Places.of(_rows(sample.sales).assign(total=0.0), periods)
        trimmed = trim(linear, counted, self.labels, spec)
        sample, periods = sample.where(trimmed.holds(sample.sales)), trimmed.places.periods

        rows = _rows(sample.sales).assign(start=sample.sales.start.clip(upper=periods))
        place = rows.groupby(["area", "start"], observed=True).ngroup().to_numpy()
        untreated = (rows.period < rows.start).to_numpy()
        net, is_known = net_prices(sample, place, sample.sales.month.to_numpy(), untreated)
        rows = rows.assign(**net).join(sales[["x", "y"]])[is_known]
        times = np.array(self.window[:periods]) / self.calendar.per_year
        exclusions = [early, *trimmed.exclusions, Exclusion(UNMATCHED, (~is_known).sum(), spec)]
        return (
            sample.where(is_known),
            Imputed(rows, times, self.labels[:periods]),
            Findings(notes=trimmed.notes, exclusions=exclusions),
        )

    def change(self, sample: SalesSample, spec: str, level: float) -> Findings:
        """With its jackknife error over areas."""
        sample, imputed, account = self.impute(sample, spec)
        places = imputed.places("total")
        if not np.isfinite((fit := linear.change(places.by_epoch())).t):
            raise IdentificationError("a side has sales in one area at most. Use smaller areas.")
        areas = min(len(np.unique(places.area[side])) for side in (places.ever, ~places.ever))
        found = student(np.array(fit.estimate), np.array(fit.std_error), level, max(areas - 1, 1))
        found |= {name: np.expm1(found[name]) for name in ("estimate", "ci_low", "ci_high")}
        found["std_error"] = found["std_error"] * (1 + found["estimate"])
        rows = tidy.rows("change", spec=spec, n_obs=len(sample), **found)
        return Findings([rows], exclusions=account.exclusions)

    def judge(
        self,
        sample: SalesSample,
        names: Names,
        settings: VerdictSettings,
        traits: pd.DataFrame | None = None,
        currency: str | None = None,
    ) -> ManyDates:
        has_control = bool((sample.sales.start >= len(self.window)).any())
        sample, imputed, account = self.impute(sample, SPEC)
        names = with_later_cohorts(names, imputed.places("total"), has_control)
        words = words_for(names, imputed.labels)
        # To compare the mix of homes, control sales are split where the median treated sale is.
        sales, treated = sample.sales, imputed.rows.start < len(imputed.times)
        post = sales.post.where(treated, sales.period >= sales.start[treated].median())
        sample = replace(sample, sales=sales.assign(treated=treated, post=post))
        evidence = weighed(imputed, settings)
        found = concluded(sample, imputed, evidence, words, traits, currency)
        return ManyDates(found, evidence, words, account)


def _rows(sales: pd.DataFrame) -> pd.DataFrame:
    return sales[["area", "start", "period"]].assign(count=1.0)
