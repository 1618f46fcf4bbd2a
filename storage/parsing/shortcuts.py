"""Plain casts for columns that need nothing more, as the full readings are many times slower."""

from storage.engine import literal
from storage.warehouse import Warehouse

_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M:%S %p")
_DAYS = ("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d")


def all_plain_numbers(db: Warehouse, column: str, relation: str) -> bool:
    """Whether every value is digits with at most a sign, a point and an exponent."""
    is_plain = f"isfinite(TRY_CAST({column} AS DOUBLE)) AND NOT contains({column}, '_')"
    return _holds(db, is_plain, column, relation)


def all_iso_dates(db: Warehouse, column: str, relation: str) -> bool:
    # A cast alone would take 13-01-02 for a day in the year 13, and would not refuse 2013-01-02x.
    is_iso = (
        f"{column} >= '1500' AND {column} < '2201' AND TRY_CAST({column} AS DATE) IS NOT NULL AND "
        f"CASE WHEN strlen({column}) = 10 THEN {column} LIKE '____-__-__' "
        f"ELSE {column} LIKE '____-__-__T%' OR {column} LIKE '____-__-__ %' END"
    )
    return _holds(db, is_iso, column, relation)


def date_shortcut(db: Warehouse, column: str, relation: str, reading: str) -> str:
    """SQL with one fixed format, if one agrees with the full reading on every value."""
    formats = [literal(day + clock) for day in _DAYS for clock in _CLOCKS]
    options = [f"try_strptime({column}, {form})::DATE" for form in formats]
    agree = ", ".join(f"bool_and({option} IS NOT DISTINCT FROM _full)" for option in options)
    (verdicts,) = db.rows(
        f"SELECT {agree} FROM (SELECT {column}, {reading} AS _full "
        f"FROM (SELECT DISTINCT {column} FROM {relation}))"
    )
    return next((sql for sql, agrees in zip(options, verdicts, strict=True) if agrees), reading)


def _holds(db: Warehouse, condition: str, column: str, relation: str) -> bool:
    failing = f"{column} IS NOT NULL AND ({condition}) IS NOT TRUE"
    return not db.rows(f"SELECT 1 FROM {relation} WHERE {failing} LIMIT 1")
