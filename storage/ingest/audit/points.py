"""Many rows on one point, where a geocoder puts the addresses that it cannot find."""

import math
from collections.abc import Iterator

from storage.common.errors import InputError
from storage.common.prose import counted
from storage.ingest.audit.finding import Finding
from storage.ingest.audit.subject import EXAMPLES, Subject

_FEWEST, _SHARE = 15, 0.01
_MOST = {"permits": 200, "sales": 1000}
"""More than one building accounts for, however large the source. A tower has many sales."""


def settle(subject: Subject) -> Iterator[str]:
    if (most := subject.source.max_per_point) is None:
        return
    if subject.source.standard.shape != "point":
        raise InputError("`max_per_point` is for permits and sales. Remove it.")
    if rows := subject.sharing("x, y", most + 1):
        crowded = f"SELECT row_id FROM {rows} QUALIFY count(*) OVER (PARTITION BY x, y) > {most}"
        count = subject.reject(crowded, "too many rows on one point")
        yield (
            f"Dropped {counted(count, 'row')} on points with over {most:,}, as "
            "`max_per_point` asks."
        )


def find(subject: Subject) -> Iterator[Finding]:
    # Rows that are looked up by their tract or postcode share its point by design.
    if not subject.has_events or subject.source.max_per_point or subject.source.locate:
        return
    size = subject.size()
    many = max(_FEWEST, min(math.ceil(_SHARE * size), _MOST.get(subject.source.kind, size)))
    # Counting the rows in bins, each a quarter of a crowd, rules out most points cheaply.
    point_bin = f"hash(x, y) % {4 * size // many + 1}"
    full = subject.keep(
        f"SELECT {point_bin} FROM {subject.table} GROUP BY 1 HAVING count(*) >= {many}"
    )
    if not subject.db.rows(f"FROM {full} LIMIT 1"):
        return
    # Rows of one day are one project, unless there is little else.
    crowds = subject.db.rows(
        f"""
        SELECT count(*) AS size, min(row_id, 2) AS firsts FROM {subject.table}
        WHERE {point_bin} IN (FROM {full}) GROUP BY x, y
        HAVING count(*) >= {many} AND (min(date) < max(date) OR count(*) > {size / 2})
        ORDER BY 1 DESC, 2
        """
    )
    if not crowds:
        return
    total = sum(count for count, _ in crowds)
    examples = "; ".join(
        f"{count:,} with {subject.cite(*firsts)}" for count, firsts in crowds[:EXAMPLES]
    )
    yield Finding(
        "points",
        f"{total:,} of {size:,} rows ({total / size:.1%}) lie on just "
        f"{counted(len(crowds), 'point')}, as when a geocoder falls back on the centre of a town "
        f"or postcode: {examples}. They all count in that point's area and zone.",
        f"`max_per_point = {crowds[-1][0] - 1}` leaves them out.",
    )
