"""The verdict on prices: log price, imputed from a fit to the untreated sales."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from estimators.periods import QUARTERS, Calendar
from estimators.prices.did import SalesSample
from estimators.prices.imputation import Imputed, NothingToImputeError, impute
from estimators.prices.likeness import like_with_like
from estimators.prices.similar_prices import SimilarPrices, similar_prices
from estimators.verdicts import checks, linear
from estimators.verdicts.answers.summary import Amount
from estimators.verdicts.evidence import Evidence, Skip, VerdictSettings, weigh
from estimators.verdicts.paths import Scale
from estimators.verdicts.places import Places, in_cells
from estimators.verdicts.sentence import no_verdict, verdict
from estimators.verdicts.tables import Check, CheckKind, Verdict
from estimators.verdicts.words import Names, Words
from storage.common.errors import IdentificationError
from storage.common.prose import money, number

LARGE = 0.05
"""The rise in prices that counts as large, unless the key `large` says otherwise."""

LEVELS_AGAINST_LOGS = CheckKind(
    "Levels against logs",
    "The result is the same in money as in percent.",
    "The result in money differs from the result in percent.",
    "The result in money was not compared with the result in percent.",
    "Quote the change in percent. To see the paper's designs in those terms too, set `outcome` to "
    "'log_price_per_area' or 'log_price'.",
)


def words_for(names: Names, periods: list[str]) -> Words:
    return Words(
        names,
        "sale prices",
        periods,
        rows="sales",
        if_imprecise="Add sales by widening `window`, or in a study by raising `buffer_m` or "
        "setting `lead` to 'city'. Naming more of the homes' traits in `controls` helps too.",
        if_timing="prices seem to have moved only around that date",
    )


def judge(
    sample: SalesSample,
    names: Names,
    settings: VerdictSettings,
    traits: pd.DataFrame | None = None,
    currency: str | None = None,
    calendar: Calendar = QUARTERS,
) -> Verdict:
    """The verdict on a policy with one date.

    The sales need `price`, `x` and `y`. `traits` has their index, or a larger one. `settings.skip`
    counts periods of the `calendar`.
    """
    try:
        imputed = impute(sample)
    except NothingToImputeError as error:
        return no_verdict(words_for(names, []), error.cause, error.remedy)
    except IdentificationError as error:
        cause = "the regression of prices on the homes' traits cannot be fitted"
        return no_verdict(words_for(names, []), cause, f"Note that {error}")
    settings = replace(settings, skip=_in_own_periods(settings.skip, calendar, imputed))
    words = words_for(names, imputed.labels)
    return concluded(sample, imputed, weighed(imputed, settings), words, traits, currency)


def weighed(imputed: Imputed, settings: VerdictSettings) -> Evidence:
    rows, periods = in_cells(imputed.rows), len(imputed.times)
    net, paid = (Places.of(rows.assign(total=rows[name]), periods) for name in ("total", "paid"))
    paid = paid.skipping(*settings.skip).merged()
    similar = partial(similar_prices, paid=paid, times=imputed.times, level=settings.level)
    return weigh(linear, net, imputed.times, settings, similar)


def concluded(
    sample: SalesSample,
    imputed: Imputed,
    evidence: Evidence,
    words: Words,
    traits: pd.DataFrame | None = None,
    currency: str | None = None,
) -> Verdict:
    """The evidence in words, with the checks that only sales need."""
    sales = sample.sales
    quarter = (sales.month // QUARTERS.months).to_numpy()
    rows = np.bincount(quarter - quarter.min()).astype(float)
    labels = [QUARTERS.label(quarter.min() + step) for step in range(len(rows))]
    likeness = like_with_like(sales, sample.controls if traits is None else traits.loc[sales.index])
    own = [
        checks.incomplete_period(rows, labels, QUARTERS.per_year),
        likeness.check,
        _levels_against_logs(evidence, imputed),
    ]
    typical, unit = float(sales.price[sales.treated & sales.post].median()), currency or ""
    where = f"on the median treated sale of {money(typical, unit)}"
    return verdict(
        evidence,
        words,
        own,
        _outliers(imputed, sales),
        large=evidence.settings.large_in_logs(LARGE),
        amount=Amount(typical, unit, is_money=True, where=where),
        caveat=", and ".join(filter(None, [likeness.caveat, _unmatched(evidence)])),
        scale=_as_prices(imputed, sales),
    )


def _unmatched(evidence: Evidence) -> str:
    if isinstance(evidence.similar, SimilarPrices) and not evidence.similar.is_level_matched:
        return "no control land had prices like the treated land's, whose market may move by itself"
    return ""


def _as_prices(imputed: Imputed, sales: pd.DataFrame) -> Scale:
    """Puts back what was netted out, so that the observed path is the treated land's own prices."""
    rows = imputed.rows[imputed.rows.start < len(imputed.times)]
    logs = np.log(sales.price / sales.get("floor_area", 1))[rows.index]
    shift = (logs - rows.total).groupby(rows.period).mean().reindex(range(len(imputed.times)))
    measure = f"the typical price{' per unit of floor area' * ('floor_area' in sales)}"
    return Scale(measure, shift.to_numpy(), is_log=True)


def _in_own_periods(skip: Skip, calendar: Calendar, imputed: Imputed) -> Skip:
    """The verdict's periods are quarters, of which the policy's date may cut one in two.

    So months are rounded up to whole quarters, and the earlier part of a cut quarter is left out
    with the quarters before it.
    """
    start, quarter = imputed.rows.start.min(), np.floor(QUARTERS.per_year * imputed.times + 1e-9)
    before, after = (np.ceil(periods * calendar.months / QUARTERS.months) for periods in skip)
    since = quarter - quarter[start]
    return Skip(
        int(np.count_nonzero(since[:start] >= -before)) if before else 0,
        int(np.count_nonzero(since[start:] < after)),
    )


def _outliers(imputed: Imputed, sales: pd.DataFrame) -> pd.DataFrame:
    """The dearest and the cheapest sale for its place, on each side, before and after."""
    rows = imputed.rows
    residual = rows.total - rows.groupby(["area", "start"], observed=True).total.transform("mean")
    by_cell = residual.groupby([rows.start, sales.post[rows.index]])
    chosen = rows.loc[list(dict.fromkeys([*by_cell.idxmin(), *by_cell.idxmax()]))]
    names = [
        f"a sale for {number(sales.price[row])} in area '{area}' in {imputed.labels[period]}"
        for row, area, period in chosen[["area", "period"]].itertuples()
    ]
    return chosen.assign(name=names)


def _levels_against_logs(evidence: Evidence, imputed: Imputed) -> Check:
    in_levels = linear.change(imputed.places("level").skipping(*evidence.settings.skip).by_epoch())
    if not np.isfinite([in_levels.t, evidence.change.t]).all():
        message = "There are too few areas to compare levels with logs."
        return LEVELS_AGAINST_LOGS.found(None, None, message)
    shown = {1: "a rise", -1: "a fall", 0: "no clear change"}
    logs, levels = (shown[evidence.sign(found)] for found in (evidence.change, in_levels))
    if logs == levels:
        message = f"By their errors over areas, prices and their logs both show {logs}."
    else:
        message = (
            f"By their errors over areas, prices show {levels} but their logs show {logs}. Growth "
            "that both sides share looks like an effect in levels if one side is cheaper, so the "
            "verdict rests on logs."
        )
    return LEVELS_AGAINST_LOGS.found(logs == levels, in_levels.estimate, message)
