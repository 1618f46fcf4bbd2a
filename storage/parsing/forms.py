"""What text looks like. These tests are quick, so that only likely columns meet the parsers."""

import re
from collections.abc import Sequence

from storage.warehouse.engine import literal

MOSTLY = 0.8
"""The share of a column's values that must look like numbers, or dates, for it to be tried."""

_CURRENCY = "([A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|CHF|NZD|AUD|CAD)"
_SPACE = "\\s\u00a0\u2000-\u200a\u202f"
_APOSTROPHE, _DASH = "\u2019", "\u2013"
_SIGN = f"[-+\u2212({_SPACE}]*"
_NUMBER = (
    rf"{_SIGN}{_CURRENCY}?{_SIGN}[.,]?\d[\d.,'{_APOSTROPHE}{_SPACE}]*([eE][-+]?\d+)?"
    rf"[){_SPACE}]*({_CURRENCY}|%)?[-){_SPACE}]*"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATES = (
    r"([a-z]+\W+)?\d{1,4},?[-/. ]+\d\d?,?[-/. ]+\d{1,4}(\D.*)?",
    rf"([a-z]+\W+)?(\d\d?(st|nd|rd|th)?\W*)?{_MONTH}\W*\d.*",
    rf"\d{{4}}\W+{_MONTH}(\W+\d.*)?",
    r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d{4}\W*Q[1-4]|\d{8}T\d.*",
    rf"(FY ?)?\d{{4}} ?[-/{_DASH}] ?(\d\d|\d{{4}})",
)
_FIGURE = re.compile(f"{_NUMBER}|(?i:{'|'.join(_DATES)})", re.ASCII)


def matches(text: str, pattern: str) -> str:
    """SQL for whether the whole of a text fits a regular expression."""
    return f"regexp_full_match({text}, {literal(pattern)})"


def like_number(text: str) -> str:
    return matches(text, _NUMBER)


def like_date(text: str) -> str:
    return matches(text, f"(?i){'|'.join(_DATES)}")


def are_figures(texts: Sequence[str]) -> bool:
    """Whether most of a few texts look like numbers or dates."""
    return sum(map(bool, map(_FIGURE.fullmatch, texts))) >= MOSTLY * len(texts)


def like_list(text: str) -> str:
    """`3,4` may be wards 3 and 4. No list is written as `0,5`, `3,05` or `1234,5` is."""
    return matches(text, r"0|[1-9]\d{0,2}(,[1-9]\d{0,2})*|[1-9]\d{3,}(,[1-9]\d{3,})*")


def like_numbering(text: str) -> str:
    """Parcel 12-3-45 and ordinance 2019-05 can be read as dates, and need not be.

    Spreadsheets write 1/15/19 or 15.01.19, so those are in doubt only if the year is past 2039.
    """
    short = matches(text, r"\d\d?[-./ ]\d\d?[-./ ]\d\d|\d{4}[-/]\d\d?|\d\d?-\d{4}")
    usual = matches(text, r"(\d\d?/\d\d?/|\d\d\.\d\d\.)([0-37-9]\d|69)")
    no_year = matches(text, r"(\d\d?[-/.]\d\d?[-/.])?(0\d|1[0-4]|2[3-9]|[3-8]\d)\d\d([-/.]\d\d?)*")
    return f"({short} AND NOT {usual} OR {no_year})"


def is_plain_number(text: str) -> str:
    """Digits with at most a sign, a point and an exponent, which a cast can read."""
    return f"coalesce(isfinite(TRY_CAST({text} AS DOUBLE)) AND NOT contains({text}, '_'), false)"


def shows_decimal_point(text: str) -> str:
    """Among plain numbers only 1.234 is ambiguous, and one value such as 1.5 settles it."""
    return f"(contains({text}, '.') AND NOT regexp_matches({text}, '\\.\\d{{3}}$|[eE]'))"


def is_iso_date(text: str) -> str:
    """An ISO day, with or without a time, which a cast can read."""
    with_time = f"{is_iso_day(f'left({text}, 10)')} AND {text}[11] IN ('T', ' ')"
    is_iso = f"CASE WHEN strlen({text}) = 10 THEN {is_iso_day(text)} ELSE {with_time} END"
    return f"({is_iso} AND TRY_CAST({text} AS DATE) IS NOT NULL)"


def is_iso_day(text: str) -> str:
    """SQL for whether a cast to a date, if it succeeds, can be trusted.

    A cast alone would take 13-01-02 for a day in the year 13, and 2013-01-2x for the second.
    """
    return f"({text} >= '1500' AND {text} < '2201' AND {text} GLOB '????-??-?[0-9]')"
