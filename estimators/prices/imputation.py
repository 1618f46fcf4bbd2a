"""Each sale's price net of its traits and its month, by a fit to the untreated sales."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.columns import Block, Codes, Columns, codes, dummies
from estimators.least_squares import least_squares
from estimators.periods import QUARTERS
from estimators.prices.design import is_numeric, trait_columns
from estimators.prices.did import SalesSample
from estimators.verdicts.places import Places
from storage.common.arrays import Floats, Mask
from storage.common.errors import IdentificationError

UNMATCHED = "no untreated sale to compare with"


class NothingToImputeError(IdentificationError):
    """Keeps the cause and the remedy apart, since a verdict stores them in different fields."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}" if remedy else cause)
        self.cause, self.remedy = cause, remedy


@dataclass(frozen=True)
class Imputed:
    rows: pd.DataFrame
    """The sales that can be compared, as `Places.of` takes them. `total` is log price and `level`
    is price, per unit of any floor area; each is less its controls and its month's effect. `paid`
    is the log price less only the mean of the untreated sales in its month."""
    times: Floats
    labels: list[str]

    def places(self, outcome: str) -> Places:
        rows = self.rows[["area", "start", "period", "count"]].assign(total=self.rows[outcome])
        return Places.of(rows, len(self.times))


def impute(sample: SalesSample) -> Imputed:
    """Sales are left out if no untreated sale shares their area and side, or their month."""
    sales = sample.sales
    treated, post = sales.treated.to_numpy(bool), sales.post.to_numpy(bool)
    place, month = 2 * codes(sales.area) + treated, sales.month.to_numpy()
    untreated = ~(treated & post)
    if untreated.all() or treated.all():
        raise NothingToImputeError(
            "a verdict needs control sales, and treated ones after the policy",
            "Check the policy's date and its zones, and widen `window`.",
        )
    net, is_known = net_prices(sample, place, 2 * month + post, untreated)

    # The policy's date may cut a quarter in two.
    period, spans = pd.factorize((2 * (month // QUARTERS.months) + post)[is_known], sort=True)
    start = np.where(treated[is_known], np.argmax(spans % 2), len(spans))
    rows = sales.loc[is_known, ["area", "x", "y"]].assign(
        start=start, period=period, count=1.0, **{name: v[is_known] for name, v in net.items()}
    )
    times = np.bincount(period, month[is_known] / 12) / np.bincount(period)
    return Imputed(rows, times, [QUARTERS.label(span // 2) for span in spans])


def net_prices(
    sample: SalesSample, place: Codes, month: Codes, untreated: Mask
) -> tuple[dict[str, Floats], Mask]:
    """The outcomes that `Imputed` has, and the sales for which they are identified."""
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
        raise NothingToImputeError(
            "no treated sale after the policy has both earlier sales in its area and control sales "
            "in its month",
            "Use larger areas.",
        )
    logs = pd.Series(outcomes[:, 0])
    paid = logs - logs.where(untreated).groupby(month).transform("mean")
    return {"total": net[:, 0], "level": net[:, 1], "paid": paid.to_numpy()}, is_known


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
