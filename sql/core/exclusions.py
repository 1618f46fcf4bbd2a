"""Rows that an analysis leaves out stay in its query, with the reason as their `exclusion`."""

import ibis

from sql.core import engine
from storage.common.notes import Exclusion
from storage.warehouse import Warehouse


def excluding(rows: ibis.Table, faults: dict[str, ibis.Value]) -> ibis.Table:
    """Give each row that has no `exclusion` yet the first of the reasons that is true of it."""
    if not faults:
        return rows
    reason = ibis.cases(*((holds, reason) for reason, holds in faults.items()))
    return rows.mutate(exclusion=rows.exclusion.coalesce(reason))


def windowed(rows: ibis.Table, period: ibis.Value, window: range | None) -> ibis.Table:
    if window is None:
        return rows
    return excluding(rows, {"outside the window": ~period.between(window[0], window[-1])})


def exclusions(db: Warehouse, rows: ibis.Table, spec: str = "main") -> list[Exclusion]:
    tally = rows.select("exclusion").drop_null().exclusion.value_counts()
    found = engine.rows(db, tally.order_by("exclusion"))
    return [Exclusion(reason, count, spec) for reason, count in found]
