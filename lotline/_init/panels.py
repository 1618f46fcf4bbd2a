"""Knowing a table of places and periods, and what it says of a policy."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from lotline._init.profile import Profile, Seen, words
from storage.common.errors import listing
from storage.common.period_labels import FLAGS, fiscal_year, means_never, read_labels

PLACES = re.compile(
    r"\b(state|province|region|county|city|town|place|municipality|district|borough|authority|"
    r"metro|msa|cbsa|country|ward|suburb|locality|community|neighbou?rhood|tract|zip|zipcode|"
    r"postcode|geo|geography|area)\b"
)
"""Words in the header of a column of places."""

_ID = re.compile(r"\b(geo)?id\b|fips|code")
_NAME = re.compile(r"\bname\b")
_MEASURE = re.compile(r"\bpop|size|weight|total|units|dwellings|price|value|count\b|km|sq")
_COUNTER = re.compile(r"(time|period|quarter|month|wave|t|qtr|yq|ym)( \w+)?")
_OUTCOMES = (
    "^(outcome|(obs )?value)$",
    "unit|permit|consent|dwelling|homes|price|rent|hpi",
    "^(?!.*(pop|weight))",
    r"total|^\D*$",  # units_1 is a part of units
)
_BEGAN = re.compile(r"began|first|start|treat|adopt|cohort|reform|polic|effective")
_DENSE = 0.6
_MOST_PARTS = 60


@dataclass(frozen=True)
class Panel:
    ids: Sequence[Seen]
    """The column that identifies a place, or two that do so together."""
    period: Seen
    parts: Sequence[Seen]
    """Columns, such as the type of dwelling, that split a place's period into several rows."""
    outcomes: Sequence[Seen]
    """The columns that could be the outcome."""
    traits: Sequence[Seen]
    """The columns that never change within a place."""
    flag: Seen | None
    """1 in the periods in which a place has the policy."""

    @property
    def place(self) -> Seen:
        return _joined(self.ids)

    @property
    def began(self) -> Seen | None:
        return next(iter(self._start_dates), None)

    @property
    def _start_dates(self) -> list[Seen]:
        """The likeliest first: most policies leave some places untreated."""
        found = filter(_could_be_began, self.traits)
        return sorted(found, key=lambda c: (not _BEGAN.search(words(c.name)), not _has_gaps(c)))

    @property
    def name(self) -> Seen | None:
        """A column of what places are called, if their ids are codes."""
        places = len(self.place.counts)
        names = [
            column
            for column in self.traits
            if column.form == "text" and not _is_code(column) and len(column.counts) > places / 2
        ]
        names.sort(key=lambda column: not _NAME.search(words(column.name)))
        return names[0] if names and _is_code(self.place) else None

    @property
    def doubts(self) -> Iterator[str]:
        if others := self.outcomes[1:]:
            yield f"Check `outcome`, which could also be {listing((c.name for c in others), 12)}."
        if others := self._start_dates[1:]:
            yield f"Check `began`, which could also be {listing(c.name for c in others)}."
        if _MEASURE.search(words(self.place.name)):
            yield "Check `id`, which may be a measure. A formula can join two columns into an id."

    @property
    def starts(self) -> dict[str, str]:
        """When each treated place's policy began."""
        places = map(str, self.place.values)
        if self.began:
            dates = zip(places, self.began.values, strict=True)
            return {place: date for place, date in dates if date and not means_never(date)}
        if self.flag is None:
            return {}
        rows = zip(map(str, self.period.values), places, self.flag.values, strict=True)
        on = [(period, place) for period, place, flag in rows if flag and FLAGS[flag.lower()]]
        on.sort(key=lambda row: (len(row[0]), row), reverse=True)
        return {place: period for period, place in on}


def as_panel(seen: Profile) -> Panel | None:
    """A panel has one row for most pairs of its places and its periods, or one for each part."""
    full = [c for c in seen.columns if c.filled > 0.99 and len(c.counts) >= 2]
    for period in filter(_could_be_period, full):
        labels = [c for c in full if c is not period and _is_label(c)]
        if (found := _layout(labels, period)) is None:
            continue
        ids, parts = found
        place = _joined(ids)
        others = [c for c in seen.columns if c not in (period, *parts, place)]
        traits = [c for c in others if _is_fixed_within(place, c)]
        varying = [c for c in others if c not in traits]
        flags = [c for c in varying if {value.lower() for value in c.counts} <= set(FLAGS)]
        keys = period, _joined([place, *parts])
        outcomes = [c for c in varying if c.form == "number" and c not in flags and words(c.name)]
        outcomes = [c for c in outcomes if not any(_is_fixed_within(g, c) for g in keys)]
        # The cells of a wide table are the outcome, however little they vary.
        outcomes = [c for c in others if c.name == "outcome"] or outcomes
        outcomes.sort(key=lambda c: [not re.search(p, words(c.name)) for p in _OUTCOMES])
        if outcomes:
            flags = [c for c in flags if re.search("treat|polic|post|reform", words(c.name))]
            # A `post` that is the same in every place does not say which of them are treated.
            flags = [c for c in flags if not _is_fixed_within(period, c)]
            return Panel(ids, period, parts, outcomes, traits, next(iter(flags), None))
    return None


def are_fiscal(periods: Sequence[str]) -> bool:
    """Whether all are years such as 2009-10. One alone could be a month."""
    return len(periods) > 1 and all(map(fiscal_year, periods))


def _could_be_period(column: Seen) -> bool:
    values = list(column.counts)
    if len(values) < 3:
        return False
    is_counted = bool(_COUNTER.fullmatch(words(column.name)) and read_labels(values))
    return column.form in ("year", "date") or are_fiscal(values) or is_counted


def _layout(labels: Sequence[Seen], period: Seen) -> tuple[list[Seen], list[Seen]] | None:
    """The columns that identify a place, and those that split its periods into parts."""
    for ids in _possible_ids(labels):
        place = _joined(ids)
        if len(place.counts) < 3 or _count(place, period) < _DENSE * _cells(place, period):
            continue
        parts: list[Seen] = []
        # A part recurs in many places, where the id of a smaller place lies in only one.
        kinds = [c for c in labels if c not in ids and len(c.counts) <= _MOST_PARTS]
        kinds = [c for c in kinds if c.form == "text" and _count(place, c) >= 2 * len(c.counts)]
        for kind in sorted(kinds, key=lambda column: -len(column.counts)):
            if _count(place, period, *parts, kind) > _count(place, period, *parts):
                parts.append(kind)
        if _count(place, period, *parts) == len(period.values) and not any(map(_is_place, parts)):
            return ids, parts
    return None


def _possible_ids(labels: Sequence[Seen]) -> Iterator[list[Seen]]:
    """The likeliest first. A code may be unique only within its state, and so need a pair."""
    codes = [c for c in labels if _ID.search(words(c.name))]
    named = [c for c in labels if c not in codes and _is_place(c)]
    rest = [c for c in labels if c not in codes and c not in named]
    rest.sort(key=lambda c: (bool(_MEASURE.search(words(c.name))), c.is_number, -len(c.counts)))

    def pairs(columns: Sequence[Seen]) -> list[list[Seen]]:
        return [sorted(pair, key=labels.index) for pair in combinations(columns[:6], 2)]

    yield from ([column] for column in codes)
    yield from ([column] for column in named)
    yield from pairs([*codes, *named])
    yield from ([column] for column in rest)


def _is_place(column: Seen) -> bool:
    header = words(column.name)
    is_named = PLACES.search(header) or _NAME.search(header) or re.search("fips|geoid", header)
    return bool(is_named and not _MEASURE.search(header) and not re.search("type|kind", header))


def _is_label(column: Seen) -> bool:
    are_whole = all(re.fullmatch(r"\d+(\.0)?", value) for value in column.counts)
    return column.name != "outcome" and (not column.is_number or are_whole)


def _is_code(column: Seen) -> bool:
    return all(re.search(r"\d", value) and " " not in value for value in column.examples)


def _joined(columns: Sequence[Seen]) -> Seen:
    if len(columns) == 1:
        return columns[0]
    rows = zip(*(column.values for column in columns), strict=True)
    return Seen(" ".join(c.name for c in columns), ["-".join(map(str, row)) for row in rows])


def _count(*columns: Seen) -> int:
    """How many combinations of their values there are."""
    return len(set(zip(*(column.values for column in columns), strict=True)))


def _cells(place: Seen, period: Seen) -> int:
    return len(place.counts) * len(period.counts)


def _is_fixed_within(group: Seen, column: Seen) -> bool:
    values = defaultdict(set)
    for key, value in zip(group.values, column.values, strict=True):
        values[key].add(value)
    return all(len(found) == 1 for found in values.values())


def _has_gaps(column: Seen) -> bool:
    return column.filled < 1 or any(map(means_never, column.counts))


def _could_be_began(column: Seen) -> bool:
    """Dates that are named so, or that some places lack."""
    given = [value for value in column.counts if not means_never(value)]
    is_named = bool(_BEGAN.search(words(column.name)))
    are_dates = column.form == "date" or all(re.match(r"(19|20)\d\d\b", v) for v in given)
    has_gaps = _has_gaps(column)
    are_periods = is_named and len(given) > 1 and has_gaps and read_labels(given) is not None
    return bool(given and (are_periods or (are_dates and (has_gaps or is_named))))
