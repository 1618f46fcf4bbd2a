"""Medians of durations: plain, weighted, and allowing for those that have not ended."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from storage.common.arrays import Floats
from storage.common.errors import InputError

_ROUNDING = 1e-9


class Median(NamedTuple):
    """A median with its confidence interval. Each part is NaN where the data do not reach it.

    Attributes
    ----------
    estimate, ci_low, ci_high : float
        The median, and the two ends of its interval.
    """

    estimate: float
    ci_low: float = np.nan
    ci_high: float = np.nan


def median(values: Floats, level: float) -> Median:
    """With the interval between order statistics that holds for any distribution."""
    # Less rounding, so that order statistics whose coverage is exactly `level` are accepted.
    low, high = stats.quantile_test(values).confidence_interval(level - _ROUNDING)
    return Median(float(np.median(values)), float(low), float(high))


def weighted_median(values: Floats, weights: Floats) -> Median:
    order = np.argsort(values)
    return Median(_halfway(values[order], 1 - np.cumsum(weights[order]) / weights.sum()))


def survival(quarters: ArrayLike, ended: ArrayLike, level: float = 0.95) -> pd.DataFrame:
    """Kaplan and Meier's `share_open` after each of the `quarters` at which a project ended.

    `ci_low` and `ci_high` are from Greenwood's variance, on the log-log scale.
    """
    quarters, ended = np.asarray(quarters, float), np.asarray(ended)
    if quarters.ndim != 1 or quarters.shape != ended.shape or not np.isin(ended, (0, 1)).all():
        raise InputError("Give a list of durations, and for each, true or false for `ended`.")
    if not (np.isfinite(quarters) & (quarters >= 0)).all():
        raise InputError("A duration is missing or negative. Leave it out.")
    ended = ended.astype(bool)
    if not ended.any():
        return pd.DataFrame(columns=["quarters", "share_open", "ci_low", "ci_high"], dtype=float)
    curve = stats.ecdf(stats.CensoredData.right_censored(quarters, ~ended)).sf
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The confidence interval is undefined", RuntimeWarning)
        band = curve.confidence_interval(level, method="log-log")
    rows = {
        "quarters": curve.quantiles,
        "share_open": curve.probabilities,
        "ci_low": np.where(curve.probabilities > 0, band.low.probabilities, 0),
        "ci_high": band.high.probabilities,
    }
    return pd.DataFrame(rows)[np.isin(curve.quantiles, quarters[ended])].reset_index(drop=True)


def kaplan_meier_median(quarters: ArrayLike, ended: ArrayLike, level: float = 0.95) -> Median:
    """Estimate the median time to finish, allowing for projects that are still open.

    The interval is Brookmeyer and Crowley's: the durations at which the curve's band holds a half.

    Parameters
    ----------
    quarters : array
        How long each project took, or has been open so far.
    ended : array of bool
        Whether each has finished.
    level : float
        The level of the confidence interval.

    Returns
    -------
    Median

    Examples
    --------
    The three finished projects alone have a median of 4 quarters:

    >>> from lotline.supply import kaplan_meier_median
    >>> kaplan_meier_median([2, 4, 6, 7, 9], [True, True, True, False, False]).estimate
    6.0
    """
    if not 0 < level < 1:
        raise InputError(f"`level` is {level}. Give a number between 0 and 1, such as 0.95.")
    curve = survival(quarters, ended, level)
    times = curve.pop("quarters").to_numpy()
    return Median(*(_halfway(times, share.to_numpy()) for _, share in curve.items()))


def _halfway(times: Floats, share_left: Floats) -> float:
    """Where a falling step function passes a half; the middle of the step, if it rests there."""
    reached, passed = times[share_left <= 0.5 + _ROUNDING], times[share_left < 0.5 - _ROUNDING]
    if not len(reached):
        return np.nan
    return float((reached[0] + passed[0]) / 2 if len(passed) else reached[0])
