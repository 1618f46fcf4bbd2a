"""The two sides of a policy as the data show them, before any model."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.periods import Calendar
from estimators.sides.tables import SERIES, SUMMARY
from storage.common.findings import Findings


def totals(
    spec: str,
    measure: str,
    treated: ArrayLike,
    period: ArrayLike,
    values: ArrayLike,
    calendar: Calendar,
) -> Findings:
    """`SERIES` of sums, by the index of each row's period. A period with no row sums to zero."""
    return _stored(spec, measure, _sums(treated, period, values), calendar)


def means(
    spec: str,
    measure: str,
    treated: ArrayLike,
    period: ArrayLike,
    values: ArrayLike,
    calendar: Calendar,
    are_logs: bool = False,
) -> Findings:
    """`SERIES` of means. A period with no row has none."""
    mean = (_sums(treated, period, values) / _sums(treated, period, None)).dropna()
    return _stored(spec, measure, mean.apply(np.exp) if are_logs else mean, calendar)


def ever_treated(start: pd.Series, periods: int) -> pd.Series:
    """From each row's first treated period, counted from the first of so many."""
    return start < min(periods, start.max())


@np.errstate(invalid="ignore", divide="ignore")
def summary(treated: pd.Series, post: pd.Series, measures: dict[str, pd.Series]) -> Findings:
    """`SUMMARY`, which is table 1 of Alves, Burton and Fleitas."""
    cell, blocks = 2 * treated.to_numpy(np.intp) + post.to_numpy(np.intp), []
    keys = {"treated": [False, False, True, True], "post": [False, True, False, True]}
    for name, column in measures.items():
        values, own = column.to_numpy(float, na_value=np.nan), cell
        if (is_missing := np.isnan(values)).any():
            values, own = values[~is_missing], cell[~is_missing]
        sales = np.bincount(own, minlength=4)
        mean = np.bincount(own, values, 4) / sales
        variance = np.bincount(own, np.square(values - mean[own]), 4) / (sales - 1).clip(0)
        found = {"sales": sales, "mean": mean, "std_dev": np.sqrt(variance)}
        blocks.append(pd.DataFrame({"measure": name, **keys, **found}))
    return Findings(tables={SUMMARY: pd.concat(blocks)})


def _sums(treated: ArrayLike, period: ArrayLike, values: ArrayLike | None) -> pd.Series:
    index = np.asarray(period, np.intp)
    span = range(index.min(), index.max() + 1)
    cell = 2 * (index - span[0]) + np.asarray(treated, bool)
    weights = None if values is None else np.asarray(values, float)
    keys = pd.MultiIndex.from_product([span, [False, True]], names=["period", "treated"])
    return pd.Series(np.bincount(cell, weights, len(keys)), keys, dtype=float)


def _stored(spec: str, measure: str, values: pd.Series, calendar: Calendar) -> Findings:
    rows = values.reset_index(name="value").assign(spec=spec, measure=measure)
    return Findings(tables={SERIES: rows.assign(period=rows.period.map(calendar.label))})
