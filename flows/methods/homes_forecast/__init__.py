"""How many homes would a rezoning add?"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, cast

import pandas as pd
from pydantic import Field, model_validator

from estimators.homes import answer
from estimators.homes.assumptions import Assumptions
from estimators.homes.elasticity import Measured, implied
from estimators.homes.projection import Projection, checked_years
from estimators.homes.tables import AREAS, PIECES, SCORES
from estimators.homes.town import Town
from estimators.homes.years import Years
from flows.graph.analysis import Analysis
from flows.graph.plan import Plan
from flows.graph.steps import AnalysisStep, Step
from flows.methods.homes_forecast.rezoning import Rezoning
from flows.methods.permit_event_study import PermitEventStudy
from sql.core.areas import outlines
from sql.homes import evidence
from storage.common.errors import InputError
from storage.common.findings import Findings, Headline
from storage.common.notes import Note
from storage.warehouse import Warehouse
from storage.warehouse.guard import Lookup


@dataclass(frozen=True)
class PastRezoning:
    """The rezoning that the analysis in `measured` judged."""

    rezoning: Rezoning
    date: datetime.date | None
    level: float


@dataclass(frozen=True)
class Data:
    town: Town
    date: datetime.date | None
    title: str
    shapes: pd.Series
    measured: Measured | None
    share_completed: pd.Series | None
    notes: Sequence[Note]


class HomesForecast(Analysis, Assumptions):
    """Forecast the homes that a rezoning would add, from past permits and the new limits."""

    permits: str = "permits"
    """The source of past permits, with a row for each project."""
    areas: str = "areas"
    """The areas, such as tracts, by which the forecast is fitted, scored and mapped."""
    policy: str | None = None
    """The rezoning: a policy of two zonings, or any other policy together with `capacity`."""
    zones: str | None = None
    """The source of today's zoning. By default it is the policy's own zones, or with no policy
    the source called `zones`."""
    treated: Lookup | None = None
    """In place of a `policy`, SQL over the zones that picks those to be rezoned."""
    capacity: float | Lookup | None = None
    """How many times as much treated land may hold, as a number or as SQL over the zones."""
    title: str | None = Field(None, min_length=1)
    """What the answer calls the rezoning. By default it is the policy's title."""

    measured: str | None = None
    """A `permit_event_study` in this study, whose verdict updates the elasticity."""
    measured_capacity: float | None = Field(None, gt=1)
    """How many times as much that study's treated land came to hold, if its policy does not say."""
    development: str | None = None
    """A `development_times` analysis in this study, which turns permits into completions."""

    writes = (AREAS, PIECES, SCORES)
    headline = Headline(("change", "extra_units", "extrapolated_units"))

    @model_validator(mode="after")
    def _one_proposal(self) -> Self:
        if self.policy and self.treated:
            raise ValueError("`policy` and `treated` both say which land is rezoned. Remove one.")
        if not self.policy and self.capacity is None:
            raise ValueError(
                "say what is rezoned. Name a `policy`; or give `treated` and `capacity`, as in "
                "`treated = \"zone = 'house'\"` and `capacity = 4`."
            )
        if isinstance(self.capacity, float) and self.capacity <= 1:
            raise ValueError(
                f"`capacity = {self.capacity:g}` raises no limit, so there are no extra homes to "
                "forecast. It is the new limit over the old: write 1.5 for half as much again."
            )
        if self.measured_capacity and not self.measured:
            raise ValueError("`measured_capacity` does nothing without `measured`. Add that.")
        return self

    def needs(self, name: str, plan: Plan) -> dict[str, Step]:
        needs = dict(self._rezoning(plan).needs)
        if past := self._past_rezoning(plan):
            needs |= {f"measured:{role}": need for role, need in past.rezoning.needs.items()}
            needs["measured"] = plan.analysis(self.measured or "")
        if self.development:
            needs["development"] = plan.analysis(self.development, "development_times")
        return needs

    def as_step(self, name: str, plan: Plan) -> Step:
        """Reading needs the policies themselves, and not only their tables."""
        step = cast(AnalysisStep, super().as_step(name, plan))
        own, past = self._rezoning(plan), self._past_rezoning(plan)
        settings = {**step.settings, "of_policy": own.settings}
        return replace(step, settings=settings, gather=partial(self._read, own, past))

    def _rezoning(self, plan: Plan) -> Rezoning:
        if self.policy:
            found = Rezoning.of_policy(plan, self.policy, self.capacity, self.zones)
        else:
            treated = self.treated or "true"
            found = Rezoning.of_zones(plan, self.zones or "zones", treated, self.capacity or 1)
        return found.on(plan, self.permits, self.areas)

    def _past_rezoning(self, plan: Plan) -> PastRezoning | None:
        if not self.measured:
            return None
        plan.analysis(self.measured, "permit_event_study")
        study = cast(PermitEventStudy, plan.study.analyses[self.measured]).resolved(plan)
        own, theirs = self._rezoning(plan), plan.policy(study.policy)
        if study.policy == self.policy and not self.measured_capacity:
            rezoning = own
        elif self.measured_capacity or theirs.is_overlay:
            rezoning = Rezoning.of_policy(plan, study.policy, self.measured_capacity)
        elif theirs.date and theirs.date == own.policy.date:  # one rezoning, written two ways
            rezoning = own.judged_by(plan, study.policy)
        else:
            raise InputError(
                f"`measured` names '{self.measured}', whose policy '{study.policy}' does not say "
                "how far it raised the limit. Add `measured_capacity`, such as 2 if it doubled "
                "the limit on its treated land; or write that policy as two zonings."
            )
        date = study.date
        if date is None and study.reference is not None:
            date = study.calendar.first_day(study.reference_index + 1)
        return PastRezoning(rezoning.on(plan, study.permits, study.areas), date, study.level)

    def _read(self, own: Rezoning, past: PastRezoning | None, db: Warehouse) -> Data:
        town, notes = own.read(db)
        date = own.policy.date if isinstance(own.policy.date, datetime.date) else None
        years = checked_years(town, self, date)  # so that `lotline check` finds its problems
        if own.policy.date_sql:
            message = (
                "The policy has many dates, and the forecast treats all its land as rezoned after "
                "the window. If some was rezoned earlier, its gain is counted twice."
            )
            notes.append(Note(message))
        measured = None
        if past:
            measured = self._measure(db, past, town if past.rezoning == own else None)
            notes += _straddling(years, past.date, date)
        usual = f"the rezoning '{self.policy}'" if self.policy else "the proposal"
        return Data(
            town,
            date,
            self.title or own.policy.title or usual,
            outlines(db, own.needs["areas"].table),
            measured,
            evidence.share_completed(db, self.development) if self.development else None,
            notes,
        )

    def _measure(self, db: Warehouse, past: PastRezoning, town: Town | None) -> Measured:
        town = town or past.rezoning.read(db)[0]
        verdict: Any = evidence.verdict(db, self.measured or "")
        before = Years.of(town, None, past.date).past
        return implied(town, before, verdict, past.level, verdict.reason)

    def solve(self, data: Data) -> Findings:
        found = Projection.of(data.town, self, data.date, data.measured, data.share_completed)
        return Findings(notes=data.notes) + answer.findings(found, data.title, data.shapes)


def _straddling(
    years: Years, earlier: datetime.date | None, own: datetime.date | None
) -> list[Note]:
    """Warn of a window that began under one zoning and ended under another."""
    if (
        earlier is None
        or earlier == own
        or 12 * earlier.year + earlier.month - 1 not in years.past[1:]
    ):
        return []
    message = (
        f"The window holds years from before the rezoning of {earlier}, when the limits were "
        "lower, so the baseline may be too low there. Start `window` after that date."
    )
    return [Note(message)]
