"""Estimates as rows of the one long table that every method shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.inference import student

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
    values = np.broadcast_arrays(*(np.atleast_1d(given.get(name, np.nan)) for name in COLUMNS))
    typed = zip(COLUMNS, values, strict=True)
    return pd.DataFrame(
        {name: pd.array(column, _TYPES[name]) for name, column in typed}, copy=False
    )


def named(terms: Mapping[str, float | None], **fields: ArrayLike | None) -> pd.DataFrame:
    """A row for each of some plain figures."""
    return rows(list(terms), np.array(list(terms.values()), float), **fields)


def scaled(block: pd.DataFrame, factor: float) -> pd.DataFrame:
    """Rows in another unit. The factor is positive, and taken as known."""
    measured = ("estimate", "std_error", "ci_low", "ci_high")
    return block.assign(**{name: factor * block[name] for name in measured})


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
    figures: dict[str, Any] = student(estimate, std_error, level, df) | fields
    return rows(term, **figures)
