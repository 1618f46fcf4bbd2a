"""The gap between the sides' prices, period by period (figures A12 and A14)."""

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.inference import cluster_correction
from storage.common.arrays import Floats, Mask


@np.errstate(invalid="ignore", divide="ignore")
def gaps(price: Floats, treated: Mask, reference: int) -> tuple[Floats, Floats]:
    """An event study's coefficients and errors. The last axes are periods and neighborhoods.

    In a balanced panel, each coefficient of the regression with both fixed effects is a difference
    of mean changes, and its variance, clustered by neighborhood, is that of those means. Where
    prices are missing, a period rests on the neighborhoods that have one then and at the reference.
    """
    periods, count = price.shape[-2:]
    change = price - price[..., [reference], :]
    (a, a_variance), (b, b_variance) = (_mean(change[..., side]) for side in (treated, ~treated))
    rows = periods * count
    factor = cluster_correction(count, rows, rows - 2 * periods + 1)
    return a - b, np.sqrt(factor * (a_variance + b_variance))


def event_study(
    price: Floats, treated: Mask, reference: int, spec: str, level: float
) -> pd.DataFrame:
    """`gaps` as rows of `estimates`, one for each period."""
    gap, error = gaps(price, treated, reference)
    step = np.arange(len(price)) - reference
    error = np.where(step == 0, np.nan, error)
    return tidy.inferred(
        "effect", gap, error, level=level, df=len(treated) - 1, spec=spec, step=step
    )


def _mean(values: Floats) -> tuple[Floats, Floats]:
    """Over the last axis, with its variance. One value alone gives no variance."""
    count = np.isfinite(values).sum(axis=-1)
    mean = np.nansum(values, axis=-1) / count
    squares = np.nansum(np.square(values - mean[..., None]), axis=-1)
    return mean, np.where(count > 1, squares / count**2, np.nan)
