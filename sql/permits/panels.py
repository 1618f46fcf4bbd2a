"""The panel of permits: every area, on each side, in every period."""

from typing import Literal

import ibis
import pandas as pd

from estimators.periods import Calendar
from estimators.verdicts.trimming import NO_CONTROL_LAND
from sql.core import engine
from sql.core.areas import outlines
from sql.core.periods import period_index
from sql.policy.division import Division
from sql.policy.whole_areas import whole_areas
from storage.common import limits
from storage.common.errors import InputError
from storage.warehouse import Warehouse

Split = Literal["type", "group"]


def dated(db: Warehouse, permits: str, assignment: str, calendar: Calendar) -> ibis.Table:
    """Each permit with its period, area and side."""
    present = engine.table(db, permits).columns
    own = [name for name in ("date", "x", "y", "units", "type") if name in present]
    rows = engine.join_by_row_id(db, permits, own, assignment)
    kind = rows["type"].fill_null("(none)") if "type" in own else ibis.null("string")
    return rows.mutate(type=kind, period_index=period_index(rows.date, calendar))


def panel(
    db: Warehouse,
    permits: ibis.Table,
    areas: str,
    division: Division,
    calendar: Calendar,
    window: range,
    split: Split | None = None,
) -> ibis.Table:
    """`PANEL`, from the rows of `dated`."""
    kept = permits.filter(
        permits.exclusion.isnull(), permits.period_index.between(window[0], window[-1])
    )
    part = {"type": kept["type"], "group": kept.zone_group, None: ibis.null("string")}[split]
    sums = kept.group_by("area", "treated", "period_index", part=part).aggregate(
        units=kept.units.sum(), permits=kept.count()
    )
    sums = engine.cached(db, sums)
    built = engine.fetch(db, sums.group_by("area", "treated").agg(permits=sums.permits.sum()))
    for side, label in ((True, "treated"), (False, "control")):
        if side not in set(built.treated):
            raise InputError(
                f"No permit in the window lies on {label} land within the areas. Check the "
                "policy's filters, `window`, and each source's `crs`."
                + f" {NO_CONTROL_LAND}"
                * (not side)
            )
    if split == "group":
        cells = sums.select("treated", "part").distinct()
    else:
        cells = sums.select("treated").distinct().cross_join(sums.select("part").distinct())
    places = engine.table(db, areas).select(area="id").distinct()
    size = (
        len(outlines(db, areas)) * (engine.scalar(db, cells.count()) if split else 2) * len(window)
    )
    if size > limits.PANEL_CELLS:
        raise InputError(
            f"The panel would have {size:,} cells, and the limit is {limits.PANEL_CELLS:,}. Use "
            "larger areas, a shorter `window`, a coarser `frequency`, or fewer types or groups."
        )
    db.expect(size)
    periods = pd.DataFrame({"period_index": window, "period": map(calendar.label, window)})
    keys, sides = ["area", "treated", "period_index"], places.cross_join(cells)
    if (whole := whole_areas(db, areas, division, built)) is not None:
        sides, sums = _on_own_side(engine.temporary(db, whole), sides, sums, split)
    grid = sides.cross_join(engine.temporary(db, periods))
    filled = grid.left_join(sums, [*keys, grid.part.identical_to(sums.part)])
    return filled.select(*keys, "part", "period", units=filled.units.fill_null(0)).order_by(
        "part", *keys
    )


def _on_own_side(
    whole: ibis.Table, sides: ibis.Table, sums: ibis.Table, split: Split | None
) -> tuple[ibis.Table, ibis.Table]:
    """The sides that areas have, and the sums with any permit on a sliver moved to its area's."""
    moved = sums.drop("treated").join(whole, "area")
    if split == "group":
        sides, moved = whole.rename(part="zone_group"), moved.mutate(part=moved.zone_group)
    else:
        sides = sides.semi_join(whole, ["area", "treated"])
    keys = ["area", "treated", "period_index", "part"]
    return sides, moved.group_by(keys).aggregate(units=moved.units.sum())
