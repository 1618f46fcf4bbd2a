"""Turning a table with a column for each period into one with a row for each period."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.common.period_labels import fiscal_year
from storage.common.prose import counted
from storage.parsing.columns import is_numeric
from storage.readers.sheet import PROBLEM, Sheet, name_key, tidy_name
from storage.sources.shaped import PERIOD_MARK
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import literal, quote

FILE_ROW = "_file_row"
"""The column that numbers each row, from 1, as the file does."""

_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEARS = rf"{_YEAR}(?: ?[-/_\u2013] ?(?:{_YEAR}|\d\d))?"
PERIODS = {
    "year": _YEARS,
    "date": "|".join(
        (
            rf"{_YEAR}[-/_.]\d\d?(?:[-/_.]\d\d?(?:[ T]00:00(?::00)?)?)?",
            rf"\d\d?[-/.](?:\d\d?[-/.])?{_YEAR}",
            rf"{_YEAR}[-_ ]?(?:q[1-4]|m\d\d?|{_MONTH}|0[1-9]|1[0-2])",
            rf"(?:q[1-4]|{_MONTH})[-_ ]?{_YEAR}",
            rf"{_MONTH}-\d\d",
            _YEARS,
        )
    ),
}
"""How a header may write its period, for each mark that a pattern can have."""
FLAG = r"(?: ?(?:[rpe*]|\[[^\]]{1,12}\]|\([^)]{1,12}\)))*"
"""Publishers mark revised and provisional periods, as in 2020-21R and 2023 [p]."""

Headers = dict[str, str]
"""A header for each period."""


def period_headers(pattern: str, headers: Iterable[str]) -> Headers:
    """The headers that fit a pattern such as `comp{year}`, in which `*` stands for any text."""
    before, mark, after = PERIOD_MARK.split(tidy_name(pattern))
    before, after = (".*?".join(map(re.escape, text.split("*"))) for text in (before, after))
    fits = re.compile(rf"{before}({PERIODS[mark]})(?!\d)(?:\.0)?{FLAG}{after}{FLAG}", re.IGNORECASE)
    found: Headers = {}
    for header in headers:
        if match := fits.fullmatch(header):
            period = match[1].replace("_", "-")
            if (earlier := found.setdefault(period, header)) != header:
                raise InputError(
                    f"Both '{earlier}' and '{header}' fit `wide` for {period}. Make the pattern "
                    "fit one column for each period."
                )
    # A year's total among its months, or a decade's among its years, would count them twice.
    usual = max(map(_length, found), key=[*map(_length, found)].count, default=None)
    return {period: header for period, header in found.items() if _length(period) == usual}


def _length(period: str) -> str:
    if re.fullmatch(_YEAR, period):
        return "year"
    if re.fullmatch(rf"{_YEAR}\D+{_YEAR}", period) and not fiscal_year(period):
        return "years"
    return "quarter" if "q" in period.lower() else "other"


def lengthened(db: Warehouse, sheet: Sheet, source: Source) -> Sheet:
    """A sheet with a row for each filled cell, dated by its header. Empty cells are filtered."""
    types = {n: kind for n, kind in db.columns(sheet.table).items() if n not in (PROBLEM, "rowid")}
    made = {
        name: _required_headers(db, sheet, pattern, types)
        for name, pattern in source.wide_patterns.items()
    }
    periods = list(dict.fromkeys(period for headers in made.values() for period in headers))
    used = {header for headers in made.values() for header in headers.values()}
    flags = [name for name in sheet.renamed if name.rpartition("_")[0] in used]
    others = [name for name in types if name not in used and name not in flags]
    taken = {"date", *map(name_key, made)}
    select = [
        f"{quote(name)} AS {quote(f'{name}_original' if name_key(name) in taken else name)}"
        for name in others
    ]
    select.append(f'unnest([{", ".join(map(literal, periods))}]) AS "date"')
    select += [
        f"unnest({_cells(headers, periods, types)}) AS {quote(name)}"
        for name, headers in made.items()
    ]
    # Where a panel's outcome is empty, a population beside it is of no use.
    needed = [name for name in made if (f := source.standard.by_name.get(name)) and f.required]
    is_filled = " OR ".join(f"{quote(name)} IS NOT NULL" for name in (*(needed or made), PROBLEM))
    table = temporary_name("sheet")
    db.con.execute(
        f"""
        CREATE TEMP TABLE {table} AS
        SELECT * EXCLUDE (_place) FROM (
            SELECT {", ".join(select)}, {PROBLEM}, rowid + 1 AS {FILE_ROW},
                unnest(range({len(periods)})) AS _place
            FROM {sheet.table}
        ) WHERE {is_filled} ORDER BY {FILE_ROW}, _place
        """
    )
    rows, filled = (db.value(f"SELECT count(*) FROM {name}") for name in (sheet.table, table))
    empty = rows * len(periods) - filled
    notes = [
        Note(
            f"Its {rows:,} rows have {len(periods):,} periods, from {periods[0]} to {periods[-1]}, "
            f"and so count as {rows * len(periods):,} rows.",
            "info",
        ),
        *[Note(f"Ignored {counted(len(flags), 'column')} of flags.", "info")] * bool(flags),
        *_empty_cells(empty, source),
        *_near_misses(source.wide_patterns, made, others),
    ]
    return replace(
        sheet,
        table=table,
        footer_rows=sheet.footer_rows + empty,
        notes=(*sheet.notes, *notes),
    )


def _required_headers(db: Warehouse, sheet: Sheet, pattern: str, headers: Iterable[str]) -> Headers:
    headers = list(headers)
    found = period_headers(pattern, [name for name in headers if name not in sheet.renamed])
    if not found:
        raise InputError(
            f'No header of {sheet.label} fits wide = "{pattern}". Its headers are '
            f"{listing(headers, most=30)}. Mend the pattern, or set `header_row`."
        )
    # A second column under a period's header may hold flags, such as P for provisional.
    for twin in sheet.renamed:
        header = twin.rpartition("_")[0]
        is_figure = rf"regexp_full_match({quote(twin)}::VARCHAR, '[^\pL(\[]*\d.*')"
        if header in found.values() and db.rows(f"FROM {sheet.table} WHERE {is_figure} LIMIT 1"):
            raise InputError(
                f"{sheet.label} has more than one column headed '{header}'. If a row above tells "
                "them apart, name both rows, as in header_row = [3, 4], and put its words in "
                "`wide`."
            )
    return found


def _cells(headers: Headers, periods: Iterable[str], types: Mapping[str, str]) -> str:
    """SQL for a list of one row's cells, in a type that holds them all."""
    kinds = {types[header] for header in headers.values()}
    cast = "" if len(kinds) == 1 or all(map(is_numeric, kinds)) else "::VARCHAR"
    cells = (quote(headers[period]) + cast if period in headers else "NULL" for period in periods)
    return f"[{', '.join(cells)}]"


def _empty_cells(count: int, source: Source) -> Iterator[Note]:
    if count and source.kind == "permits":
        cells = counted(count, "cell is", "cells are")
        yield Note(f"{cells} empty. An empty cell counts as a period in which nothing was built.")
    elif count:
        yield Note(f"Filtered out {counted(count, 'empty cell')}.", "info")


def _near_misses(
    patterns: Mapping[str, str], made: Mapping[str, Headers], others: Iterable[str]
) -> Iterator[Note]:
    """Warn of a header such as `2021 revised`, whose period would otherwise be lost unseen."""
    for name, pattern in patterns.items():
        before, mark, after = PERIOD_MARK.split(pattern)
        loose = f"{before}{{{mark}}}*{after}*"
        missed = [
            header
            for header in others
            if period_headers(loose, [header]).keys() - made[name].keys()
        ]
        if missed:
            yield Note(
                f"No period was read from {listing(missed)}, as such a header fits "
                f'wide = "{pattern}" only in part, or spans a different length of time from the '
                "others. A `*` in the pattern stands for any text."
            )
