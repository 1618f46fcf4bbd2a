"""Estimates as rows of the one long table that every method shares."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

COLUMNS = (
    "spec", "term", "period", "step",
    "estimate", "std_error", "ci_low", "ci_high", "p_value", "n_obs",
)  # fmt: skip

_TYPES = dict.fromkeys(COLUMNS, "float64") | {
    "spec": "str", "term": "str", "period": "str", "step": "Int64", "n_obs": "Int64",
}  # fmt: skip


def rows(term: ArrayLike, estimate: ArrayLike, **fields: ArrayLike | None) -> pd.DataFrame:
    """A block of rows. Scalars are broadcast, and the fields that are left out are NULL."""
    if unknown := set(fields) - set(COLUMNS):
        raise TypeError(f"estimates have no columns {sorted(unknown)}")
    given = {"spec": "main", "term": term, "estimate": estimate}
    given |= {name: value for name, value in fields.items() if value is not None}
    columns = np.broadcast_arrays(*map(np.atleast_1d, given.values()))
    return pd.DataFrame(dict(zip(given, columns, strict=True)), columns=COLUMNS).astype(_TYPES)


def inferred(
    term: ArrayLike,
    estimate: ArrayLike,
    std_error: ArrayLike,
    *,
    level: float = 0.95,
    df: float = np.inf,
    **fields: ArrayLike | None,
) -> pd.DataFrame:
    """Rows with the interval and p-value of Student's t, or by default of the normal."""
    estimate, std_error = np.asarray(estimate, float), np.asarray(std_error, float)
    half = stdtrit(df, (1 + level) / 2) * std_error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * stdtr(df, -np.abs(estimate / std_error))
    return rows(
        term,
        estimate,
        std_error=std_error,
        ci_low=estimate - half,
        ci_high=estimate + half,
        p_value=p_value,
        **fields,
    )
