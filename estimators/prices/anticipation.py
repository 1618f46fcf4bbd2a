"""Did the market move before a policy began? (Greenaway-McGrevy and Phillips, appendix A5.)"""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimators.least_squares import codes, dummies, singletons
from estimators.periods import Calendar
from estimators.prices.design import is_numeric
from estimators.prices.did import Sample, treated_by_period
from estimators.prices.effects import Effects, Errors, estimate
from storage.arrays import Floats
from storage.errors import IdentificationError


def sales_counts(
    cells: pd.DataFrame, errors: Errors, calendar: Calendar, reference: int
) -> Effects:
    """ln sales[area, side, period] = a[area, side] + phi[period] + effect[period] * treated + e

    `cells` has `area`, `treated`, `month` (the period's first) and `sales`, which is never 0.
    """
    side = 2 * codes(cells.area) + cells.treated.to_numpy(int)
    alone = singletons([side, codes(cells.month)])
    kept = cells[~alone].assign(outcome=lambda rows: np.log(rows.sales))
    terms, wanted = treated_by_period(kept, calendar, reference)
    found = estimate(kept, terms, wanted, [dummies(codes(kept.month))], codes(side[~alone]), errors)
    return replace(found, singletons=int(alone.sum()))


def land_prices(sample: Sample, errors: Errors, calendar: Calendar, reference: int) -> Effects:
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
