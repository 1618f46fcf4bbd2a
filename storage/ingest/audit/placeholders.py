"""Numbers and dates that stand for "unknown", such as 9999 and 1900-01-01."""

import datetime
from collections.abc import Iterator, Sequence
from itertools import pairwise

from storage.common.errors import InputError
from storage.common.prose import counted
from storage.ingest.audit.finding import Finding, figure
from storage.ingest.audit.subject import EXAMPLES, Subject
from storage.parsing.columns import is_numeric
from storage.sources.audited import Placeholder
from storage.warehouse.engine import literal, quote

_NINES = [10**digits - 1 for digits in range(2, 13)]
_HIGH = {
    *(nines + off for nines in _NINES for off in (0, 0.9, 0.99)),
    *(nines - off for nines in _NINES[1:] for off in (1, 2)),
    *(nines // 9 * digit for nines in _NINES[1:] for digit in (7, 8)),
    *(2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1, 123456789),
}
_CODES = {
    *_HIGH,
    *(-code for code in _HIGH),
    *(-1, -9, -(2**15), -(2**31)),
    *(-111_111_111 * digit for digit in (2, 3, 5, 6)),  # the US Census Bureau's
}
_EPOCHS = {
    datetime.date.fromisoformat(day)
    for day in (
        *("1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01", "1950-01-01"),
        *("1960-01-01", "1969-12-31", "1970-01-01", "1980-01-01", "1999-09-09", "2000-01-01"),
        *("2049-12-31", "2050-01-01"),
    )
}

_ENDS = 6
"""How many distinct values are looked at, at each end of a column."""
_YEAR = 366
_LEAST_GAP = 3 * _YEAR
_SPIKE_ROWS, _SPIKE_SHARE, _SPIKE_TIMES = 10, 0.02, 5


def settle(subject: Subject) -> Iterator[str]:
    for given, values in subject.source.placeholders.items():
        (name,) = subject.named("placeholders", [given])
        is_date = _is_date(subject.columns[name])
        if not (is_date or is_numeric(subject.columns[name])) or name in ("x", "y"):
            raise InputError(
                f"`placeholders` is for numbers and dates other than coordinates, and '{name}' is "
                "not one. List text in `missing`, or leave the rows out with `where`."
            )
        if any(isinstance(value, datetime.date) != is_date for value in values):
            wanted = "dates, such as 1900-01-01" if is_date else "numbers, such as 9999"
            raise InputError(f"`placeholders` must list {wanted}, for '{name}'.")
        if not values:
            continue
        holds = _holds(name, values)
        field = subject.source.standard.by_name.get(name)
        if field and field.required:
            count = subject.reject(f"FROM {subject.table} WHERE {holds}", f"placeholder {name}")
            yield f"Dropped {counted(count, 'row')} with a placeholder for `{name}`."
        else:
            blank = f"UPDATE {subject.table} SET {quote(name)} = NULL WHERE {holds}"
            yield f"Read {counted(subject.db.value(blank), 'placeholder')} in `{name}` as missing."


def find(subject: Subject) -> Iterator[Finding]:
    found = {**dict(_numbers(subject)), **dict(_dates(subject))}
    found = {name: values for name, values in found.items() if values}
    if not found:
        return
    described = []
    for name, values in list(found.items())[: 2 * EXAMPLES]:
        ((count, firsts),) = subject.db.rows(
            f"SELECT count(*), min(row_id, 2) FROM {subject.table} WHERE {_holds(name, values)}"
        )
        shown = " or ".join(str(v) if isinstance(v, datetime.date) else figure(v) for v in values)
        described.append(
            f"`{name}` is {shown} in {counted(count, 'row')}, as in {subject.cite(*firsts)}"
        )
    if more := len(found) - len(described):
        described.append(f"and so in {counted(more, 'more column')}")
    listed = ", ".join(
        f"{name if name.isascii() and name.isidentifier() else quote(name)} = "
        f"[{', '.join(str(v).removesuffix('.0') for v in values)}]"
        for name, values in found.items()
    )
    yield Finding(
        "placeholders",
        f"Some values look like placeholders for an unknown: {'; '.join(described)}.",
        f"`placeholders = {{ {listed} }}` reads them as missing.",
    )


def _numbers(subject: Subject) -> Iterator[tuple[str, list[Placeholder]]]:
    names = [n for n, kind in subject.columns.items() if is_numeric(kind) and n not in ("x", "y")]
    if not names:
        return
    # Two scans say which columns deserve a closer look: their ranges, and the codes within those.
    values = [f"{quote(name)}::DOUBLE" for name in names]
    (ranges,) = subject.db.rows(
        f"SELECT {', '.join(f'[min({v}), max({v})]' for v in values)} FROM {subject.table}"
    )
    screens = (f"bool_or({_is_code(v, *ends)})" for v, ends in zip(values, ranges, strict=True))
    (screened,) = subject.db.rows(f"SELECT {', '.join(screens)} FROM {subject.table}")
    for name, (low, high), has_code in zip(names, ranges, screened, strict=True):
        may_be_year = low == 0 and 1500 < high < 2200
        if has_code or may_be_year or (name == "units" and (high or 0) >= 1000):
            counts = subject.keep(
                f"SELECT {quote(name)}::DOUBLE AS v, count(*) AS n FROM {subject.table} "
                f"WHERE {quote(name)} IS NOT NULL GROUP BY 1"
            )
            yield name, sorted(set(_odd_numbers(subject, name, counts, _is_code("v", low, high))))


def _is_code(value: str, low: float | None, high: float | None) -> str:
    """SQL for whether a value from `low` to `high` is one of the codes. `high` may be NaN."""
    if low is None or high is None:
        return "false"
    codes = [f"({code})::DOUBLE" for code in sorted(_CODES) if not (code < low or code > high)]
    return f"({value} IN ({', '.join(codes)}))" if codes else "false"


def _odd_numbers(subject: Subject, name: str, counts: str, is_code: str) -> Iterator[float]:
    """Codes that lie well outside the column's other values, or pile up among them."""
    ((lowest, highest, distinct, size),) = subject.db.rows(
        f"SELECT min(v, 2), max(v, 2), count(*), sum(n) FROM {counts} WHERE NOT {is_code}"
    )
    if not distinct:
        return
    low, high = lowest[0], highest[0]
    for code, count, rival in subject.db.rows(
        f"""
        SELECT v, n, (
            SELECT max(n) FROM {counts} near WHERE near.v <> c.v AND abs(near.v / c.v - 1) < 0.1
        )
        FROM {counts} c WHERE {is_code}
        """
    ):
        if code in (-1, -9):  # a loss of one dwelling is real, and so is a scale of -1, 0 and 1
            is_odd = low >= 0 and distinct > 3 and name != "units"
        elif code < 0:
            is_odd = code < 3 * min(low, 0)
        elif code < 100:
            is_odd = code > 3 * high and count >= 3
        else:
            is_odd = code > 2 * high
        is_heap = count >= max(_SPIKE_ROWS, _SPIKE_SHARE * size, _SPIKE_TIMES * (rival or 0))
        if is_odd or (is_heap and abs(code) >= 999):
            yield code
    if distinct > 3 and low == 0 and 1500 < lowest[1] <= high < 2200:
        yield 0.0  # in a column of years
    if distinct > 1 and name == "units" and high >= max(1000, 20 * highest[1]):
        yield high


def _dates(subject: Subject) -> Iterator[tuple[str, list[Placeholder]]]:
    if not (names := [name for name, kind in subject.columns.items() if _is_date(kind)]):
        return
    # One scan finds the columns whose dates lie too close together for any to stand apart.
    spans = (f"date_diff('day', min({quote(n)})::DATE, max({quote(n)})::DATE)" for n in names)
    (days,) = subject.db.rows(f"SELECT {', '.join(spans)} FROM {subject.table}")
    for name, span in zip(names, days, strict=True):
        if span is not None and span <= _LEAST_GAP and name != "date":
            continue
        day = f"{quote(name)}::DATE"
        counts = subject.keep(
            f"SELECT {day} AS v, count(*) AS n FROM {subject.table} "
            f"WHERE {day} BETWEEN '0001-01-01' AND '9999-12-31' GROUP BY 1"
        )
        (ends,) = subject.db.rows(f"SELECT min(v, {_ENDS}), max(v, {_ENDS}) FROM {counts}")
        odd = {day for end in ends for day in _cut_off(end or [])}
        if name == "date" and subject.has_events:
            odd |= set(_heaped(subject, counts))
        yield name, sorted(odd)


def _cut_off(end: Sequence[datetime.date]) -> Sequence[datetime.date]:
    """Of the dates at one end of a column, the outermost first, those that stand far apart."""
    gaps = [abs(a - b).days for a, b in pairwise(end)]
    for at in reversed(range(min(len(gaps), _ENDS // 2))):
        outer, inner = end[: at + 1], gaps[at + 1 :]
        are_known = all(day in _EPOCHS or not 1800 < day.year < 2090 for day in outer)
        if are_known and gaps[at] > max(_LEAST_GAP, 3 * max(inner, default=0)):
            return outer
        if len(inner) > 1 and gaps[at] > max(25 * _YEAR, 100 * max(inner)):
            return outer
    return ()


def _heaped(subject: Subject, counts: str) -> Iterator[datetime.date]:
    """A day with far more places than any other, in a source whose dates are days."""
    days = subject.db.rows(f"SELECT v, n FROM {counts} ORDER BY n DESC, v LIMIT 30")
    if len(days) == 30:
        (day, count), (_, rival) = days[:2]
        many = max(2 * _SPIKE_ROWS, _SPIKE_SHARE * subject.size(), 2 * _SPIKE_TIMES * rival)
        places = f"SELECT count(DISTINCT (x, y)) FROM {subject.table} WHERE date = {literal(day)}"
        if count >= many and subject.db.value(places) >= many:
            yield day


def _is_date(duckdb_type: str) -> bool:
    return duckdb_type.startswith(("DATE", "TIMESTAMP")) and not duckdb_type.endswith("]")


def _holds(name: str, values: Sequence[Placeholder]) -> str:
    kind = "DATE" if isinstance(values[0], datetime.date) else "DOUBLE"
    return f"{quote(name)}::{kind} IN ({', '.join(f'{literal(v)}::{kind}' for v in values)})"
