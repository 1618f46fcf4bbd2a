"""Steps that find a border, measure sales against it, and say how unlike its sides are.

Each function returns steps by role, ready for an analysis's `needs`. Their tables carry the
analysis's name.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial

import ibis
import numpy as np
import pandas as pd
import shapely

from estimators.periods import Calendar, Window
from flows.graph import geography
from flows.graph.plan import Plan
from flows.graph.steps import Derived, Step, derive
from models.geometry import borders
from models.geometry.borders import Sides
from sql.core import engine
from sql.core.coverage import Coverage
from sql.sales import distances, heterogeneity
from sql.sales.screening import Screen, screened
from sql.sales.tables import BANDS, BORDER, DISTANCES, HETEROGENEITY, PRICE_GAPS, SIDES
from storage.common.arrays import Shapes
from storage.common.notes import Note
from storage.common.parallel import together
from storage.warehouse import Warehouse

_STREET_M = 30


@dataclass(frozen=True)
class Tracing:
    """What counts as border."""

    gap_m: float = 0.0
    """Streets up to this wide are bridged."""
    sliver_m: float = 1.0
    """Land narrower than this is an accident of drawing, and has no border."""
    water: str | None = None
    """A source of polygons that the areas cover, but that are not land."""


@dataclass(frozen=True)
class Studied:
    """The periods of a study of sales, which settle the side of land that has its own date."""

    sales: Step
    calendar: Calendar
    window: Window | None

    def days(self, db: Warehouse) -> tuple[datetime.date, datetime.date]:
        """The first and last dates that make land treated."""
        periods = Coverage.of(db, self.sales.table).within(self.calendar, self.window)
        first, end = (self.calendar.first_day(index + 1) for index in (periods[0], periods[-1]))
        return first, end - datetime.timedelta(days=1)


def policy_border(
    plan: Plan,
    name: str,
    areas: Step,
    policy: str,
    tracing: Tracing | None = None,
    studied: Studied | None = None,
) -> dict[str, Step]:
    """`sides` and `border`, between a policy's treated and control land.

    `studied` is for a policy with many dates.
    """
    rules, split = tracing or Tracing(), geography.division(plan, policy)
    needs = {"land": plan.land(policy), **_land_needs(plan, areas, rules)}
    # Where the policy itself leaves land between its sides, no street is to blame.
    ring, within_m = plan.policy(policy).control_m, plan.policy(policy).within_m
    is_ring_apart = bool(ring and within_m and ring[0] > within_m)

    def divide(db: Warehouse, gap_m: float) -> Sides:
        land = _dry_land(db, needs, max(gap_m, rules.sliver_m))
        if studied is None:
            return borders.divide(land, *split.sides(db), gap_m, rules.sliver_m)
        treated, control, left_out = split.sides_between(db, *studied.days(db))
        return borders.divide(land - left_out, treated, control, gap_m, rules.sliver_m)

    def build(db: Warehouse) -> Derived:
        trace = partial(borders.border, _sides(db, sides))
        if is_ring_apart:
            return Derived(_border_rows(trace()))
        if rules.gap_m:
            lines = trace()
            return Derived(_border_rows(lines), list(_street_warning(lines, lines)))
        bridged, lines = together(lambda: borders.border(divide(db, _STREET_M)), trace)
        return Derived(_border_rows(lines), list(_street_warning(lines, bridged)))

    settings = asdict(rules) | {"rest_is_control": split.rest_is_control}
    if studied:
        needs["sales"] = studied.sales
        settings |= {"frequency": studied.calendar.frequency, "window": str(studied.window)}
    sides = derive(SIDES, [name], lambda db: Derived(divide(db, rules.gap_m).rows), needs, settings)
    border = derive(BORDER, [name], build, needs | {"sides": sides}, settings)
    return {"sides": sides, "border": border}


def feature_border(
    plan: Plan, name: str, areas: Step, features: Step, radius_m: float, tracing: Tracing
) -> dict[str, Step]:
    """`sides` and `border`, where the land within a radius of some features is treated."""
    needs, sliver_m = {"features": features, **_land_needs(plan, areas, tracing)}, tracing.sliver_m

    def divide(db: Warehouse) -> Derived:
        discs = np.array([borders.within(engine.shapes(db, features.table), radius_m)])
        land = _dry_land(db, needs, max(tracing.gap_m, sliver_m))
        return Derived(borders.divide(land, discs, None, 0, sliver_m).rows)

    def build(db: Warehouse) -> Derived:
        return Derived(_border_rows(borders.border(_sides(db, sides))))

    sides = derive(SIDES, [name], divide, needs, asdict(tracing) | {"radius_m": radius_m})
    border = derive(BORDER, [name], build, {"sides": sides})
    return {"sides": sides, "border": border}


def bands(
    name: str, origin: Step, sides: Step, wanted: Sequence[tuple[str, bool, float, float]]
) -> dict[str, Step]:
    """`bands`: polygons at (band, treated, low_m, high_m) from a border or features."""

    def build(db: Warehouse) -> Derived:
        return Derived(borders.bands(engine.shapes(db, origin.table), _sides(db, sides), wanted))

    needs = {"origin": origin, "sides": sides}
    return {"bands": derive(BANDS, [name], build, needs, {"bands": [*map(list, wanted)]})}


def sale_distances(
    name: str, sales: Step, assignment: Step, origin: Step, radius_m: float | None = None
) -> dict[str, Step]:
    """`distances` from a border; or, given the treated radius, from features."""

    def build(db: Warehouse) -> Derived:
        given = db, sales.table, assignment.table, engine.shapes(db, origin.table)
        if radius_m is None:
            return Derived(distances.from_border(*given))
        return Derived(distances.from_features(*given, radius_m))

    needs = {"sales": sales, "assignment": assignment, "origin": origin}
    return {"distances": derive(DISTANCES, [name], build, needs, {"radius_m": radius_m})}


def heterogeneity_index(
    name: str,
    sales: Step,
    assignment: Step,
    border: Step,
    before: datetime.date | None,
    *,
    screen: Screen | None = None,
    spacing_m: float = 100.0,
    radius_m: float = 500.0,
) -> dict[str, Step]:
    """`price_gaps` along a border, from sales before a date or else from all; and each sale's
    `heterogeneity`. `assignment` is the sales' for the policy, or their `distances`."""
    wanted = screen or Screen()

    def used(db: Warehouse) -> ibis.Table:
        rows = screened(db, sales.table, assignment.table, wanted)
        return rows.filter(rows.exclusion.isnull())

    def find_gaps(db: Warehouse) -> Derived:
        rows = used(db)
        rows = rows.filter(rows.date < before) if before else rows
        rows = rows.mutate(value=rows.price / rows.floor_area if wanted.per_area else rows.price)
        points = borders.points_along(engine.shapes(db, border.table), spacing_m)
        return Derived(heterogeneity.price_gaps(db, points, rows, radius_m))

    def find_index(db: Warehouse) -> Derived:
        return Derived(heterogeneity.index(db, engine.table(db, gaps.table), used(db), radius_m))

    needs = {"sales": sales, "assignment": assignment}
    settings = {"screen": repr(wanted), "radius_m": radius_m}
    gaps = derive(
        PRICE_GAPS,
        [name],
        find_gaps,
        needs | {"border": border},
        settings | {"spacing_m": spacing_m, "before": str(before)},
    )
    needs |= {"price_gaps": gaps}
    index = derive(HETEROGENEITY, [name], find_index, needs, settings)
    return {"price_gaps": gaps, "heterogeneity": index}


def _land_needs(plan: Plan, areas: Step, tracing: Tracing) -> dict[str, Step]:
    if tracing.water is None:
        return {"areas": areas}
    return {"areas": areas, "water": plan.source(tracing.water, "features", "zones", "areas")}


def _dry_land(db: Warehouse, needs: Mapping[str, Step], gap_m: float) -> shapely.Geometry:
    water = (
        engine.shapes(db, needs["water"].table) if "water" in needs else np.array([], dtype=object)
    )
    return borders.dry_land(engine.shapes(db, needs["areas"].table), water, gap_m)


def _sides(db: Warehouse, step: Step) -> Sides:
    return Sides.of(engine.fetch(db, engine.table(db, step.table)))


def _border_rows(lines: Shapes) -> pd.DataFrame:
    return pd.DataFrame({"length_m": shapely.length(lines), "geometry": lines})


def _street_warning(lines: Shapes, bridged: Shapes) -> Iterator[Note]:
    found_km, bridged_km = (shapely.length(each).sum() / 1000 for each in (lines, bridged))
    if not found_km and not bridged_km:
        yield Note(
            "Treated land nowhere meets control land, so there is no border to compare across. If "
            "streets lie between them, set `gap_m` to the width of the widest."
        )
    elif max(found_km, bridged_km) > 1.5 * min(found_km, bridged_km):
        yield Note(
            f"The border is {found_km:,.1f} km long, and would be {bridged_km:,.1f} km with gaps "
            f"of {_STREET_M} m bridged. If the zones are drawn block by block, set `gap_m` to "
            "the width of the streets."
        )
