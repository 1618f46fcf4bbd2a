"""How often the verdict on permits errs in real cities: `python -m benchmarks.placebos.permits`.

Each draw takes a fake date and picks land in some way. It then asks for the verdict on the permits
as they are, or with an effect planted in them. The exit status is 1 if a target is missed.
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.placebos.fake_maps import SHAPES, Random, fake_map
from benchmarks.placebos.picked_land import BY_BUILDING
from estimators.periods import Calendar
from estimators.permits.cells import Permits
from estimators.permits.frames import as_cells
from estimators.permits.weighing import Weighing
from estimators.verdicts.evidence import NO_SKIP, Skip, VerdictSettings
from tests.support import DATA, Project

RANDOM = "at random"
_SAN_FRANCISCO = f"""
[sources.permits]
path = "{(DATA / "san-francisco" / "permits.csv").as_posix()}"
columns = {{ x = "lon", y = "lat" }}
[sources.tracts]
kind = "areas"
from = "permits"
by = "neighborhood"
"""


@dataclass(frozen=True)
class City:
    example: str | None
    source: str
    years: range
    """Those that its file covers whole."""
    dates: range
    """The years in which a fake policy with one date may begin."""
    least_found: float = 0
    """The target for doubled building on land picked at random."""
    are_totals: bool = False

    def load(self) -> tuple[pd.DataFrame, int]:
        """Its rows as Lotline loads them, with their areas numbered; and how many areas it has."""
        with tempfile.TemporaryDirectory() as folder:
            project = Project(Path(folder))
            if self.example:
                project = Project.example(self.example, Path(folder))
            project.refresh(None if self.example else _SAN_FRANCISCO, only=[self.source, "tracts"])
            rows = project.frame(
                f"""
                SELECT s.row_id, s.date, s.x, s.y, s.units, min(t.id) AS tract
                FROM source.{self.source} s
                JOIN source.tracts t ON ST_Intersects(s.geometry, t.geometry)
                GROUP BY ALL ORDER BY s.row_id
                """
            )
            areas = pd.Index(project.frame("SELECT DISTINCT id FROM source.tracts ORDER BY id").id)
        rows = rows.assign(area=areas.get_indexer(rows.tract), year=rows.date.dt.year)
        return rows.assign(tract=rows.area).drop(columns=["row_id", "date"]), len(areas)


CITIES = {
    "Chicago": City("chicago", "permits", range(2006, 2026), range(2011, 2022), 0.82),
    "New York": City("new-york", "completions", range(2010, 2024), range(2015, 2020), 0, True),
    "San Francisco": City(None, "permits", range(2013, 2021), range(2017, 2019), 0.40),
    "Seattle": City("seattle", "permits", range(2013, 2025), range(2018, 2021), 0.65),
}


@dataclass(frozen=True)
class Fake:
    """A city's rows with the `start` and `period` that a fake policy gives them."""

    city: City
    rows: pd.DataFrame
    land: pd.DataFrame
    window: range

    @property
    def since(self) -> pd.Series:
        """Each row's years since the policy began on its land. NaN on control land."""
        return (self.rows.period - self.rows.start).where(self.rows.start < len(self.window))

    def scaled(self, factor: pd.Series) -> "Fake":
        return replace(self, rows=self.rows.assign(units=self.rows.units * factor.fillna(1)))

    def weighed(self, skip: Skip) -> Weighing:
        permits = Permits(
            as_cells(self.rows), Calendar(), self.window, self.city.are_totals, self.land
        )
        is_staggered = self.land.start.nunique() > 2
        weigh = Weighing.of_cohorts if is_staggered else Weighing
        return weigh(permits, VerdictSettings(skip=skip)).testable


def fake_policy(
    city: City, rows: pd.DataFrame, areas: int, way: str, cohorts: int, rng: Random
) -> Fake:
    """With one date there are up to five years on each side. With many, all years are used, and
    each cohort is picked from the land that is left, by what it built before that cohort's date."""
    if cohorts == 1:
        dates = rng.choice(city.dates, 1)
        window = range(max(dates[0] - 5, city.years[0]), min(dates[0] + 5, city.years[-1] + 1))
    else:
        window = city.years
        dates = np.sort(rng.choice(window[3:-1], min(cohorts, len(window) - 4), replace=False))
    never, period = len(window), rows.year.to_numpy() - window[0]
    inside = (period >= 0) & (period < never)
    columns = {name: rows[name].to_numpy()[inside] for name in ("area", "tract", "x", "y", "units")}
    area, period = columns["area"], period[inside]
    starts, of_area = dates - window[0], np.full(areas, never)
    if way == RANDOM:
        treated = fake_map(rng.choice(list(SHAPES)), pd.DataFrame(columns, copy=False), rng)
        start = np.where(treated, rng.choice(starts, areas)[area], never)
    else:
        built = np.bincount(area * never + period, columns["units"], areas * never)
        for first in starts:
            left = np.flatnonzero(of_area == never)
            is_picked = BY_BUILDING[way](built.reshape(areas, never)[left, :first], rng)
            of_area[left[is_picked & (rng.random(len(left)) < 1 / len(starts))]] = first
        start = of_area[area]
    has_land = np.zeros((areas, never + 1), bool)
    has_land[area, start] = True
    has_land[np.arange(areas), of_area] |= ~has_land.any(axis=1)
    land = pd.DataFrame(np.argwhere(has_land), columns=["area", "start"])
    return Fake(city, pd.DataFrame(columns | {"start": start, "period": period}), land, window)


def nothing(fake: Fake, rng: Random) -> Fake:
    return fake


def doubled(fake: Fake, rng: Random, delay: int = 0) -> Fake:
    """Each later permit on treated land comes twice."""
    later = fake.since >= delay
    if fake.city.are_totals:
        return fake.scaled(1 + later)
    return replace(fake, rows=pd.concat([fake.rows, fake.rows[later]], ignore_index=True))


def larger(fake: Fake, rng: Random, factor: float) -> Fake:
    """Each later permit on treated land is for more dwellings."""
    return fake.scaled(factor ** (fake.since >= 0))


def growing(fake: Fake, rng: Random) -> Fake:
    """Building on treated land grows steadily from the date on, to twice as much on average."""
    years = (fake.since + 0.5).clip(lower=0)
    return _multiplied(fake, 1 + years / years[years > 0].mean(), rng)


def drifting(fake: Fake, rng: Random) -> Fake:
    """Treated land gains 12% a year all along."""
    return _multiplied(fake, 1.12**fake.since, rng)


def _multiplied(fake: Fake, factor: pd.Series, rng: Random) -> Fake:
    """Permits are copied or dropped at random."""
    factor = factor.fillna(1)
    if fake.city.are_totals:
        return fake.scaled(factor)
    copies = (factor + rng.random(len(factor))).astype(int)
    return replace(fake, rows=fake.rows.loc[fake.rows.index.repeat(copies)].reset_index(drop=True))


def rushed(fake: Fake, rng: Random) -> Fake:
    """Half of the first year's rows on treated land come a year early."""
    early, rows = (fake.since == 0) & (rng.random(len(fake.rows)) < 0.5), fake.rows
    if not fake.city.are_totals:
        return replace(fake, rows=rows.assign(period=rows.period - early))
    moved = rows.area.map(rows.units[early].set_axis(rows.area[early])).fillna(0)
    shift = moved * (fake.since == -1) - moved * (fake.since == 0)
    return replace(fake, rows=rows.assign(units=rows.units + shift))


def _directions(weighing: Weighing) -> Iterator[str]:
    if weighing.count:
        yield weighing.count.direction
    yield weighing.dwellings.direction


def claims(weighing: Weighing) -> bool:
    return any(direction != "unclear" for direction in _directions(weighing))


def finds(weighing: Weighing) -> bool:
    return "rose" in _directions(weighing)


def covers_doubling(weighing: Weighing) -> bool:
    low, high = weighing.dwellings.interval
    return weighing.dwellings.has_enough_data and low <= np.log(2) <= high


def rules_out(weighing: Weighing) -> bool:
    return weighing.dwellings.rules_out(weighing.large)


@dataclass(frozen=True)
class Trial:
    says: Callable[[Weighing], bool]
    way: str = RANDOM
    plant: Callable[[Fake, Random], Fake] = nothing
    most: float = 1
    cohorts: int = 1
    skip: Skip = NO_SKIP
    effort: float = 1
    """The share of the draws that it takes. The lesser trials take fewer."""


_LITTLE, _MOST = "built little lately", "built most lately"
_PLANNED = (_LITTLE, _MOST, "built little ever")
_FURTHER = [way for way in BY_BUILDING if way not in _PLANNED]
_HALF_MORE, _THIRD_LESS = partial(larger, factor=1.5), partial(larger, factor=1 / 1.5)
_TWICE, _LATE = partial(larger, factor=2), partial(doubled, delay=2)
FOUND = "Found: doubled, at random"
TRIALS = {
    **{f"Claims: {way}": Trial(claims, way, most=0.06) for way in (RANDOM, *_PLANNED)},
    **{f"Claims: {way}": Trial(claims, way, most=0.06, effort=0.5) for way in _FURTHER},
    **{
        f"Claims: many dates, {way}": Trial(claims, way, most=0.06, cohorts=4)
        for way in (RANDOM, _LITTLE, _MOST)
    },
    "Claims: a rush": Trial(claims, plant=rushed, most=0.10),
    "Claims: a drift": Trial(claims, plant=drifting, effort=0.5),
    FOUND: Trial(finds, plant=doubled),
    f"Found: doubled, {_LITTLE}": Trial(finds, _LITTLE, doubled),
    "Found: doubled in size": Trial(finds, plant=_TWICE, effort=0.25),
    "Found: doubled, by degrees": Trial(finds, plant=growing, effort=0.25),
    "Found: doubled, many dates": Trial(finds, plant=doubled, cohorts=4, effort=0.25),
    "Found: two years late": Trial(finds, plant=_LATE, effort=0.25),
    "Found: two years late, with skip": Trial(finds, plant=_LATE, skip=Skip(after=2), effort=0.25),
    "Interval covers a doubling in size": Trial(covers_doubling, plant=_TWICE, effort=0.25),
    "No large effect: nothing planted": Trial(rules_out, effort=0.25),
    "No large effect: half more": Trial(rules_out, plant=_HALF_MORE, most=0.05),
    f"No large effect: half more, {_MOST}": Trial(rules_out, _MOST, _HALF_MORE, 0.05),
    f"No large effect: a third less, {_LITTLE}": Trial(rules_out, _LITTLE, _THIRD_LESS, 0.05),
}


def draw(trial: Trial, city: City, rows: pd.DataFrame, areas: int, seed: list[int]) -> Weighing:
    rng = np.random.default_rng(seed)
    fake = fake_policy(city, rows, areas, trial.way, trial.cohorts, rng)
    return trial.plant(fake, rng).weighed(trial.skip)


def rate(trial: Trial, city: City, rows: pd.DataFrame, areas: int, seed: int, draws: int) -> float:
    drawn = (
        draw(trial, city, rows, areas, [seed, number])
        for number in range(round(draws * trial.effort))
    )
    return float(np.mean([trial.says(weighing) for weighing in drawn]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", choices=CITIES, action="append")
    parser.add_argument("--trials", default="", help="only those whose names match this pattern")
    given, is_missed = parser.parse_args(), False
    trials = {name: trial for name, trial in TRIALS.items() if re.search(given.trials, name)}
    for place in given.only or CITIES:
        city = CITIES[place]
        data = (city, *city.load(), given.seed, given.draws)
        runs = Parallel(given.jobs, return_as="generator")(
            delayed(rate)(trial, *data) for trial in trials.values()
        )
        print(f"\n{place}, {given.draws} draws")
        for (name, trial), share in zip(trials.items(), runs, strict=True):
            is_met = city.least_found * (name == FOUND) <= share <= trial.most
            is_missed |= not is_met
            print(f"{share:7.1%}  {name}{'' if is_met else '  **Missed**'}", flush=True)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
