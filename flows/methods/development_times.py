"""How long does a project take, from its start to its completion, in each region?"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from estimators import tidy
from estimators.periods import MONTHS, Window
from estimators.supply import homes, times
from estimators.supply.adjustment import share_with_local_builders
from estimators.supply.definitions import Comparison, redated
from estimators.supply.spells import COMPLETED, MISSING, OPEN, USED, spells
from estimators.supply.tables import ALL, PROJECTS, REGION_TIMES, REGIONS
from flows.graph import geography
from flows.graph.analysis import Analysis, Tables
from flows.graph.plan import Plan
from flows.graph.steps import Step
from sql.core import engine
from sql.core.areas import outlines
from sql.permits import supply as queries
from sql.policy.assignment import OUTSIDE_AREAS
from storage.common.errors import IdentificationError, InputError
from storage.common.findings import Findings, Headline, optional_spec
from storage.common.notes import Exclusion, Note
from storage.common.settings import Level, OneOrMore, Settings
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression

_DATES = ["start", "middle", "completed"]
_KINDS = dict.fromkeys(_DATES, "date") | {
    "finished": "boolean",
    "abandoned": "boolean",
    "builder": "string",
    "region": "string",
    "type": "string",
    "units": "number",
    "planned_units": "number",
}


class Definition(Settings):
    """Other dates for the same projects. One that is not given is the analysis's own."""

    start: Expression | None = None
    """Another formula for the start. By default it is the main one."""
    completed: Expression | None = None
    """Another formula for the completion. By default it is the main one."""

    @model_validator(mode="after")
    def _differs(self) -> Self:
        if not (self.start or self.completed):
            raise ValueError("give another `start` or `completed`.")
        return self


@dataclass(frozen=True)
class Data:
    projects: pd.DataFrame
    traits: pd.DataFrame
    regions: pd.DataFrame
    """Indexed by region, with its `geometry` if it has one."""
    other_dates: dict[str, pd.DataFrame]
    """By definition."""
    official: pd.DataFrame | None


class DevelopmentTimes(Analysis):
    permits: str = "permits"
    """The source of the projects. With `region`, a source of kind `table` will do."""
    areas: str = "areas"
    """The source of the polygons that are the regions."""
    region: Expression | None = None
    """A formula for each project's region, in place of `areas`."""

    start: Expression = "date"
    """A formula for the day on which a project started."""
    middle: Expression | None = None
    """A formula for a day that divides a project into two stages, such as that of its approval."""
    completed: Expression = "completed"
    """A formula for the day on which it was completed."""
    stages: tuple[str, str] = ("approval", "building")
    """The names of the two stages."""
    finished: Expression | None = None
    """A condition that holds for a project that was built, even if it has no completion date."""
    abandoned: Expression | None = None
    """A condition that holds for a project that will never be built."""
    as_of: datetime.date | None = None
    """The day on which the data were extracted. By default it is the latest date in them."""
    window: Window | None = None
    """The first and last period of the starts to use, such as `[2003, 2017]`."""

    traits: OneOrMore = ()
    """Formulas for the traits of a project to adjust for. Numbers enter linearly, and text as
    categories."""
    builder: Expression | None = None
    """A formula for the builder. Unnamed builders, and those with one project, share one effect."""
    year_effects: Literal["completed", "start", "none"] = "completed"
    """Whether to adjust for the year in which a project was completed, for the year of its start,
    or for none."""
    region_effects: bool = False
    """Whether each region gets a term of its own in the regression."""
    min_projects: int = Field(10, ge=1)
    """How many completed projects a region needs for a median."""
    measure: Literal["adjusted", "raw", "weighted", "kaplan_meier"] = "adjusted"
    """Which median is mapped, and handed on to other analyses."""
    level: Level = 0.95
    """The confidence level of the intervals."""

    definitions: dict[str, Definition] = Field(default_factory=dict)
    """Other ways to date a project, whose results are set beside the main ones."""
    units: Expression | None = None
    """A formula for the homes that were built. By default it is the column `units`, or else 1."""
    type: Expression | None = None
    """A formula for the type of project, to match the `type` in `official_completions`."""
    official_completions: str | None = None
    """A table of official completions by year, to check the source's coverage against."""
    planned_units: Expression | None = None
    """A formula for the homes that were first planned."""
    thresholds: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(
        (0.05, 0.1, 0.2), min_length=1
    )
    """The gaps between planned and built homes that are counted, in logs."""

    writes = ALL
    headline = Headline(("median_quarters",))
    provides = {"regions": REGIONS}  # noqa: RUF012

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if {"areas", "region"} <= self.model_fields_set:
            raise ValueError("give `areas` to place projects on a map, or `region`, but not both.")
        if len({*self.stages, "total", "main"}) < 4:
            raise ValueError("`stages` needs two different names, neither 'total' nor 'main'.")
        if "stages" in self.model_fields_set and not self.middle:
            raise ValueError("`stages` needs a `middle` date to part them. Name its column.")
        if self.window:
            MONTHS.between(*self.window)
        if "main" in self.definitions:
            raise ValueError("'main' is the analysis's own definition. Give this one another name.")
        if "thresholds" in self.model_fields_set and not self.planned_units:
            raise ValueError("`thresholds` does nothing without `planned_units`. Name its column.")
        return self

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        counts = self.official_completions
        official = {"official": plan.source(counts, "table")} if counts else {}
        if self.region:
            return {"permits": plan.source(self.permits, "permits", "table"), **official}
        permits, areas = plan.source(self.permits, "permits"), plan.areas(self.areas)
        placed = geography.assignment(plan, permits, areas)
        return {"permits": permits, "areas": areas, "assignment": placed, **official}

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        path = tables["permits"]
        names = [name.lower() for name in engine.table(db, path).columns]
        if self.completed == "completed" and "completed" not in names:
            raise InputError(f"'{self.permits}' has no `completed` date. Map one in its `columns`.")
        formulas = self.model_dump(include=set(_KINDS))
        formulas["units"] = self.units or self._usual_units(db, path)
        projects = queries.evaluated(db, path, _KINDS, formulas)
        other_dates = {
            name: queries.evaluated(db, path, _KINDS, dates.model_dump(exclude_none=True))
            for name, dates in self.definitions.items()
        }
        official = queries.yearly_counts(db, tables["official"]) if "official" in tables else None
        if self.region:
            regions = pd.DataFrame(index=sorted(projects.region.dropna().unique()))
        else:
            placed = engine.table(db, tables["assignment"]).select("row_id", "area")
            projects["region"] = engine.fetch(db, placed).set_index("row_id")
            regions = outlines(db, tables["areas"]).to_frame()
        return Data(projects, queries.traits(db, path, self.traits), regions, other_dates, official)

    def _usual_units(self, db: Warehouse, path: str) -> str:
        """The source's `units`; or one home for each project, if it has no such numbers."""
        types = engine.with_figures(db, path, ["units"]).schema()
        kinds = {name.lower(): kind for name, kind in types.items()}
        if "units" in kinds and kinds["units"].is_numeric():
            return "units"
        if self.planned_units:
            raise InputError(
                "`planned_units` needs the homes that were built. Name them in `units`."
            )
        return "1"

    def solve(self, data: Data) -> Findings:
        as_of = pd.Timestamp(self.as_of or data.projects[_DATES].max().max())
        every = self._classed(data.projects, as_of, data.projects.start)
        projects = every[every.status.isin(USED)]
        left_out = every.status[~every.status.isin(USED)].value_counts().sort_index()
        if not (projects.status == COMPLETED).any():
            counts = "; ".join(f"{k}: {n:,}" for k, n in every.status.value_counts().items())
            raise IdentificationError(
                f"No project has a duration ({counts}). Check `start`, `completed` and `as_of`."
            )
        stages = self.stages if self.middle else ()
        found = times.distribution(projects, as_of, stages, self.level)
        traits = data.traits.loc[projects.index]
        projects, fit = times.adjusted(projects, traits, self.region_effects, self.level)
        medians = times.by_region(projects, self.min_projects, self.level)
        regions = _region_table(data.regions, projects, medians)
        added = projects[["adjusted_quarters", "weight"]]
        tables = {
            REGIONS: self._provided(regions),
            REGION_TIMES: regions,
            PROJECTS: every.join(added).reset_index()[PROJECTS.column_names],
        }
        impossible = left_out[left_out.index.str.startswith("impossible")].sum()
        counts = tidy.rows(
            ["completed_projects", "censored_projects", "missing_projects", "impossible_projects"],
            [*regions[USED].sum(), impossible],
        )
        notes = [
            *self._date_notes(projects, as_of, impossible),
            *self._region_notes(projects, regions),
        ]
        exclusions = [Exclusion(reason, count) for reason, count in left_out.items()]
        found = Findings([counts, medians], tables, notes, exclusions) + found + fit
        found += times.spread(medians) + self._homes(every, as_of, data.official)
        main = Comparison(
            every, data.traits, as_of, stages, self.region_effects, self.min_projects, self.level
        )
        for name, dates in data.other_dates.items():
            other = redated(data.projects, dates, as_of)
            other = self._classed(other, as_of, data.projects.start.fillna(other.start))
            found += optional_spec(name, partial(main.with_dates, name, other))
        return found

    def _homes(
        self, every: pd.DataFrame, as_of: pd.Timestamp, official: pd.DataFrame | None
    ) -> Findings:
        """Of all that was completed in the regions, whenever it began."""
        done = every[(every.completed <= as_of) & every.region.notna()]
        found = homes.completions(done, official)
        return found + homes.off_plan(done, self.thresholds) if self.planned_units else found

    def _classed(
        self, projects: pd.DataFrame, as_of: pd.Timestamp, began: pd.Series
    ) -> pd.DataFrame:
        """`began` is the date that the window judges, so that every definition has one sample."""
        rows = projects.join(spells(projects, as_of))
        if self.window:
            months = MONTHS.between(*self.window)
            first, after = (pd.Timestamp(MONTHS.first_day(m)) for m in (months.start, months.stop))
            is_outside = (began < first) | (began >= after)
            rows["status"] = rows.status.mask(is_outside, "started outside the window")
        nowhere = rows.region.isna() & rows.status.isin(USED)
        return rows.assign(
            status=rows.status.mask(nowhere, "no region" if self.region else OUTSIDE_AREAS),
            year=0 if self.year_effects == "none" else rows[self.year_effects].dt.year,
        )

    def _provided(self, regions: pd.DataFrame) -> pd.DataFrame:
        quarters = regions[times.TERMS[self.measure]]
        if quarters.isna().all():
            causes = {
                "weighted": ", or there are no missing durations and `traits` to weight by",
                "kaplan_meier": ", or most of its projects are still open",
            }
            raise IdentificationError(
                f"No region has a median: each has under {self.min_projects} completed projects"
                f"{causes.get(self.measure, '')}. Use larger areas, or change `min_projects` or "
                "`measure`."
            )
        rows = regions.assign(id=regions.region, quarters=quarters).dropna(subset="quarters")
        return rows.filter(REGIONS.column_names)

    def _date_notes(
        self, projects: pd.DataFrame, as_of: pd.Timestamp, impossible: int
    ) -> Iterator[Note]:
        if censored := (projects.status == OPEN).sum():
            yield Note(f"{censored:,} open project(s) are censored at {as_of:%Y-%m-%d}.", "info")
            dates = pd.concat(projects[name] for name in _DATES).dropna()
            if not self.as_of and as_of - dates.quantile(0.99) > pd.Timedelta(days=730):
                yield Note(
                    f"The latest date, {as_of:%Y-%m-%d}, is over two years after nearly all the "
                    "others, and may be a placeholder. Set `as_of` to the day of the extract."
                )
        if missing := (projects.status == MISSING).sum():
            remedy = "" if self.traits else " Name `traits` to test and weight for that."
            yield Note(f"{missing:,} finished project(s) lack a date.{remedy}", "info")
        if impossible:
            yield Note(
                f"{impossible:,} project(s) have dates in an impossible order, and are left out. "
                "Each one has its `status` in the `derived.durations` table of this analysis."
            )

    def _region_notes(self, projects: pd.DataFrame, regions: pd.DataFrame) -> Iterator[Note]:
        if thin := regions[times.TERMS[self.measure]].isna().sum():
            yield Note(
                f"{thin:,} of {len(regions):,} regions have too few completed projects for a "
                f"median; it takes {self.min_projects}.",
                "info",
            )
        ratio = (regions.kaplan_meier_quarters / regions.raw_quarters).median()
        if ratio > 1.1 and self.measure != "kaplan_meier":
            yield Note(
                f"Counting open projects lengthens the typical region's median by {ratio - 1:.0%}: "
                "completed ones are the quicker. Set `measure` to 'kaplan_meier' to allow for "
                "that; or, if some will never be built, mark them with `abandoned`."
            )
        local = share_with_local_builders(projects[projects.status == COMPLETED])
        if local > 0.25 and not self.region_effects and len(regions) > 1:
            yield Note(
                f"{local:.0%} of projects have a builder who works in one region only. Builder "
                "effects take up those regions' differences, so the adjusted medians are too "
                "alike. Set `region_effects`, or drop `builder`."
            )


def _region_table(
    regions: pd.DataFrame, projects: pd.DataFrame, medians: pd.DataFrame
) -> pd.DataFrame:
    counts = pd.crosstab(projects.region, projects.status)
    counts = counts.reindex(index=regions.index, columns=USED, fill_value=0)
    wide = medians.pivot(index="spec", columns="term", values="estimate")
    wide = wide.reindex(index=regions.index, columns=list(times.TERMS.values()))
    return pd.concat([regions, counts, wide], axis=1).rename_axis("region").reset_index()
