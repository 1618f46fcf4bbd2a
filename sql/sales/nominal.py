"""Deeds that pass for a token sum, such as $1 or $100, which says nothing of what was sold."""

import ibis

from sql.core import engine
from sql.core.exclusions import excluding
from storage.warehouse import Warehouse

NOMINAL = "a nominal price"
NOMINAL_RATIO = 0.01
_FEW_PRICES = 20


def without_nominal(db: Warehouse, rows: ibis.Table, sales: str, ratio: float) -> ibis.Table:
    """Exclude the rows whose `price` is at most `ratio` of the typical one in their year.

    A ratio serves any currency, and a yearly one any inflation. The typical price comes from the
    whole source, so every analysis screens the same sales.
    """
    if not ratio:
        return rows
    typical = rows.date.year().cases(*db.once(sales, NOMINAL, lambda: _by_year(db, sales)))
    return excluding(rows, {NOMINAL: rows.price <= ratio * typical})


def _by_year(db: Warehouse, sales: str) -> list[tuple[int, float]]:
    """Each year with its typical price. One that has few prices takes that of all the years."""
    source = engine.table(db, sales)
    years = sorted(engine.rows(db, _typical(source.select("price", year=source.date.year()))))
    pooled = None
    if any(prices < _FEW_PRICES for _, _, prices in years):
        pooled = engine.scalar(db, _typical(source.select("price", year=0)).typical.max())
    return [(year, own if prices >= _FEW_PRICES else pooled or 0.0) for year, own, prices in years]


def _typical(sales: ibis.Table) -> ibis.Table:
    """By `year`: the larger of the median price and the median of the distinct prices.

    Token sums tie, so they cannot drag the second down even where they are most of the deeds.
    """
    by_sale = sales.group_by("year").aggregate(median=sales.price.median())
    distinct = sales.distinct()
    by_price = distinct.group_by("year").aggregate(
        middle=distinct.price.median(), prices=distinct.count()
    )
    both = by_sale.join(by_price, "year")
    return both.select("year", typical=ibis.greatest(both["median"], both.middle), prices="prices")
