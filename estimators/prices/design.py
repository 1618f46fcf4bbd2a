"""The outcomes and the traits of sales, as the columns of a regression."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from estimators.columns import Block, codes, dummies
from storage.common.arrays import Floats
from storage.common.errors import InputError, listing, suggest

Outcome = Literal["price_per_area", "log_price_per_area", "price", "log_price"]


def is_log(outcome: str) -> bool:
    return outcome.startswith("log_")


def is_per_area(outcome: str) -> bool:
    return outcome.endswith("_per_area")


def outcome_of(sales: pd.DataFrame, outcome: Outcome) -> Floats:
    if outcome not in get_args(Outcome):
        raise InputError(f"'{outcome}' is not an outcome. {suggest(outcome, get_args(Outcome))}")
    needed = ["price", "floor_area"] if is_per_area(outcome) else ["price"]
    require(sales, needed)
    for name in needed:
        if not pd.api.types.is_numeric_dtype(sales[name]) or not (sales[name] > 0).all():
            raise InputError(f"`{name}` must be a positive number. Drop the sales where it is not.")
    value = sales.price.to_numpy(float)
    value = value / sales.floor_area.to_numpy(float) if is_per_area(outcome) else value
    return np.asarray(np.log(value) if is_log(outcome) else value)


def require(sales: pd.DataFrame, columns: Sequence[str]) -> None:
    """Refuse a frame that lacks one of the columns, or has a gap in one."""
    if absent := [name for name in columns if name not in sales]:
        raise InputError(f"The sales lack {listing(absent)}. They need {listing(columns, 9)}.")
    if sales.empty:
        raise InputError("There are no sales. Check how they were selected.")
    if gaps := [name for name in columns if sales[name].replace([np.inf, -np.inf], np.nan).hasnans]:
        raise InputError(f"{listing(gaps)} must have no missing or infinite values. Drop them.")


def aligned(traits: pd.DataFrame | None, sales: pd.DataFrame) -> pd.DataFrame:
    """Traits that are complete and have a row for each sale; by default, none."""
    if traits is None or traits.columns.empty:
        return pd.DataFrame(index=sales.index)
    if not traits.index.equals(sales.index) or traits.columns.has_duplicates:
        raise InputError("The controls need the index of the sales, and each its own name.")
    require(traits, list(traits))
    return traits


def either(controls: pd.DataFrame | None, covariates: pd.DataFrame | None) -> pd.DataFrame | None:
    """The homes' traits, under whichever of their two names they were given."""
    if controls is not None and covariates is not None:
        raise InputError("`controls` is another name for `covariates`. Give only one of them.")
    return covariates if controls is None else controls


def is_numeric(trait: pd.Series) -> bool:
    return bool(pd.api.types.is_any_real_numeric_dtype(trait))


def trait_columns(traits: pd.DataFrame, degree: int = 3) -> list[Block]:
    """A block for each trait: a polynomial if it is a number, and otherwise dummies."""
    return [
        polynomial(trait.to_numpy(float), degree) if is_numeric(trait) else dummies(codes(trait))
        for _, trait in traits.items()
    ]


def polynomial(values: Floats, degree: int) -> Floats:
    """Orthogonal columns that, with a constant, span the powers of `values` up to `degree`.

    Raw powers of a lot size differ by twelve orders of magnitude, and are nearly collinear.
    """
    basis = np.empty((degree if np.ptp(values) else 0, len(values)))
    centred = values - values.mean()
    for found, column in enumerate(basis):
        np.multiply(centred, basis[found - 1] if found else 1, out=column)
        column -= column.mean()
        size = _length(column)
        for earlier in basis[:found]:
            column -= column @ earlier / len(values) * earlier
        if (remaining := _length(column)) <= 1e-9 * size:
            return basis[:found].T  # there are too few distinct values for a higher power
        column /= remaining
    return basis.T


def _length(column: Floats) -> float:
    return float(np.sqrt(column @ column / len(column)))
