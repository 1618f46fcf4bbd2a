"""Permits as the totals that a verdict needs, by small square and period."""

import ibis

from estimators.periods import Calendar
from estimators.permits.verdict import Permits
from estimators.verdicts.places import cell_m
from sql.core import engine
from sql.core.periods import period_index
from storage.common.errors import InputError
from storage.warehouse import Warehouse


def permit_cells(
    db: Warehouse, permits: ibis.Table, calendar: Calendar, window: range, began: int | None
) -> Permits:
    """From the rows of `panels.dated`. `began` is the policy's first period, if it has one."""
    kept = permits.filter(
        permits.exclusion.isnull(), permits.period_index.between(window[0], window[-1])
    )
    rows = kept.select(
        "area",
        "x",
        "y",
        "units",
        start=_start(kept, calendar, window, began),
        period=kept.period_index - window[0],
    )
    spread = rows.aggregate(x=rows.x.std(how="pop"), y=rows.y.std(how="pop"))
    ((x_deviation, y_deviation),) = engine.rows(db, spread)
    if x_deviation is None:
        raise InputError(
            "No permit in the window lies on treated or control land within the areas. Check the "
            "policy, `window`, and each source's `crs`."
        )
    size = cell_m(x_deviation, y_deviation)
    squares = {"x": (rows.x / size).floor(), "y": (rows.y / size).floor()}
    sums = rows.group_by("area", "start", "period", **squares).aggregate(
        total=rows.units.sum(), count=rows.count(), largest=rows.units.max()
    )
    return Permits.of(engine.fetch_many(db, sums), calendar, window)


def _start(permits: ibis.Table, calendar: Calendar, window: range, began: int | None) -> ibis.Value:
    never = len(window)
    if began is not None:
        return permits.treated.ifelse(min(max(began - window[0], 0), never), never)
    own = period_index(permits.began, calendar) - window[0]
    return ibis.cases((own < 0, 0), (own < never, own), (own >= never, never + 1), else_=never)
