"""The verdict on prices: log price, imputed from a fit to the untreated sales."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.columns import Block, Codes, Columns, codes, dummies
from estimators.least_squares import least_squares
from estimators.periods import QUARTERS
from estimators.prices.design import is_numeric, trait_columns
from estimators.prices.did import SalesSample
from estimators.prices.likeness import like_with_like
from estimators.verdicts import checks, linear
from estimators.verdicts.evidence import Evidence, VerdictSettings, weigh
from estimators.verdicts.places import Places, in_cells
from estimators.verdicts.sentence import no_verdict, verdict
from estimators.verdicts.tables import Check, Verdict
from estimators.verdicts.words import Names, Words
from storage.common.arrays import Floats, Mask
from storage.common.errors import IdentificationError
from storage.common.prose import money, number

OUTCOME = "sale prices"
UNMATCHED = "no untreated sale to compare with"


@dataclass(frozen=True)
class Imputed:
    rows: pd.DataFrame
    """The sales that can be compared, as `Places.of` takes them. `total` is log price and `level`
    is price, per unit of any floor area; each is less its controls and its month's effect."""
    times: Floats
    labels: list[str]

    def places(self, outcome: str) -> Places:
        rows = self.rows[["area", "start", "period", "count"]].assign(total=self.rows[outcome])
        return Places.of(rows, len(self.times))


def judge(
    sample: SalesSample,
    names: Names,
    settings: VerdictSettings,
    traits: pd.DataFrame | None = None,
    currency: str | None = None,
) -> Verdict:
    """The sales need `price`, `x` and `y`. `traits` has their index, or a larger one."""
    try:
        imputed = impute(sample)
    except IdentificationError as error:
        return no_verdict(Words(names, OUTCOME, []), str(error))
    words = Words(names, OUTCOME, imputed.labels)
    return weighed(sample, imputed, words, settings, traits, currency)[0]


def weighed(
    sample: SalesSample,
    imputed: Imputed,
    words: Words,
    settings: VerdictSettings,
    traits: pd.DataFrame | None,
    currency: str | None,
) -> tuple[Verdict, Evidence]:
    sales, cells = sample.sales, Places.of(in_cells(imputed.rows), len(imputed.times))
    evidence = weigh(linear, cells, imputed.times, settings)
    quarter = (sales.month // QUARTERS.months).to_numpy()
    rows = np.bincount(quarter - quarter.min()).astype(float)
    labels = [QUARTERS.label(quarter.min() + step) for step in range(len(rows))]
    likeness = like_with_like(sales, sample.controls if traits is None else traits.loc[sales.index])
    own = [
        checks.incomplete_period(rows, labels, QUARTERS.per_year),
        likeness.check,
        _levels_against_logs(evidence, imputed),
    ]
    further = [_in_money(evidence, sales, currency)] if currency else []
    if likeness.faults:
        further.append(
            f"But the sides sell different homes, which may be why: {likeness.faults[0]}."
        )
    return verdict(evidence, words, own, _outliers(imputed, sales), further), evidence


def impute(sample: SalesSample) -> Imputed:
    """Sales are left out if no untreated sale shares their area and side, or their month."""
    sales = sample.sales
    treated, post = sales.treated.to_numpy(bool), sales.post.to_numpy(bool)
    place, month = 2 * codes(sales.area) + treated, sales.month.to_numpy()
    untreated = ~(treated & post)
    if untreated.all() or treated.all():
        raise IdentificationError(
            "a verdict needs control sales, and treated ones after the policy."
        )
    net, is_known = net_prices(sample, place, 2 * month + post, untreated)

    # The policy's date may cut a quarter in two.
    period, spans = pd.factorize((2 * (month // QUARTERS.months) + post)[is_known], sort=True)
    start = np.where(treated[is_known], np.argmax(spans % 2), len(spans))
    rows = sales.loc[is_known, ["area", "x", "y"]].assign(
        start=start, period=period, total=net[is_known, 0], level=net[is_known, 1], count=1.0
    )
    times = np.bincount(period, month[is_known] / 12) / np.bincount(period)
    return Imputed(rows, times, [QUARTERS.label(span // 2) for span in spans])


def net_prices(
    sample: SalesSample, place: Codes, month: Codes, untreated: Mask
) -> tuple[Floats, Mask]:
    """`total` and `level`, as `Imputed` has them, and the sales for which they are identified."""
    sales = sample.sales
    size = sales.floor_area.to_numpy(float) if "floor_area" in sales else np.ones(len(sales))
    blocks = [
        *trait_columns(_within_range(sample.controls, untreated), sample.degree),
        np.log(size)[:, None],
        dummies(codes(month)),
    ]
    level = sales.price.to_numpy(float) / size
    outcomes = np.column_stack([np.log(level), level])
    net, is_known = _net_of(outcomes, blocks, place, untreated)
    if not (is_known & ~untreated).any():
        raise IdentificationError(
            "no treated sale after the policy has both earlier sales in its area and control sales "
            "in its month. Use larger areas."
        )
    return net, is_known


def _net_of(
    outcomes: Floats, blocks: list[Block], place: Codes, untreated: Mask
) -> tuple[Floats, Mask]:
    """Each outcome less its fitted regressors, and the rows whose fitted value is identified."""
    fitted_places, group = np.unique(place[untreated], return_inverse=True)
    fit = least_squares(outcomes[untreated, 0], [block[untreated] for block in blocks], group)
    b = fit.coefficients_of(fit.design.centred(outcomes[untreated]))

    # Along any direction that the fit cannot see, an identified row moves as its place does.
    blind = (fit.null_space / fit.scale[:, None]).sum(axis=1) * np.sqrt(len(group))
    times_x = Columns(blocks) @ np.column_stack([b, blind])
    in_place = pd.Series(fit.design.means @ blind, fitted_places).reindex(place).to_numpy()
    return outcomes - times_x[:, :-1], np.abs(times_x[:, -1] - in_place) < 1e-4


def _within_range(controls: pd.DataFrame, untreated: Mask) -> pd.DataFrame:
    """A cubic must not be carried beyond the sales that it was fitted to."""
    return controls.apply(
        lambda c: c.clip(c[untreated].min(), c[untreated].max()) if is_numeric(c) else c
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
    name, in_levels = "Levels against logs", linear.change(imputed.places("level").by_epoch())
    if not np.isfinite([in_levels.t, evidence.change.t]).all():
        return Check(name, None, None, "There are too few areas to compare levels with logs.")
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
    return Check(name, logs == levels, in_levels.estimate, message)


def _in_money(evidence: Evidence, sales: pd.DataFrame, currency: str) -> str:
    typical = sales.price[sales.treated & sales.post].median()
    amount = abs(typical * -np.expm1(-evidence.change.estimate))
    return (
        f"That is about {money(amount, currency, 2)} on the median treated sale of "
        f"{money(typical, currency)}."
    )
