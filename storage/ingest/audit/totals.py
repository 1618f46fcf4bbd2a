"""A building's dwellings on the row of each dwelling, or a deed's price on that of each parcel."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from storage.common.arrays import Indices
from storage.common.errors import InputError
from storage.common.prose import counted
from storage.ingest.audit.finding import Finding, figure
from storage.ingest.audit.subject import EXAMPLES, Subject
from storage.warehouse.engine import quote

_AMOUNTS = {"permits": "units", "sales": "price"}

_SITE_M = 150
"""Rows within a square of this side may be on one site."""
_LARGE = 10
"""Dwellings. Smaller buildings often stand in identical pairs."""
_DEAR = 1.75
"""Times the year's median price: about what two properties cost."""
_NOMINAL = 0.05
"""Of the median price. Transfers for a token sum share it without sharing a deed."""
_FALSE_SHARE = 0.01
"""Of the groups that are flagged as beyond chance, how many chance may account for."""

_SPREAD = "greatest(max(x) {0} - min(x) {0}, max(y) {0} - min(y) {0})"
_GROUP = "list(row_id ORDER BY row_id) AS members, count(*) AS n"


def settle(subject: Subject) -> Iterator[str]:
    source = subject.source
    if (source.totals or source.totals_by) and source.kind not in _AMOUNTS:
        raise InputError("`totals` and `totals_by` are for permits and sales. Remove them.")
    if not source.totals or not (groups := _groups(subject)):
        return
    amount = _AMOUNTS[source.kind]
    members = f"SELECT unnest(members) AS row_id, members[1] AS first, n FROM {groups}"
    if source.totals == "divide":
        count = subject.db.value(
            f"UPDATE {subject.table} t SET {amount} = t.{amount} / m.n "
            f"FROM ({members}) m WHERE t.row_id = m.row_id"
        )
        yield f"Divided a repeated `{amount}` equally among {count:,} rows, as `totals` asks."
    else:
        which = "row_id <> first" if source.totals == "first" else "true"
        count = subject.reject(f"FROM ({members}) WHERE {which}", f"repeated total of {amount}")
        yield f"Dropped {counted(count, 'row')} with a repeated `{amount}`, as `totals` asks."


def find(subject: Subject) -> Iterator[Finding]:
    source, db = subject.source, subject.db
    if source.kind not in _AMOUNTS or source.totals or not (groups := _groups(subject)):
        return
    amount = _AMOUNTS[source.kind]
    ((count, rows, excess),) = db.rows(
        f"SELECT count(*), sum(n), sum((n - 1) * amount) FROM {groups}"
    )
    share = excess / db.value(f"SELECT sum(abs({amount})) FROM {subject.table}")
    examples = "; ".join(
        f"{n:,} rows of {figure(value)} on {date}, from {subject.cite(first)}"
        for n, value, date, first in db.rows(
            f"SELECT n, amount, date, members[1] AS first FROM {groups} "
            f"ORDER BY (n - 1) * amount DESC, first LIMIT {EXAMPLES}"
        )
    )
    if amount == "units":
        seen = (
            f"{rows:,} rows at {counted(count, 'site')} repeat the same `units`, as when a "
            f"building's total is on each of its rows: {examples}. If so, {figure(excess)} "
            f"dwellings ({share:.1%} of all) do not exist."
        )
        remedy = '`totals = "first"` counts each building once'
    else:
        seen = (
            f"{rows:,} rows in {counted(count, 'group')} repeat the same `price`, as when one "
            f"deed's total is on each of its parcels: {examples}."
        )
        remedy = '`totals = "drop"` leaves them out, `"divide"` shares the price among them'
    yield Finding("totals", seen, f"{remedy}, and `totals_by` names a column that groups them.")


def _groups(subject: Subject) -> str | None:
    """A table of the rows that share a total: `members`, their number `n`, `amount` and `date`."""
    if subject.source.totals_by:
        query = _declared(subject)
    else:
        query = _buildings(subject) if subject.source.kind == "permits" else _deeds(subject)
    groups = query and subject.keep(query)
    return groups if groups and subject.db.rows(f"FROM {groups} LIMIT 1") else None


def _declared(subject: Subject) -> str | None:
    amount = _AMOUNTS[subject.source.kind]
    names = [quote(name) for name in subject.named("totals_by", subject.source.totals_by)]
    key = ", ".join([*names, amount])
    # Rows of one dwelling each add up to their building, and a blank names no group.
    where = " AND ".join([*(f"{name} IS NOT NULL" for name in names), f"{amount} > 1"])
    rows = subject.sharing(key, where=where)
    return rows and (
        f"SELECT {_GROUP}, min({amount}) AS amount, min(date) AS date FROM {rows} "
        f"GROUP BY {key} HAVING count(*) > 1"
    )


def _buildings(subject: Subject) -> str | None:
    """Permits of one day and site with the same units, if those are many or count the rows."""
    small = f"units < {_LARGE}"
    key = f"date, units, if({small}, x, 0), if({small}, y, 0)"
    if not (rows := subject.sharing(key, where="units >= 2")):
        return None
    # A large building's dwellings may each have a point of their own.
    return f"""
        SELECT * FROM (
            SELECT {_GROUP}, units AS amount, date FROM (
                SELECT row_id, date, units,
                    if({_SPREAD.format("OVER alike")} <= {_SITE_M}, NULL, (x, y)) AS site
                FROM {rows} WINDOW alike AS (PARTITION BY {key})
            )
            GROUP BY date, units, site
        )
        WHERE n > 1 AND (amount >= {_LARGE} OR n = amount)
        QUALIFY max(amount) OVER () > 2 OR count(*) OVER () >= {subject.size()} / 20
    """


def _deeds(subject: Subject) -> str | None:
    """Sales of one day and price: dear ones side by side, or more than chance would bring."""
    if not (rows := subject.sharing("date, price")):
        return None
    table = subject.table
    # Rows that agree in all of this are copies, and are reported as such.
    content = ", ".join(quote(name) for name in subject.columns if name != "id")
    prices = subject.keep(f"SELECT price AS amount, count(*) AS n FROM {table} GROUP BY 1")
    groups = subject.keep(
        f"""
        SELECT g.*, of_price.n AS at_price, of_day.n AS on_day, typical
        FROM (
            SELECT {_GROUP}, price AS amount, date, {_SPREAD.format("")} AS spread
            FROM {rows} GROUP BY date, price HAVING min(hash({content})) < max(hash({content}))
        ) g
        JOIN {prices} of_price USING (amount)
        JOIN (SELECT date, count(*) AS n FROM {table} GROUP BY 1) of_day USING (date)
        JOIN (SELECT year(date) AS year, median(price) AS typical FROM {table} GROUP BY 1)
            ON year = year(g.date)
        WHERE amount > {_NOMINAL} * typical
        """
    )
    unlikely = pa.table({"first": _beyond_chance(subject, groups, prices)})
    with subject.db.registered(unlikely) as given:
        firsts = subject.keep(f"FROM {given}")
    return f"""
        FROM {groups} WHERE members[1] IN (FROM {firsts})
        UNION ALL BY NAME
        SELECT {_GROUP}, amount, date FROM (
            SELECT row_id, amount, g.date,
                if(spread <= {_SITE_M}, NULL, (x, y)) AS site
            FROM (
                SELECT unnest(members) AS row_id, amount, date, spread FROM {groups}
                WHERE amount >= {_DEAR} * typical AND members[1] NOT IN (FROM {firsts})
            ) g JOIN (SELECT row_id, x, y FROM {table}) USING (row_id)
        )
        GROUP BY date, amount, site HAVING count(*) > 1
    """


def _beyond_chance(subject: Subject, groups: str, prices: str) -> Indices:
    """The first row of each group that is too large to be round prices meeting on a busy day."""
    from scipy.special import bdtrc

    db, table = subject.db, subject.table
    found = db.frame(f"SELECT members[1] AS first_row, n, at_price, on_day FROM {groups}")
    # In a small source a group makes up much of its own day, so it is left out of that day's share.
    days = db.value(f"SELECT count(DISTINCT date) FROM {table}")
    day_share = np.maximum((found.on_day - found.n) / subject.size(), 1 / days)
    # Given one row, the chance that so many others of its price fall on its day.
    found["chance"] = bdtrc(found.n - 2, found.at_price - 1, day_share)
    found = found.sort_values(["chance", "first_row"])
    # Benjamini and Hochberg's rule. Any two rows of one price could have been a group.
    trials = db.value(f"SELECT sum(n // 2) FROM {prices}")
    ranks = np.arange(1, len(found) + 1)
    passing = ranks[found.chance * trials <= _FALSE_SHARE * ranks]
    return np.asarray(found.first_row)[: passing.max(initial=0)]
