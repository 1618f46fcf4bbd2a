"""Prices at constant quality.

    y = eta[area] + tau[period] + f(traits) + e     Delventhal, Kwon and Parkhomenko, equation 26
    y = eta[area, period] + f(traits) + e           Alves, Burton and Fleitas, section 6.1

The level of a fixed effect is arbitrary. What is reported is the fitted outcome at the mean of
every other column, which no relabelling or reordering changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from estimators.columns import Block, Codes, codes, dummies
from estimators.least_squares import Solution, least_squares
from estimators.prices.design import (
    Outcome,
    aligned,
    either,
    is_log,
    outcome_of,
    require,
    trait_columns,
)
from storage.common.arrays import Floats, Mask

_THIN = 0.1
"""A period is thin with under this share of the usual number of sales."""


@dataclass(frozen=True)
class HedonicIndex:
    """Prices at constant quality, by area and period.

    Attributes
    ----------
    prices : pandas.DataFrame
        A row for each area, or area and period, that has a sale. It has the `price` in levels,
        whatever the outcome; its `std_error`; `price_index`, which is the price over `mean_price`;
        and the number of `sales`.
    periods : pandas.DataFrame or None
        The same for each period, over all areas, or None where areas have their own periods. It
        also has `log_change`, the log of the price over that at the start, and `log_change_error`.
        Both are missing in thin periods at either end, so that a stray date is never the start.
    mean_price : float
        The mean over the sales that were used, which is geometric if the outcome is a log.
    r_squared : float
    n_obs : int
    unlinked : int
        The sales left out because no chain of shared periods links their area to the rest.
    """

    prices: pd.DataFrame
    periods: pd.DataFrame | None
    mean_price: float
    r_squared: float
    n_obs: int
    unlinked: int
    confounded: tuple[str, ...]
    """Traits that the fixed effects hide, in whole or part. Their value stays in the prices."""


def area_prices(
    sales: pd.DataFrame,
    controls: pd.DataFrame | None = None,
    *,
    outcome: Outcome = "log_price_per_area",
    degree: int = 3,
    covariates: pd.DataFrame | None = None,
) -> HedonicIndex:
    """Each area's price for the mean dwelling in the mean period, and each period's likewise.

    Parameters
    ----------
    sales : pandas.DataFrame
        A row for each sale, with `area`, `period`, `price` and `floor_area`.
    covariates, controls : pandas.DataFrame, optional
        Two names for the homes' traits, with the index of `sales`.
    outcome : {"price_per_area", "log_price_per_area", "price", "log_price"}
        What the regression explains.
    degree : int
        The degree of each numeric trait's polynomial.

    Returns
    -------
    HedonicIndex
    """
    require(sales, ["area", "period"])
    y, traits = outcome_of(sales, outcome), aligned(either(controls, covariates), sales)
    linked = _largest_linked_set(codes(sales.area), codes(sales.period))
    sales, y, traits = sales[linked], y[linked], traits[linked]
    blocks, period = trait_columns(traits, degree), codes(sales.period)
    fit = least_squares(y, [*blocks, dummies(period)], codes(sales.area))

    counts = np.bincount(period)
    contrasts = np.zeros((len(counts), len(fit.coefficients)))
    contrasts[:, -len(counts) :] = np.eye(len(counts)) - counts / len(y)
    levels = y.mean() + np.where(fit.identifies(contrasts), contrasts @ fit.coefficients, np.nan)
    periods = _table(sales[["period"]], levels, _errors(fit, contrasts, len(y)), y, outcome)
    periods = periods.assign(**_log_changes(fit, contrasts, periods, is_log(outcome)))
    return _index(fit, sales[["area"]], y, outcome, traits, blocks, periods, int((~linked).sum()))


def area_period_prices(
    sales: pd.DataFrame,
    controls: pd.DataFrame | None = None,
    *,
    outcome: Outcome = "price_per_area",
    degree: int = 3,
    covariates: pd.DataFrame | None = None,
) -> HedonicIndex:
    """The price of the mean dwelling in each area and period that has a sale.

    Parameters
    ----------
    sales, covariates, controls, outcome, degree
        As for `area_prices`.

    Returns
    -------
    HedonicIndex
        Its `prices` are by area and period, and its `periods` is None.
    """
    require(sales, ["area", "period"])
    y, traits = outcome_of(sales, outcome), aligned(either(controls, covariates), sales)
    blocks, period = trait_columns(traits, degree), codes(sales.period)
    fit = least_squares(y, blocks, codes(codes(sales.area) * (period.max() + 1) + period))
    return _index(fit, sales[["area", "period"]], y, outcome, traits, blocks, None, 0)


def _index(
    fit: Solution,
    keys: pd.DataFrame,
    y: Floats,
    outcome: Outcome,
    traits: pd.DataFrame,
    blocks: Sequence[Block],
    periods: pd.DataFrame | None,
    unlinked: int,
) -> HedonicIndex:
    typical = fit.design.x.products(np.ones(len(y))) / len(y)
    gaps = typical - fit.design.means.to_array()
    levels = fit.effects + typical @ fit.coefficients
    errors = _errors(fit, gaps, np.bincount(fit.design.group))

    # A blind spot matters only if it moves the prices, and then it does so through its traits.
    unseen = (gaps / fit.scale) @ fit.null_space
    blame = np.einsum("ij,jk,ik->i", fit.null_space, unseen.T @ unseen, fit.null_space)
    owners = np.repeat(list(map(str, traits)), [block.shape[1] for block in blocks])
    hidden = owners[blame[: len(owners)] > 1e-12 / len(y)]
    return HedonicIndex(
        _table(keys, levels, errors, y, outcome),
        periods,
        float(np.exp(y.mean()) if is_log(outcome) else y.mean()),
        float(1 - fit.residuals.var() / y.var()) if np.ptp(y) else np.nan,
        len(y),
        unlinked,
        tuple(dict.fromkeys(map(str, hidden))),
    )


def _log_changes(
    fit: Solution, contrasts: Floats, periods: pd.DataFrame, in_logs: bool
) -> dict[str, Floats]:
    """The errors of prices in levels are carried over by the delta method."""
    price, sales = periods.price.where(periods.price > 0).to_numpy(), periods.sales.to_numpy()
    usual = np.median(np.repeat(sales, sales))  # by sale, so that many stray dates are still few
    stocked = np.flatnonzero((sales >= _THIN * usual) & np.isfinite(price))
    if len(stocked) < 2:
        return dict.fromkeys(("log_change", "log_change_error"), np.full(len(price), np.nan))
    start, position = stocked[0], np.arange(len(price))
    slope = np.ones(len(price)) if in_logs else 1 / price
    gradients = slope[:, None] * contrasts - slope[start] * contrasts[start]
    with np.errstate(divide="ignore"):  # in logs, the mean of all sales cancels
        errors = _errors(fit, gradients, sales.sum() / (slope - slope[start]) ** 2)
    spanned = np.where((position >= start) & (position <= stocked[-1]), 1, np.nan)
    change = np.log(price / price[start])
    return {"log_change": spanned * change, "log_change_error": spanned * errors}


def _errors(fit: Solution, contrasts: Floats, sales: Codes | Floats | int) -> Floats:
    """Of a mean of so many sales plus a combination of coefficients, with independent errors."""
    variance = fit.residuals @ fit.residuals / fit.df_resid if fit.df_resid else np.nan
    return np.asarray(np.sqrt(variance * (1 / sales + (contrasts @ fit.bread * contrasts).sum(1))))


def _table(
    keys: pd.DataFrame, levels: Floats, errors: Floats, y: Floats, outcome: Outcome
) -> pd.DataFrame:
    rows = keys.groupby(list(keys)).size().reset_index(name="sales")
    if is_log(outcome):
        price, index = np.exp(levels), np.exp(levels - y.mean())
        return rows.assign(price=price, price_index=index, std_error=price * errors)
    return rows.assign(price=levels, price_index=levels / y.mean(), std_error=errors)


def _largest_linked_set(area: Codes, period: Codes) -> Mask:
    links = dummies(area).T @ dummies(period)
    graph = sparse.block_array([[None, links], [links.T, None]])
    part = connected_components(graph, directed=False)[1][area]
    sizes = np.bincount(part)
    # Of sets of equal size, the one with the earliest period, so that labels decide nothing.
    is_largest = sizes[part] == sizes.max()
    return np.asarray(part == part[is_largest][period[is_largest].argmin()])
