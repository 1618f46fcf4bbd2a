"""Did the market move before a policy began? (Greenaway-McGrevy and Phillips, appendix A5.)"""

import numpy as np
import pandas as pd

from estimators.columns import codes, dummies
from estimators.least_squares import least_squares
from estimators.periods import Calendar
from estimators.prices.anticipation.divergence import places_of
from estimators.prices.anticipation.seasons import Seasons, against_reference
from estimators.prices.design import is_numeric
from estimators.prices.did import SalesSample, treated_by_period
from estimators.prices.effects import Effects, Errors, estimate
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError


def sales_counts(
    cells: pd.DataFrame, errors: Errors, calendar: Calendar, reference: int
) -> Effects:
    """Poisson: ln E sales[area, side, period] = a[area, side] + phi[period] + gap[period] * treated

    An effect is the gap less the reference's, net of any seasons that earlier years show. `cells`
    has `area`, `treated`, `month` (the period's first), `sales`, `x` and `y`. A cell that is absent
    had no sale. A period in which a whole side had none would have an infinite effect, and is left
    out.
    """
    treated_by_period(cells, calendar, reference)  # for its errors
    cells = cells[cells.groupby("month").treated.transform("nunique") == 2]
    places, place = places_of(cells, cells.sales)
    counts = cells.sales.set_axis([place, cells.month]).unstack(fill_value=0).stack()
    place, month = (counts.index.get_level_values(level).to_numpy() for level in (0, 1))
    panel = places.iloc[place].assign(month=month, count=counts.to_numpy(float))

    # The fit has a closed form. One step of reweighted least squares from it gives the errors.
    totals = panel.groupby(["treated", "month"])["count"].transform("sum").to_numpy()
    mean = panel.sales * totals / panel.groupby("treated")["count"].transform("sum").to_numpy()
    panel = panel.assign(outcome=np.log(mean) + panel["count"] / mean - 1, weight=mean)
    terms, gaps = treated_by_period(panel, calendar, reference)
    periods = gaps.index.union([reference])
    wanted = against_reference(periods, reference, seasons_in(cells, calendar, reference))
    return estimate(panel, terms, wanted[gaps.index], [dummies(codes(month))], place, errors)


def seasons_in(cells: pd.DataFrame, calendar: Calendar, reference: int) -> Seasons:
    """The seasons of the gap between the sides' log numbers of sales."""
    totals = cells.groupby([cells.month // calendar.months, "treated"]).sales.sum().unstack()
    return Seasons.of(
        (np.log(totals[True]) - np.log(totals[False])).dropna(), reference, calendar.per_year
    )


def land_prices(sample: SalesSample, errors: Errors, calendar: Calendar, reference: int) -> Effects:
    """Equation 5, in which 1, site intensity and the controls each have a coefficient for every
    side and period.

    The controls are standardised and `intensity` is not, so the treated-by-period term is the
    effect on a vacant site that is otherwise average.
    """
    sales = sample.sales
    if sales.intensity.nunique() < 2 and sales.intensity.any():
        raise IdentificationError(
            "site intensity is the same for every sale, so land cannot be told from buildings. "
            "Check `land_value` and `improvement_value`."
        )
    terms, wanted = treated_by_period(sales, calendar, reference)
    period, treated = codes(sales.month // calendar.months), sales.treated.to_numpy(int)
    slopes = [sales.intensity.to_numpy(float), *_standardised(sample.controls).T]
    others = [dummies(2 * period + treated, values) for values in slopes]
    others += [dummies(period), dummies(treated)]
    return estimate(sales, terms, wanted, others, np.zeros(len(sales), np.intp), errors)


def net_of_controls(sample: SalesSample, period: pd.Series) -> Floats:
    """The outcome less what the controls add to it, at one price for every side and period."""
    outcome, traits = sample.sales.outcome.to_numpy(float), _standardised(sample.controls)
    if not traits.size:
        return np.asarray(outcome)
    intensity = sample.sales[["intensity"]].to_numpy(float)
    fit = least_squares(outcome, [intensity, traits], codes(period))
    return np.asarray(outcome - traits @ fit.coefficients[1:])


def _standardised(controls: pd.DataFrame) -> Floats:
    columns = [np.empty((len(controls), 0))]
    for name, trait in controls.items():
        if is_numeric(trait):
            columns.append(trait.to_numpy(float)[:, None])
        elif trait.nunique() > 20:
            raise IdentificationError(
                f"'{name}' has too many values to give each its own price for every side and "
                "period. Leave it out of `controls`."
            )
        else:
            columns.append(dummies(codes(trait)).toarray()[:, 1:])
    values = np.hstack(columns)
    values = values[:, np.ptp(values, axis=0) > 0]
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0))
