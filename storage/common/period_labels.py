"""The ways in which a table of places and periods writes its periods, other than as dates."""

import datetime
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

FIRST_YEAR = 1500
"""A smaller whole number is no year, but the number of a period."""
FLAGS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y"], True) | dict.fromkeys(
    ["0", "0.0", "false", "f", "no", "n"], False
)
"""The values, in lower case, by which a column `treated` says whether a policy is in force."""
UNLOADED_START = "unloaded_start"
"""A panel's column for the first date at which `treated` was 1 in a row that was not loaded."""

_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
_LETTERED = re.compile(rf"{_YEAR}[ _-]?([mqhs])(\d\d?)|([mqhs])(\d\d?)[ _/-]{_YEAR}", re.IGNORECASE)
_MONTHS_IN = {"m": 1, "q": 3, "h": 6, "s": 6}
_NEVER = re.compile(r"0|\+?inf(inity)?|never([ _-]?treated)?|untreated|none|no|control")
_ALWAYS = re.compile(r"-inf(inity)?|al(ways|ready)([ _-]?treated)?")
_FAR_OFF = re.compile(r"[3-9]000|10000+|9999+")
"""Such as 10000, which the R package fixest uses for places that are never treated."""

Month = tuple[int, int]
"""A year, and a month from 1 to 12."""


@dataclass(frozen=True)
class Labels:
    """One way of writing periods."""

    meaning: str
    """What they are taken to be, in words for a note."""
    read: Callable[[str], Month | None]
    are_numbered: bool = False
    """Whether the periods are merely counted. Period 3 is then kept as the year 3."""

    def first_day(self, label: str) -> str | None:
        """The ISO date on which a period starts, or None if it is not written in this way."""
        found = self.read(_plain(label))
        return f"{found[0]:04}-{found[1]:02}-01" if found and 1 <= found[1] <= 12 else None


def read_labels(labels: Collection[str]) -> Labels | None:
    """How a column's distinct values are written, or None if they are years or ordinary dates.

    Digits alone could be something else, so then every value that has a digit must fit.
    """
    given = [label for label in labels if re.search(r"\d", label)]
    if any(map(LETTERED.first_day, given)):
        return LETTERED
    if not given or all(map(is_year, given)):
        return None
    return next((way for way in _IN_DIGITS if all(map(way.first_day, given))), None)


def is_year(label: str) -> bool:
    return bool(re.fullmatch(_YEAR, _plain(label)))


def means_never(label: str) -> bool:
    """Whether a value of `began` says that the place never had the policy."""
    return bool(_NEVER.fullmatch(plain := _plain(label).lower()) or _FAR_OFF.fullmatch(plain))


def means_always(label: str) -> bool:
    """Whether a value of `began` says that the policy is older than the records."""
    return bool(_ALWAYS.fullmatch(label.strip().lower()))


def fiscal_year(label: str) -> int | None:
    """The year in which a fiscal year such as 2019-20 starts."""
    found = re.fullmatch(rf"(?i:FY ?)?{_YEAR} ?[-/\u2013] ?(\d\d|\d{{4}})", label.strip())
    if found and int(found[2]) in (int(found[1]) + 1, (int(found[1]) + 1) % 100):
        return int(found[1])
    return None


def _plain(label: str) -> str:
    return re.sub(r"\.0+$", "", label.strip())


def _lettered(label: str) -> Month | None:
    if not (found := _LETTERED.fullmatch(label)):
        return None
    year, letter, part = found.group(1, 2, 3) if found[1] else found.group(6, 4, 5)
    return int(year), (int(part) - 1) * _MONTHS_IN[letter.lower()] + 1


def _numbered(label: str) -> Month | None:
    return (int(label), 1) if re.fullmatch(r"\d{1,4}", label) and int(label) < FIRST_YEAR else None


def _quarter_digit(label: str) -> Month | None:
    found = re.fullmatch(r"((?:19|20)\d\d)[.:]?([1-4])", label)
    return (int(found[1]), 3 * int(found[2]) - 2) if found else None


def _month_digits(label: str) -> Month | None:
    found = re.fullmatch(r"((?:19|20)\d\d)([1-9]|1[0-2])", label)
    return (int(found[1]), int(found[2])) if found else None


def _fraction(label: str) -> Month | None:
    if not re.fullmatch(rf"{_YEAR}(\.\d+)?", label):
        return None
    months = 12 * float(label)
    year, month = divmod(round(months), 12)
    return (year, month + 1) if abs(months - round(months)) < 0.05 else None


LETTERED = Labels("months, quarters or halves of a year", _lettered)
_IN_DIGITS = (
    Labels("numbered periods", _numbered, are_numbered=True),
    Labels("a year and its quarter", _quarter_digit),
    Labels("a year and its month", _month_digits),
    Labels("a year and a fraction of it", _fraction),
)
BEFORE_THE_RECORDS = datetime.date(FIRST_YEAR, 1, 1)
"""The `began` of a place that always had the policy, until the first period is known."""
