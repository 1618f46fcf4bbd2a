"""What did a policy do to building, and how much of that only moved?"""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal, Self, get_args

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from estimators import tidy
from estimators.periods import Calendar, Frequency, Period, Window
from estimators.permits import context, specs, verdict
from estimators.permits.amounts import NetFigure
from estimators.permits.cells import Permits
from estimators.permits.displacement import WHOLE_AREAS
from estimators.permits.tables import AREA_PERMITS, COVARIANCE
from estimators.permits.terms import Spec
from estimators.sensitivity.tables import SENSITIVITY
from estimators.sides.tables import SERIES
from estimators.verdicts.tables import PATHS, PLACEBOS, SPEC, STEP_COVARIANCE
from flows.bases.judged import JudgedOnLand, needing_one_date
from flows.graph import geography
from flows.graph.analysis import Tables
from flows.graph.plan import Plan
from flows.graph.steps import Derived, Step, derive
from sql.core import engine
from sql.core.areas import outlines
from sql.core.coverage import Coverage
from sql.core.exclusions import exclusions, windowed
from sql.permits import panels
from sql.permits.cells import permit_cells
from sql.permits.tables import PANEL, TRAITS
from sql.permits.traits import area_traits
from sql.policy.division import Division
from storage.common.errors import InputError
from storage.common.findings import Findings, Headline, optional_spec
from storage.common.notes import Note
from storage.common.settings import Settings
from storage.warehouse import Warehouse

FurtherSpec = Literal["by_type", "by_group", "area_period", "poisson", "trend_break"]

_ALL_LAND = "all_land"
"""A role that the policy's land has too, if all other land is its control."""


class Traits(Settings):
    """Sources of features. `concentration` uses the policy's parcels."""

    centre: str | None = None
    """The source that holds the city's centre. Each area's distance to it is a trait."""
    ramps: str | None = None
    """The source that holds highway ramps. Each area's distance to the nearest is a trait."""
    urban_extent: str | None = None
    """The source that outlines the urban area. Each area's land outside it is a trait."""
    concentration: bool = False
    """Whether to measure how far an area's parcels lie from those of the other side."""


@dataclass(frozen=True)
class Data:
    panels: Mapping[str, pd.DataFrame]
    """By role: `panel`, `by_type`, `by_group`, and `policy=NAME`. Empty with many dates."""
    permits: Permits
    areas: pd.Series
    traits: pd.DataFrame | None
    known: Findings


class PermitEventStudy(JudgedOnLand):
    permits: str = "permits"
    """The source that holds the permits."""
    areas: str = "areas"
    """The source that holds the areas, such as census tracts, or a `neighborhoods` analysis."""
    policy: str
    """The name of the policy to study."""
    date: datetime.date | None = None
    """When the policy began. By default it is the policy's own date."""
    reference: Period | None = None
    """The period from which the event study measures. By default it is the last whole period before
    the policy."""
    window: Window | None = None
    """The first and last period to study. It may not reach beyond the data, and by default it is
    all of them."""
    frequency: Frequency = "year"
    """The length of a period."""
    set_lengths: tuple[Annotated[float, Field(ge=0)], ...] = ()
    """How far control land may have strayed from its earlier trend by the last period, in dwellings
    per area. Each value adds wider intervals for the figure net of building that moved."""

    specs: tuple[FurtherSpec, ...] = ()
    """Further analyses: the effect by the permits' `type` or by the policy's `groups`, and three
    other regressions."""
    other_references: tuple[Period, ...] = ()
    """Other reference periods from which to repeat the event study."""
    other_policies: tuple[str, ...] = ()
    """Other policies on whose land to repeat the event study."""
    traits: Traits | None = None
    """Traits of the areas, with which the event study's effect may vary."""
    sensitivity: bool = False
    """Whether to add intervals that allow for a trend that began before the policy."""
    stock: float | None = Field(None, gt=0)
    """The dwellings that stood before the policy, to give the effect as a share of them."""

    writes = (COVARIANCE, AREA_PERMITS, PLACEBOS, PATHS, STEP_COVARIANCE, SENSITIVITY, SERIES)
    headline = Headline(("net_units",), is_claim=True, stand_in="gross_units")

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.frequency)

    @property
    def reference_index(self) -> int:
        return self.calendar.index(self.reference or "")

    @model_validator(mode="after")
    def _real_periods(self) -> Self:
        window = self.calendar.between(*self.window) if self.window else None
        for label in (self.reference, *self.other_references):
            index = None if label is None else self.calendar.index(label)
            if window and index is not None and index not in window[1:-1]:
                raise ValueError(
                    f"the reference period {label} must lie inside `window`, with a period on "
                    "each side of it."
                )
        if self.traits == Traits():
            raise ValueError("`traits` names none. Add `centre`, `ramps` or another of its keys.")
        return self

    # Planning

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        policy, areas = plan.policy(self.policy), plan.areas(self.areas)
        permits = plan.source(self.permits, "permits")
        needs = {"permits": permits, "areas": areas, "land": plan.land(self.policy)}
        needs["assignment"] = geography.assignment(plan, permits, areas, self.policy)
        if policy.rest_is_control:
            needs[_ALL_LAND] = needs["land"]
        if geography.parcels_of(plan, self.policy):
            needs["land_shares"] = geography.land_shares(plan, self.policy)
        if policy.date_sql:
            return needs
        if "by_group" in self.specs and not policy.groups:
            raise InputError(f"the spec 'by_group' needs `groups` in policy '{self.policy}'.")

        def panel(policy: str, split: panels.Split | None, *suffix: str) -> Step:
            placed = geography.assignment(plan, permits, areas, policy)
            needs = {"permits": permits, "areas": areas, "assignment": placed}
            tables = {role: need.table for role, need in needs.items()}
            build = partial(self._panel, tables, geography.division(plan, policy), split)
            settings = self.model_dump(mode="json", include={"window", "frequency"})
            return derive(PANEL, [name, *suffix], build, needs, settings)

        needs["panel"] = panel(self.policy, None)
        needs |= {f"policy={p}": panel(p, None, "policy", p) for p in self.other_policies}
        for split in get_args(panels.Split):
            if f"by_{split}" in self.specs:
                needs[f"by_{split}"] = panel(self.policy, split, split)
        if self.traits:
            needs["traits"] = self._traits_step(name, plan, self.traits)
        return needs

    def resolved(self, plan: Plan) -> Self:
        """The reference is by default the last period that ends before the policy."""
        if self.has_many_dates(plan, self.policy):
            return self.model_copy(update=self.judging(plan, self.policy))
        for other in self.other_policies:
            plan.date(None, other)  # for its error
        day, reference = plan.date(self.date, self.policy), self.reference
        if reference is None:
            if day is None:
                raise InputError("give it a `reference` period, or give its policy a `date`.")
            reference = self.calendar.label(self.calendar.of(day) - 1)
        taken = {"reference": reference, "date": day} | self.judging(plan, self.policy)
        return self.model_copy(update=taken)

    def _panel(
        self, tables: Tables, division: Division, split: panels.Split | None, db: Warehouse
    ) -> Derived:
        permits = engine.table(db, tables["permits"])
        if split == "type" and "type" not in permits.columns:
            raise InputError(
                f"The spec 'by_type' needs a `type` column in '{self.permits}'. Map one."
            )
        rows = panels.dated(db, tables["permits"], tables["assignment"], self.calendar)
        window = self._window(Coverage.of(db, tables["permits"]))
        return Derived(
            panels.panel(db, rows, tables["areas"], division, self.calendar, window, split)
        )

    def _window(self, coverage: Coverage) -> range:
        return coverage.window(
            self.calendar, self.calendar.between(*self.window) if self.window else None
        )

    def _traits_step(self, name: str, plan: Plan, traits: Traits) -> Step:
        features = traits.model_dump(exclude={"concentration"}, exclude_none=True)
        needs = {
            role: plan.source(source, "features", "zones") for role, source in features.items()
        }
        needs["areas"] = plan.areas(self.areas)
        if traits.concentration:
            needs["parcels"] = geography.parcel_classes(plan, self.policy)

        def build(db: Warehouse) -> Derived:
            given = {role: need.table for role, need in needs.items()}
            return Derived(area_traits(db, **given))

        return derive(TRAITS, [name], build, needs)

    # Reading

    def gather(self, db: Warehouse, tables: Tables) -> Data:
        frames = {}
        for role in (r for r in tables if r == "panel" or r.startswith(("by_", "policy="))):
            table = engine.table(db, tables[role])
            query = table.select("area", "treated", "part", "units", period=table.period_index)
            frames[role] = engine.fetch_many(db, query)
        coverage = Coverage.of(db, tables["permits"])
        window = self._window(coverage)
        if frames:
            self._require_periods_around_reference(window)
        permits = panels.dated(db, tables["permits"], tables["assignment"], self.calendar)
        known = Findings(
            notes=list(coverage.partial_periods(self.calendar, window)),
            exclusions=exclusions(db, windowed(permits, permits.period_index, window)),
        )
        if "land_shares" in tables:
            shares = engine.table(db, tables["land_shares"])
            share = engine.scalar(db, shares.share.sum(where=shares.treated).fill_null(0))
            known += Findings([tidy.rows("share_upzoned", share)])
        traits = (
            engine.fetch(db, engine.table(db, tables["traits"])) if "traits" in tables else None
        )
        division = Division(tables["land"], _ALL_LAND in tables)
        cells = permit_cells(
            db, permits, tables["areas"], division, self.calendar, window, self._first_period
        )
        return Data(frames, cells, outlines(db, tables["areas"]), traits, known)

    @property
    def _first_period(self) -> int | None:
        """None if the policy has many dates."""
        if self.reference is None:
            return None
        return self.calendar.of(self.date) if self.date else self.reference_index + 1

    def _require_periods_around_reference(self, window: range) -> None:
        if self.reference_index not in window[1:-1]:
            first, last = (self.calendar.label(window[end]) for end in (0, -1))
            began = f", and the policy's date is {self.date}" if self.date else ""
            raise InputError(
                f"The periods studied run from {first} to {last}, but the reference period is "
                f"{self.reference}{began}. The reference needs a period on each side of it. "
                "Correct `date`, `reference` or `window`, or set a finer `frequency`."
            )

    # Estimating

    def solve(self, data: Data) -> Findings:
        found = self._at_one_date(data) if data.panels else self._by_cohort(data.permits)
        stock = dict.fromkeys(("main", SPEC), self.stock)
        return data.known + found + context.shares(found, "share_of_stock", stock)

    def _at_one_date(self, data: Data) -> Findings:
        panel, reference = data.panels["panel"], self.reference_index
        main = Spec("main", self.calendar, reference, self.level, sorted(set(self.set_lengths)))
        means = _area_means(panel, reference).join(data.areas, on="area")
        outer = context.outside_core(data.traits, data.areas)
        found = specs.study(main, panel) + context.series(data.panels, self.calendar, outer)
        found += Findings(
            tables={AREA_PERMITS: means}, notes=list(specs.warnings(main, panel, self.date))
        )
        for name, estimate in self._further_specs(data):
            found += optional_spec(name, partial(estimate, replace(main, name=name)))
        if self.sensitivity:
            found += specs.sensitivity(main, panel)
        found += self._verdict(data, reference)
        firsts = {"main": reference + 1, SPEC: self._first_period or reference + 1}
        earlier = {spec: context.at_earlier_rate(panel, first) for spec, first in firsts.items()}
        return found + context.shares(found, "over_earlier", earlier)

    def _by_cohort(self, permits: Permits) -> Findings:
        judged = verdict.judge_cohorts(permits, self.names, self.verdict_settings)
        keys = ("set_lengths", "other_references", "other_policies", "traits")
        asked = [*self.specs, *(key for key in keys if getattr(self, key))]
        notes = needing_one_date(["effect", "gross_units", "net_units", *asked], bool(asked))
        message = (
            f"Land counts as treated for the whole {self.frequency} that holds its date, which "
            "dilutes the effect at step 1 if that date comes late in it."
        )
        notes.append(Note(message, "info"))
        found = judged.findings(self.policy, self.sensitivity) + context.series_by_cohort(permits)
        return found + Findings(notes=notes)

    def _verdict(self, data: Data, reference: int) -> Findings:
        panel = data.panels["panel"]
        net = WHOLE_AREAS if specs.takes_areas_whole(panel) else NetFigure.of(panel, reference)
        found, amounts = verdict.judge(data.permits, self.names, self.verdict_settings, net)
        return found.findings(self.policy) + Findings([amounts.rows])

    def _further_specs(self, data: Data) -> Iterator[tuple[str, Callable[[Spec], Findings]]]:
        panel = data.panels["panel"]
        for index in sorted(set(map(self.calendar.index, self.other_references))):
            name = f"reference={self.calendar.label(index)}"
            yield name, partial(specs.rebased, panel=panel, reference=index)
        for role, rows in data.panels.items():
            if role.startswith("policy="):
                yield role, partial(specs.study, panel=rows)
            elif role == "by_type":
                for kind, part in rows.groupby("part"):
                    yield f"type={kind}", partial(specs.study, panel=part)
            elif role == "by_group":
                for group in sorted(rows.part.dropna().unique()):
                    yield f"group={group}", partial(specs.of_group, panel=rows, group=group)
        for name in specs.REGRESSIONS:
            if name in self.specs:
                yield name, partial(specs.regression, panel=panel)
        if data.traits is not None:
            yield "traits", partial(specs.explained, panel=panel, traits=data.traits)


def _area_means(panel: pd.DataFrame, reference: int) -> pd.DataFrame:
    names = ["control_before", "control_after", "treated_before", "treated_after"]
    area, ids = pd.factorize(panel.area, sort=True)
    cell = 4 * area + 2 * panel.treated.to_numpy() + (panel.period.to_numpy() > reference)
    totals, periods = (np.bincount(cell, weights, 4 * len(ids)) for weights in (panel.units, None))
    means = totals / np.where(periods, periods, np.nan)
    return pd.DataFrame(means.reshape(-1, 4), columns=names).assign(area=ids)
