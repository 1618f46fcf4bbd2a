"""Quicker ways through large files, which give the same result as the full ones."""

import re

from storage.parsing import forms
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal

_SAMPLE = 500
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M:%S %p")
_DAYS = ("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d")


def telling_values(db: Warehouse, column: str, relation: str, as_type: str | None) -> str:
    """A relation of values `t` that shows all that a survey needs to know of a large column.

    The first few values do, if the column is plainly text, or if the rest are written as they are.
    `as_type` is what a standard column must be, and None for a column of the user's own.
    """
    every = f"(SELECT {column} AS t FROM {relation} WHERE {column} IS NOT NULL)"
    first = f"(FROM {every} LIMIT {_SAMPLE})"
    sample = db.rows(f"SELECT t, {forms.shows_decimal_point('t')} FROM {first}")
    texts = [text for text, _ in sample]
    if not texts or (as_type is None and not forms.are_figures(texts)):
        return first
    shows_point, example = any(shows for _, shows in sample), max(texts)
    has_fraction = any(re.search(r"\.\d*[1-9]", text) for text in texts)
    if as_type == "date":
        styles = [forms.is_iso_date("t")]
    elif as_type == "number":
        styles = [forms.is_plain_number("t") + " AND NOT contains(t, '.')" * (not shows_point)]
    else:
        styles = _one_spelling_each(example, shows_point and has_fraction)
    for style in styles:
        failing = f"WHERE ({style}) IS NOT TRUE LIMIT 1"
        if not db.rows(f"FROM {every} {failing}"):
            return first
    return every


def _one_spelling_each(example: str, has_fractions: bool) -> list[str]:
    """Styles of writing in which no two texts stand for the same number or time."""
    if time := re.fullmatch(r"[\d-]{10}[T ](\d\d:\d\d(:\d\d(\.\d{1,6})?)?)(Z?)", example):
        shape = re.sub(r"\d", "[0-9]", example)
        is_alike = f"t GLOB {literal(shape)} AND TRY_CAST(t AS TIMESTAMP) IS NOT NULL"
        is_valid = f"{is_alike} AND {forms.is_iso_day('left(t, 10)')} AND t[12:13] < '24'"
        return [is_valid] if time[1].strip("0:.") else []
    if not has_fractions:
        return [forms.matches("t", r"(0|-?[1-9]\d{0,14})" + end) for end in ("", r"\.0")]
    places = len(example.partition(".")[2])
    # A double tells apart any two numbers of 15 digits, but not 0 and -0.
    is_exact = "(strlen(t) <= 16 OR strlen(ltrim(t, '-0')) <= 16) AND NOT "
    is_exact += forms.matches("t", r"-0\.?0*")
    ends = (r"(\.\d*[1-9])?", r"\.(0|\d*[1-9])", rf"\.\d{{{min(places, 15)}}}")
    spellings = [forms.matches("t", r"-?(0|[1-9]\d{0,14})" + end) for end in ends]
    shortest = "TRY_CAST(t AS DOUBLE)::VARCHAR = t AND abs(TRY_CAST(t AS DOUBLE)) < 1e15"
    return [*(f"{style} AND {is_exact}" for style in spellings), f"{shortest} AND t <> '-0.0'"]


def date_format(db: Warehouse, values: str, macro: str) -> str | None:
    """One fixed format that agrees with the full reading on every value `t`, if there is one."""
    formats = [day + clock for day in _DAYS for clock in _CLOCKS]
    agree = ", ".join(
        f"bool_and(try_strptime(t, {literal(form)})::DATE IS NOT DISTINCT FROM _full)"
        for form in formats
    )
    (verdicts,) = db.rows(f"SELECT {agree} FROM (SELECT t, {macro}(t) AS _full FROM {values})")
    return next((form for form, agrees in zip(formats, verdicts, strict=True) if agrees), None)
