"""Steps that several methods share: commutes, rolled up to areas."""

from collections.abc import Mapping
from typing import Annotated

import ibis
import pandas as pd
from pydantic import BeforeValidator, Field

from flows.graph.plan import Plan
from flows.graph.steps import Derived, Step, derive
from sql.commuting import commutes as queries
from sql.commuting import workplaces
from sql.commuting.tables import COMMUTES, PLACES, TOTALS
from sql.core import engine
from sql.core.areas import area_ids
from sql.core.crosswalks import match_places, other_census, read_crosswalk
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.settings import Settings
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression


def _as_formula(value: object) -> object:
    return repr(value) if type(value) in (int, float) else value


NumberOrFormula = Annotated[Expression, BeforeValidator(_as_formula)]
"""A number, or SQL for one that differs by place."""


class Commuting(Settings):
    """The keys from which each area's residents, jobs and wage are built."""

    areas: str = "areas"
    """The source of the areas. If there are no shapes, a `locations` or `table` source with an `id`
    will do."""
    commutes: str = "commutes"
    """The source of the commutes."""
    crosswalk: str | None = None
    """A source that says which area each place in the commutes belongs to."""
    earnings_bins: dict[str, NumberOrFormula] = Field(default_factory=dict)
    """For each column that counts workers, their mean earnings; a formula sees the areas."""
    earnings: str | None = None
    """A table of those columns by the workplace's `id`, if the commutes do not have them."""

    def totals(self, name: str, plan: Plan) -> Step:
        """The step that fills `sql.commuting.workplaces.TOTALS`."""
        flows = rolled_up(plan, self.commutes, any_areas(plan, self.areas), self.crosswalk)
        needs = {"flows": flows, **flows.needs, **flows.needs["places"].needs}
        if self.earnings:
            if not self.earnings_bins:
                raise InputError("`earnings` needs `earnings_bins`, to say what each bin earns.")
            needs["earnings"] = plan.source(self.earnings, "table")
        tables = {role: need.table for role, need in needs.items()}

        def build(db: Warehouse) -> Derived:
            rows = workers_between_areas(db, tables["commutes"], tables["places"])
            totals = workplaces.headcounts(db, rows, tables["areas"])
            bins, notes = workplaces.bins_or_default(self.earnings_bins, rows)
            if not bins:
                return Derived(totals)
            counts, gaps = self.earners(db, tables, rows, list(bins))
            wage = workplaces.wages(db, counts, tables["areas"], bins)
            return Derived(totals.assign(wage=totals.area.map(wage)), [*notes, *gaps])

        return derive(TOTALS, [name], build, needs, {"bins": self.earnings_bins})

    def earners(
        self, db: Warehouse, tables: Mapping[str, str], rows: ibis.Table, bins: list[str]
    ) -> tuple[pd.DataFrame, list[Note]]:
        """Workers by workplace and bin. `tables` are those that `totals` needs."""
        if not self.earnings:
            return workplaces.bins_in_commutes(db, rows, bins)
        areas, lookup = tables["areas"], None
        if self.crosswalk:
            lookup, _ = read_crosswalk(db, tables["crosswalk"], areas)
        return workplaces.bins_in_table(db, tables["earnings"], bins, area_ids(db, areas), lookup)


_ONE_CENSUS = (
    "LODES 7 is on the blocks of 2010, and LODES 8 on those of 2020. Use areas of the same census, "
    "or name a `crosswalk` with the blocks' coordinates."
)


def any_areas(plan: Plan, name: str) -> Step:
    """A step whose table has `id`, and may or may not have shapes."""
    source = plan.study.sources.get(name)
    is_plain = source is not None and source.kind in ("locations", "table")
    return plan.source(name) if is_plain else plan.areas(name)


def places(plan: Plan, commutes: str, areas: Step, crosswalk: str | None = None) -> Step:
    """The step that fills `PLACES`. `areas` is any step whose table has `id`."""
    needs = {"commutes": plan.source(commutes, "commutes"), "areas": areas}
    if crosswalk:
        needs["crosswalk"] = plan.source(crosswalk, "crosswalk")

    def build(db: Warehouse) -> Derived:
        ids, lookup, notes = area_ids(db, areas.table), None, list[Note]()
        if crosswalk:
            lookup, notes = read_crosswalk(db, needs["crosswalk"].table, areas.table)
        named = queries.place_ids(db, engine.table(db, needs["commutes"].table))
        rows = match_places(named, ids, lookup)
        strays, unused = rows.place[rows.area.isna()], set(ids) - set(rows.area)
        return Derived(rows, [*notes, *other_census("commutes", strays, unused, _ONE_CENSUS)])

    return derive(PLACES, [need.label for need in needs.values()], build, needs)


def rolled_up(plan: Plan, commutes: str, areas: Step, crosswalk: str | None = None) -> Step:
    """The step that fills `COMMUTES`, and warns of commuters that match no area."""
    matched = places(plan, commutes, areas, crosswalk)
    source = matched.needs["commutes"]

    def build(db: Warehouse) -> Derived:
        rows = workers_between_areas(db, source.table, matched.table)
        notes = list(queries.unmatched_notes(db, rows, engine.table(db, matched.table)))
        if len(years := queries.years(db, engine.table(db, source.table))) > 1:
            notes.append(Note(f"Averaged {len(years)} years, {years[0]} to {years[-1]}.", "info"))
        if "workers" not in engine.table(db, source.table).columns:
            notes.append(Note("With no `workers` column, each row counts as one commuter."))
        return Derived(queries.roll_up(rows), notes)

    return derive(COMMUTES, [matched.label], build, {"commutes": source, "places": matched})


def workers_between_areas(db: Warehouse, commutes: str, matched: str) -> ibis.Table:
    """A source's rows as yearly averages, with each end replaced by its area or by NULL."""
    rows = queries.yearly(db, engine.with_figures(db, commutes))
    if "minutes" in rows.columns:
        queries.require_not_negative(db, rows, "minutes")
    return queries.between_areas(rows, engine.table(db, matched))
