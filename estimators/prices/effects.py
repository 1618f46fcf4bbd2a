"""Fitting a regression on sales, and putting errors on the terms that matter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from estimators import robust_errors
from estimators.columns import Block, Codes, codes
from estimators.inference import WaldTest, student, wald_test
from estimators.least_squares import Solution, least_squares
from estimators.prices.design import require
from estimators.robust_errors import Kernel
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError, InputError

ErrorKind = Literal["cluster", "conley", "wild_bootstrap"]


@dataclass(frozen=True)
class Errors:
    """How to find the standard errors and intervals of an effect on prices.

    Parameters
    ----------
    kind : {"cluster", "conley", "wild_bootstrap"}
        "cluster" clusters by area. "conley" gives the larger of the Conley error and the clustered
        one. The bootstrap replaces the interval and the p-value, but keeps the clustered error.
    level : float
        The confidence level of the intervals.
    conley_m : float
        The distance, in metres, up to which Conley errors let sales be correlated.
    conley_kernel : str
        How that correlation may fall with distance.
    draws, seed : int
        The number of the bootstrap's draws, and the seed for them.
    """

    kind: ErrorKind = "cluster"
    level: float = 0.95
    conley_m: float = 1000.0
    conley_kernel: Kernel = "bartlett"
    draws: int = 999
    seed: int = 0

    def __post_init__(self) -> None:
        demands = {
            f"`kind` must be one of {get_args(ErrorKind)}": self.kind in get_args(ErrorKind),
            f"`conley_kernel` must be one of {get_args(Kernel)}": (
                self.conley_kernel in get_args(Kernel)
            ),
            "`level` must lie between 0.5 and 1": 0.5 < self.level < 1,
            "`conley_m` must be positive": 0 < self.conley_m < np.inf,
            "`draws` must be at least 99": self.draws >= 99,
            "`seed` must not be negative": self.seed >= 0,
        }
        if unmet := [demand for demand, is_met in demands.items() if not is_met]:
            raise InputError("; ".join(unmet) + ".")


@dataclass(frozen=True)
class Effects:
    """The effects that a regression on sale prices found.

    Attributes
    ----------
    table : pandas.DataFrame
        The `estimate`, `std_error`, `ci_low`, `ci_high` and `p_value` of each identified term.
    covariance : pandas.DataFrame
        The covariance of those estimates.
    n_obs : int
        The number of sales that were used.
    treated_clusters, control_clusters : int
        The number of areas with sales on each side.
    singletons : int
        The number of sales left out for being alone in a fixed effect.
    """

    table: pd.DataFrame
    covariance: pd.DataFrame
    n_obs: int
    treated_clusters: int
    control_clusters: int
    singletons: int = 0

    def relabelled(self, label: Callable[[int], str]) -> Self:
        covariance = self.covariance.rename(index=label, columns=label)
        return replace(self, table=self.table.rename(index=label), covariance=covariance)

    def joint_test(self, terms: Sequence[object]) -> WaldTest:
        """That the terms are all zero. The side with fewer clusters sets the degrees of freedom."""
        return wald_test(
            self.table.estimate[terms].to_numpy(),
            self.covariance.loc[terms, terms].to_numpy(),
            min(self.treated_clusters, self.control_clusters),
        )


def estimate(
    sales: pd.DataFrame,
    terms: Block,
    wanted: pd.DataFrame,
    others: Sequence[Block],
    group: Codes,
    errors: Errors,
) -> Effects:
    """Regress `outcome` on the terms, the other blocks and an effect for each group.

    `sales` also has `area`, `treated` and perhaps `weight`. Each row of `wanted` is a combination
    of the terms to report, under its label; one that the data do not identify is left out.
    """
    cluster, treated = codes(sales.area), sales.treated.to_numpy(bool)
    counts = [len(np.unique(cluster[side])) for side in (treated, ~treated)]
    if max(counts) < 2 and errors.kind != "conley":
        raise IdentificationError(
            "each side's sales lie in one cluster, so errors cannot be clustered by area. Use "
            "smaller areas, or Conley errors."
        )
    weights = sales.weight.to_numpy(float) if "weight" in sales else None
    fit = least_squares(sales.outcome.to_numpy(float), [terms, *others], group, weights)
    contrasts = np.zeros((len(wanted), len(fit.coefficients)))
    contrasts[:, : wanted.shape[1]] = wanted
    known = fit.identifies(contrasts)
    if not known.any():
        raise IdentificationError(
            "the effect cannot be told apart from the fixed effects and the controls. Both sides "
            "need sales at the same dates, before and after, in the same areas throughout."
        )
    if fit.df_resid < 1:
        raise IdentificationError("there are no more sales than terms. Use fewer controls.")
    table, covariance = _inferred(fit, contrasts[known], sales, cluster, errors)
    labels = wanted.index[known]
    return Effects(
        table.set_axis(labels), pd.DataFrame(covariance, labels, labels), len(sales), *counts
    )


def each(labels: Sequence[object] | Codes) -> pd.DataFrame:
    """What `estimate` wants in order to report every term by itself."""
    return pd.DataFrame(np.eye(len(labels)), index=labels)


def _inferred(
    fit: Solution, contrasts: Floats, sales: pd.DataFrame, cluster: Codes, errors: Errors
) -> tuple[pd.DataFrame, Floats]:
    if errors.kind == "conley":
        covariance, df = _conley(fit, contrasts, sales, errors)
        if cluster.max():
            by_area = np.diag(robust_errors.clustered(fit, contrasts, cluster))
            df = np.where(by_area > np.diag(covariance), np.minimum(df, cluster.max()), df)
            covariance = robust_errors.at_least(covariance, by_area)
    else:
        covariance = robust_errors.clustered(fit, contrasts, cluster)
        df = np.full(len(contrasts), float(cluster.max()))
    std_errors = np.sqrt(np.diag(covariance))
    table = pd.DataFrame(student(contrasts @ fit.coefficients, std_errors, errors.level, df))
    if errors.kind == "wild_bootstrap":
        for row in np.flatnonzero(std_errors):
            drawn = robust_errors.wild_bootstrap(
                fit, contrasts[row], cluster, errors.draws, errors.seed, errors.level
            )
            table.loc[row, ["ci_low", "ci_high", "p_value"]] = (
                drawn.ci_low,
                drawn.ci_high,
                drawn.p_value,
            )
    return table, covariance


def _conley(
    fit: Solution, contrasts: Floats, sales: pd.DataFrame, errors: Errors
) -> tuple[Floats, Floats]:
    require(sales, ["x", "y"])
    points = sales[["x", "y"]].to_numpy(float)
    # Scores sum to zero, so a cutoff that takes in most pairs gives errors near zero.
    if 2 * errors.conley_m > (across_m := np.hypot(*np.ptp(points, axis=0))):
        raise IdentificationError(
            f"the sales span only {across_m:,.0f} m, which is too little for Conley errors with "
            f"a cutoff of {errors.conley_m:,.0f} m. Lower `conley_m`."
        )
    covariance, df = robust_errors.conley(
        fit, contrasts, points, errors.conley_m, errors.conley_kernel
    )
    if (np.diag(covariance) < 0).any():
        raise IdentificationError(
            "a Conley variance is negative. Lower `conley_m`, or use the 'bartlett' kernel."
        )
    return covariance, df
