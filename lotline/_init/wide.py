"""Knowing a wide table, which has a column for each period among its other columns."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from lotline._init.profile import Profile, Seen, words
from storage.common.errors import InputError, listing
from storage.ingest.shaping.wide import FLAG, PERIODS, period_headers

_FEWEST_PERIODS = 3
_SAMPLED_PERIODS = 6
_IN_HEADER = re.compile(rf"(.*?)(?<!\d)({PERIODS['date']})(?!\d)(?:\.0)?{FLAG}(.*)", re.IGNORECASE)
_POPULATION = re.compile(r"\bpop|residents")


@dataclass(frozen=True)
class Wide:
    pattern: str
    periods: Sequence[str]
    cells: Sequence[Seen]
    """The column of each period."""
    others: Sequence["Wide"] = ()
    """Other runs of columns with a period in their headers."""

    @property
    def title(self) -> str:
        """The words that its headers share."""
        return words(re.sub(r"\{\w+\}", " ", self.pattern))

    @property
    def are_counts(self) -> bool:
        values = {value for column in self.cells for value in column.counts}
        return all(re.fullmatch(r"-?[\d,]+(\.0)?|\D*", value) for value in values)

    @property
    def population(self) -> "Wide | None":
        return next((other for other in self.others if _POPULATION.search(other.title)), None)

    @property
    def key(self) -> str | dict[str, str]:
        """The value of `wide` in a panel."""
        if self.population:
            return {"outcome": self.pattern, "population": self.population.pattern}
        return self.pattern

    @property
    def doubts(self) -> Iterator[str]:
        if rest := [other.pattern for other in self.others if other is not self.population]:
            yield f"Check `wide`, which could also be {listing(rest)}."

    def lengthened(self, seen: Profile) -> Profile:
        """The profile of the long table that it becomes, with the values of a few periods."""
        chosen = range(0, len(self.periods), -(-len(self.periods) // _SAMPLED_PERIODS))
        used = {column.name for run in (self, *self.others) for column in run.cells}
        rows = len(self.cells[0].values)
        columns = [
            replace(column, values=[*column.values] * len(chosen))
            for column in seen.columns
            if column.name not in used and words(column.name) not in ("date", "outcome")
        ]
        columns += [
            Seen("date", [self.periods[at] for at in chosen for _ in range(rows)], "date"),
            Seen("outcome", [value for at in chosen for value in self.cells[at].values], "number"),
        ]
        return replace(seen, rows=seen.rows * len(self.periods), columns=columns)


def as_wide(seen: Profile) -> Wide | None:
    """The longest run of columns of numbers whose headers differ only in a period."""
    runs: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    twins = {name for sheet in (seen.raw.sheets if seen.raw else ()) for name in sheet.renamed}
    names = [column.name for column in seen.columns if column.name not in twins]
    for name in names:
        if found := _IN_HEADER.fullmatch(name):
            runs[found[1], found[3]].append(found[2])
    wides = []
    for (before, after), periods in runs.items():
        are_years = all(re.fullmatch(PERIODS["year"], period) for period in periods)
        are_months = len({period[:4] for period in periods}) < len(periods)
        pattern = f"{before}{{{'year' if are_years and not are_months else 'date'}}}{after}"
        with suppress(InputError):  # two columns have one period
            headers = period_headers(pattern, names)
            cells = [column for name in headers.values() if (column := seen.column(name))]
            if len(cells) >= _FEWEST_PERIODS and sum(map(_has_figures, cells)) > len(cells) / 2:
                wides.append(Wide(pattern, list(headers), cells))
    wides.sort(key=lambda run: (bool(_POPULATION.search(run.title)), -len(run.periods)))
    return replace(wides[0], others=wides[1:]) if wides else None


def _has_figures(column: Seen) -> bool:
    """Marks such as `[x]` may stand for some of them."""
    figures = [value for value in column.counts if re.fullmatch(r"-?[\d.,]+", value)]
    return column.is_number or len(figures) > len(column.counts) / 2
