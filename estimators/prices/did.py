"""Regressions of price on treatment (Alves, Burton and Fleitas, section 4).

y = a[area, side] + b[month] + effect * treated * post + f(controls) + e
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.columns import Block, Codes, codes, dummies, singletons
from estimators.least_squares import least_squares
from estimators.periods import Calendar
from estimators.prices.design import Outcome, aligned, outcome_of, require, trait_columns
from estimators.prices.effects import Effects, Errors, each, estimate
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError, InputError

_Terms = tuple[Block, pd.DataFrame, Sequence[Block]]
"""The terms, the combinations of them that are wanted, and any further regressors."""


@dataclass(frozen=True)
class SalesSample:
    sales: pd.DataFrame
    """`outcome`, `area`, `month`, `treated` and `post`. As needed: `x` and `y`, `distance_m`,
    `depth_m` (inside the border; negative outside it), `heterogeneity`, `property` and
    `weight`."""
    controls: pd.DataFrame
    degree: int = 3

    @classmethod
    def of(
        cls, sales: pd.DataFrame, controls: pd.DataFrame | None, outcome: Outcome, began: date | str
    ) -> Self:
        """From a user's frame with `date`, `price`, `floor_area`, `area` and `treated`."""
        extras = [name for name in ("x", "y", "weight") if name in sales]
        require(sales, ["date", "area", "treated", *extras])
        if not sales.treated.isin([0, 1]).all():
            raise InputError("`treated` must be true or false. Drop the sales that are neither.")
        numbers = sales[extras].select_dtypes("number")
        if list(numbers) != extras or (numbers.filter(["weight"]) <= 0).any(axis=None):
            raise InputError("`x` and `y` must be numbers, and `weight` a positive one.")
        try:
            day = pd.to_datetime(sales.date.astype("str"), format="ISO8601")
            post = day >= pd.to_datetime(str(began), format="ISO8601")
        except (TypeError, ValueError):
            raise InputError("Give dates with no time zone, or text such as 2019-04-19.") from None
        rows = numbers.assign(
            outcome=outcome_of(sales, outcome),
            area=sales.area,
            month=12 * day.dt.year + day.dt.month - 1,
            treated=sales.treated.astype(bool),
            post=post,
        )
        return cls(rows, aligned(controls, sales))

    def __len__(self) -> int:
        return len(self.sales)

    def where(self, keep: ArrayLike) -> Self:
        if np.all(keep):
            return self
        return replace(self, sales=self.sales[keep], controls=self.controls[keep])


def difference_in_differences(sample: SalesSample, errors: Errors) -> Effects:
    def terms(sales: pd.DataFrame) -> _Terms:
        return _columns(sales.treated & sales.post), each(["effect"]), []

    require_sides(sample.sales)
    return _fit(sample, terms, _area_side, errors)


def two_by_two(sample: SalesSample, errors: Errors) -> Effects:
    """With effects only of the side and of being after the policy."""
    sales = sample.sales
    require_sides(sales)
    others = [_columns(sales.treated, sales.post), *trait_columns(sample.controls, sample.degree)]
    reached, constant = _columns(sales.treated & sales.post), np.zeros(len(sales), np.intp)
    return estimate(sales, reached, each(["effect"]), others, constant, errors)


def net_of_controls(sample: SalesSample) -> Floats:
    """The outcome's residual on the controls alone, with its mean put back."""
    outcome = sample.sales.outcome.to_numpy(float)
    fit = least_squares(outcome, trait_columns(sample.controls, sample.degree))
    return np.asarray(fit.residuals + outcome.mean())


def within_area_periods(sample: SalesSample, errors: Errors, calendar: Calendar) -> Effects:
    """With an effect for each area and period too, so that only neighbours are compared."""

    def terms(sales: pd.DataFrame) -> _Terms:
        is_split = sales.treated.groupby(codes(sales.area)).transform("nunique") == 2
        treated_parts = dummies(codes(sales.area.where(is_split & sales.treated)))
        return _columns(sales.treated & sales.post), each(["effect"]), [treated_parts]

    def group(sales: pd.DataFrame) -> Codes:
        return _crossed(sales.area, sales.month // calendar.months)

    require_sides(sample.sales)
    return _fit(sample, terms, group, errors, also=[_area_side])


def repeat_sales(sample: SalesSample, errors: Errors) -> Effects:
    """With an effect for each property, so that a change in what is sold is no change in price."""

    def terms(sales: pd.DataFrame) -> _Terms:
        return _columns(sales.treated & sales.post), each(["effect"]), []

    require_sides(sample.sales)
    return _fit(sample, terms, properties, errors)


def properties(sales: pd.DataFrame) -> Codes:
    """An id that turns up in two areas, or on both sides, is not one property."""
    return _crossed(sales.property, _area_side(sales))


def by_heterogeneity(sample: SalesSample, errors: Errors, at: Sequence[float] = ()) -> Effects:
    """`effect` at an index of zero, `effect_x_index`, and the effect `at` each index given."""

    def terms(sales: pd.DataFrame) -> _Terms:
        index, reached = sales.heterogeneity, sales.treated & sales.post
        along = pd.DataFrame([(1, value) for value in at], index=at, columns=[0, 1], dtype=float)
        return (
            _columns(reached, reached * index),
            pd.concat([each(["effect", "effect_x_index"]), along]),
            [_columns(index, index * sales.treated, index * sales.post)],
        )

    require_sides(sample.sales)
    found = _fit(sample, terms, _area_side, errors)
    if not {"effect", "effect_x_index"} <= set(found.table.index):
        raise IdentificationError("the index hardly varies among these sales. Lower `spacing_m`.")
    return found


def discontinuity(sample: SalesSample, errors: Errors, area_effects: bool = True) -> Effects:
    """The jump in price at the border, from sales after the policy."""

    def terms(sales: pd.DataFrame) -> _Terms:
        return _columns(sales.treated), each(["effect"]), [_quadratics(sales)]

    def group(sales: pd.DataFrame) -> Codes:
        return codes(sales.area) if area_effects else np.zeros(len(sales), np.intp)

    require_sides(sample.sales, before=False)
    return _fit(sample, terms, group, errors)


def change_in_discontinuity(sample: SalesSample, errors: Errors) -> Effects:
    def terms(sales: pd.DataFrame) -> _Terms:
        curves, post = _quadratics(sales), _columns(sales.post)
        return _columns(sales.treated & sales.post), each(["effect"]), [post, curves, curves * post]

    require_sides(sample.sales)
    return _fit(sample, terms, _area_side, errors)


def event_study(sample: SalesSample, errors: Errors, calendar: Calendar, reference: int) -> Effects:
    """The effect in each period but the reference, labelled by the period's index."""

    def terms(sales: pd.DataFrame) -> _Terms:
        return *treated_by_period(sales, calendar, reference), []

    return _fit(sample, terms, _area_side, errors)


def treated_by_period(
    sales: pd.DataFrame, calendar: Calendar, reference: int
) -> tuple[Block, pd.DataFrame]:
    period, treated = sales.month.to_numpy() // calendar.months, sales.treated.to_numpy(bool)
    for side, name in ((treated, "treated"), (~treated, "control")):
        if not (side & (period == reference)).any():
            raise IdentificationError(
                f"no {name} sale lies in the reference period, {calendar.label(reference)}. Move "
                "`reference`, or set a coarser `frequency`."
            )
    others = np.setdiff1d(period, [reference])
    if not len(others):
        raise IdentificationError("every sale lies in one period. Set a finer `frequency`.")
    column = np.where(treated & (period != reference), np.searchsorted(others, period), -1)
    return dummies(column, count=len(others)), each(others)


def require_sides(sales: pd.DataFrame, before: bool = True) -> None:
    for treated, side in ((True, "treated"), (False, "control")):
        post = sales.post[sales.treated == treated]
        if post.empty and before:
            raise IdentificationError(
                f"it has no {side} sales. Check the policy's zones, `buffer_m` and `rings_m`."
            )
        if not post.any() or (before and post.all()):
            raise IdentificationError(
                f"it has no {side} sales {'before' if post.any() else 'after'} the policy. Check "
                "`date` and `window`."
            )


def _fit(
    sample: SalesSample,
    build: Callable[[pd.DataFrame], _Terms],
    group: Callable[[pd.DataFrame], Codes],
    errors: Errors,
    also: Sequence[Callable[[pd.DataFrame], Codes]] = (),
) -> Effects:
    """`group` is absorbed. `also` are any fixed effects that `build` writes out as columns."""
    effects = [effect(sample.sales) for effect in (group, *also)]
    kept = sample.where(~singletons([*effects, codes(sample.sales.month)]))
    if not len(kept):
        raise IdentificationError("no area and month has more than one sale. Use larger areas.")
    terms, wanted, further = build(kept.sales)
    others = [
        *further,
        *trait_columns(kept.controls, kept.degree),
        dummies(codes(kept.sales.month)),
    ]
    found = estimate(kept.sales, terms, wanted, others, group(kept.sales), errors)
    return replace(found, singletons=len(sample) - len(kept))


def _area_side(sales: pd.DataFrame) -> Codes:
    return codes(2 * codes(sales.area) + sales.treated.to_numpy(int))


def _crossed(first: ArrayLike, second: ArrayLike) -> Codes:
    inner = codes(second)
    return codes(codes(first) * (inner.max(initial=0) + 1) + inner)


def _quadratics(sales: pd.DataFrame) -> Floats:
    """Distance and its square on each side. All are zero at the border."""
    inside, outside = sales.depth_m * sales.treated, sales.depth_m * ~sales.treated
    return _columns(inside, inside**2, outside, outside**2)


def _columns(*values: pd.Series) -> Floats:
    return np.column_stack([column.to_numpy(float) for column in values])
