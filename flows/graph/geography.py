"""Steps that several methods share: a policy's land, and what lies on it."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import chain

import pandas as pd

from flows.graph.plan import Plan
from flows.graph.steps import Derived, Step, derive
from flows.study.policy import Policy
from sql.core import engine
from sql.policy import assignment as queries
from sql.policy.assignment import Hole, Snap
from sql.policy.division import Division
from sql.policy.land import by_overlay
from sql.policy.limits import Conversion, capacities, conversion_notes
from sql.policy.lookups import sources_read, with_lookups
from sql.policy.near import by_distance
from sql.policy.overlaps import in_overlay
from sql.policy.parcels import class_parcels, outsize_parcels, shares_of_land
from sql.policy.tables import ASSIGNMENT, LAND, LAND_SHARES, PARCELS
from sql.policy.zones import Filters, picked
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.sources.audited import Check
from storage.warehouse import Warehouse


def land(plan: Plan, name: str) -> Step:
    """Use `plan.land`, which reports a policy's problems once."""
    policy = plan.policy(name)
    assignment_needs(plan, name)  # so that their names are checked even if no analysis uses them
    if policy.zones:
        needs = {"zones": plan.source(policy.zones, "zones", "areas")}
    elif policy.near:
        needs = {"zones": plan.source(policy.near, "features", "zones", "areas")}
    else:
        needs = {
            "before": plan.source(policy.zones_before or "", "zones", "areas"),
            "after": plan.source(policy.zones_after or "", "zones", "areas"),
        }
        for role, rules in (
            ("before", policy.rules_before or policy.rules),
            ("after", policy.rules),
        ):
            needs |= {f"rules_{role}": plan.source(rules)} if rules else {}
        if not policy.lot_m2 and (parcels := parcels_of(plan, name)):
            needs["parcels"] = parcels  # for the size of the usual lot
    needs |= looked_in(plan, policy.treated, policy.control, policy.date_sql, policy.residential)
    tables = {role: need.table for role, need in needs.items()}
    maps = {policy.zones, policy.zones_before, policy.zones_after}
    accepted = {c for key, given in plan.study.sources.items() if key in maps for c in given.accept}
    build = partial(_overlaid if policy.is_overlay else _picked, policy, tables, accepted)
    elsewhere = {"title", "treated_title", "control_title", "exclude", "parcels", "snap_m"}
    settings = policy.model_dump(mode="json", exclude=elsewhere) | {"date": policy.date_sql}
    return derive(LAND, [name], build, needs, settings)


def _picked(
    policy: Policy, tables: Mapping[str, str], accepted: Collection[Check], db: Warehouse
) -> Derived:
    filters = Filters(policy.treated or "true", policy.control, policy.date_sql, policy.groups)
    pieces, notes = picked(db, tables["zones"], filters, accepted)
    if policy.within_m is None:
        return Derived(pieces, notes)
    features = engine.fetch(db, pieces.order_by("piece"))
    return Derived(by_distance(features, policy.within_m, policy.control_m), notes)


def _overlaid(
    policy: Policy, tables: Mapping[str, str], accepted: Collection[Check], db: Warehouse
) -> Derived:
    before, after, notes = zonings(db, policy, tables)
    pieces = by_overlay(before, after, policy.drop_downzoned)
    contested = in_overlay(pieces, f"{tables['before']} or {tables['after']}")
    return Derived(pieces, [*notes, *(finding.note(accepted) for finding in contested)])


def zonings(
    db: Warehouse, policy: Policy, tables: Mapping[str, str], capacity: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """The old zones and the new, with their limits. `tables` are those that `land` needs."""
    how = conversion(policy, tables.get("parcels"))
    before, _ = capacities(
        db, tables["before"], tables.get("rules_before"), policy.residential, how
    )
    after, notes = capacities(
        db,
        tables["after"],
        tables.get("rules_after"),
        policy.residential,
        how,
        policy.groups,
        capacity,
    )
    return before, after, [*notes, *conversion_notes(before, after, how)]


def conversion(policy: Policy, parcels: str | None) -> Conversion:
    sizes = policy.model_dump(include={"ground_m", "roof_m", "storey_m", "home_m2", "lot_m2"})
    return Conversion(**sizes, parcels=parcels, preferred=policy.limit)


def looked_in(plan: Plan, *formulas: str | None) -> dict[str, Step]:
    by_case = {known.lower(): known for known in plan.study.sources}
    return {f"lookup:{n}": plan.source(by_case.get(n, n)) for n in sources_read(*formulas)}


def division(plan: Plan, name: str) -> Division:
    return Division(plan.land(name).table, plan.policy(name).rest_is_control)


def parcels_of(plan: Plan, name: str) -> Step | None:
    """The parcels that a policy names, or else the study's only ones."""
    if given := plan.policy(name).parcels:
        return plan.source(given, "parcels")
    return only_parcels(plan)


def only_parcels(plan: Plan) -> Step | None:
    found = [other for other, source in plan.study.sources.items() if source.kind == "parcels"]
    return plan.source(found[0]) if len(found) == 1 else None


def parcel_classes(plan: Plan, name: str) -> Step:
    if (parcels := parcels_of(plan, name)) is None:
        raise InputError(f"policy '{name}' has no parcels. Name a source of them with `parcels`.")
    split = division(plan, name)
    return derive(
        PARCELS,
        [name],
        lambda db: Derived(class_parcels(db, parcels.table, split)),
        {"parcels": parcels, "land": plan.land(name)},
    )


def land_shares(plan: Plan, name: str) -> Step:
    classes = parcel_classes(plan, name)

    def build(db: Warehouse) -> Derived:
        parcels = engine.table(db, classes.table)
        return Derived(shares_of_land(parcels), outsize_parcels(db, parcels))

    return derive(LAND_SHARES, [name], build, {"parcels": classes})


def assignment(plan: Plan, points: Step, areas: Step, policy_name: str | None = None) -> Step:
    """The step that fills `sql.policy.assignment.ASSIGNMENT` for permits or sales."""
    needs, owners = {"points": points, "areas": areas}, [points.label, areas.label]
    owners += [policy_name] if policy_name else []

    def notes(db: Warehouse) -> Iterator[Note]:
        stored = ASSIGNMENT.path_for(*owners)
        return queries.placing_notes(db, stored, points.label, areas.label)

    if policy_name is None:
        return derive(
            ASSIGNMENT,
            owners,
            lambda db: Derived(queries.assign(db, points.table, areas.table), notes(db)),
            needs,
        )
    policy, split = plan.policy(policy_name), division(plan, policy_name)
    needs |= {"land": plan.land(policy_name), **assignment_needs(plan, policy_name)}

    def build(db: Warehouse) -> Derived:
        snap, hole, matched = None, None, list[Note]()
        if policy.snap_m:
            parcels = engine.table(db, needs["parcels"].table).order_by("id", "row_id")
            snap = Snap(engine.shapes(db, parcels), policy.snap_m)
        if policy.exclude:
            where = {"where": engine.strictly(policy.exclude.where)}
            zones, matched = with_lookups(db, needs["exclude"].table, where)
            hole = Hole(engine.shapes(db, zones.filter(zones["where"])), policy.exclude.before)
            if not len(hole.shapes):
                raise InputError("`exclude.where` selects no polygons. Check the values it names.")
        rows = queries.assign(db, points.table, areas.table, split, snap, hole)
        return Derived(rows, chain(matched, notes(db)))

    settings = policy.model_dump(mode="json", include={"exclude", "snap_m"})
    return derive(ASSIGNMENT, owners, build, needs, settings)


def assignment_needs(plan: Plan, name: str) -> dict[str, Step]:
    policy, parcels, needs = plan.policy(name), parcels_of(plan, name), {}
    if policy.snap_m:
        if parcels is None:
            raise InputError("`snap_m` needs parcels. Name a source of them with `parcels`.")
        needs["parcels"] = parcels
    if policy.exclude:
        needs["exclude"] = plan.source(policy.exclude.zones, "zones", "areas", "features")
        needs |= looked_in(plan, policy.exclude.where)
    return needs
