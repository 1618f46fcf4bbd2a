"""Steps that several methods share: commutes, rolled up to areas."""

from __future__ import annotations

from typing import TYPE_CHECKING

import ibis

from flows.steps import Derived, Step, derive
from sql import commutes as queries
from sql import engine
from storage.errors import InputError
from storage.notes import Note
from storage.warehouse import Warehouse

if TYPE_CHECKING:
    from flows.plan import Plan


def places(plan: Plan, commutes: str, areas: Step, crosswalk: str | None = None) -> Step:
    """The step that fills `sql.commutes.PLACES`. `areas` is any step whose table has `id`."""
    needs = {"commutes": plan.source(commutes, "commutes"), "areas": areas}
    if crosswalk:
        needs["crosswalk"] = plan.source(crosswalk, "crosswalk")

    def build(db: Warehouse) -> Derived:
        given = {role: engine.table(db, need.table) for role, need in needs.items()}
        if "id" not in given["areas"].columns:
            raise InputError(f"'{areas.label}' has no `id` column to match commutes to. Map one.")
        ids = sorted(engine.fetch(db, given["areas"].select("id")).id.dropna())
        lookup = engine.fetch(db, given["crosswalk"].select("id", "area")) if crosswalk else None
        return Derived(queries.match_places(queries.place_ids(db, given["commutes"]), ids, lookup))

    return derive(queries.PLACES, [need.label for need in needs.values()], build, needs)


def rolled_up(plan: Plan, commutes: str, areas: Step, crosswalk: str | None = None) -> Step:
    """The step that fills `sql.commutes.COMMUTES`, and warns of commuters that match no area."""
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

    return derive(queries.COMMUTES, [matched.label], build, {"commutes": source, "places": matched})


def workers_between_areas(db: Warehouse, commutes: str, matched: str) -> ibis.Table:
    """A source's rows as yearly averages, with each end replaced by its area or by NULL."""
    rows = queries.yearly(db, engine.table(db, commutes))
    if "minutes" in rows.columns:
        queries.require_not_negative(db, rows, "minutes")
    return queries.between_areas(rows, engine.table(db, matched))
