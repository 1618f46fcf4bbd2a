"""What was built on each side, and how large the effect is beside that and beside the stock."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import shapely

from estimators import sides, tidy
from estimators.periods import Calendar
from estimators.permits.cells import Permits
from estimators.verdicts.tables import SPEC
from storage.common.findings import Findings

_TOTALS = {(SPEC, "extra_units"): "extra", ("main", "net_units"): "net"}


def series(
    panels: Mapping[str, pd.DataFrame], calendar: Calendar, outer: pd.Series | None
) -> Findings:
    """Figures 3 to 5, from panels by role. `outer` says if each area is outside the urban core."""
    found = Findings()
    for spec, rows in _parts(panels, outer):
        found += sides.totals(spec, "units", rows.treated, rows.period, rows.units, calendar)
    return found


def series_by_cohort(permits: Permits) -> Findings:
    """Land that was treated from the first period is left out, as it is of the verdict."""
    cells = permits.cells[permits.cells.start > 0]
    treated, period = sides.ever_treated(cells.start, len(permits.window)), cells.period
    period = period + permits.window[0]
    return sides.totals("main", "units", treated, period, cells.total, permits.calendar)


def outside_core(traits: pd.DataFrame | None, areas: pd.Series) -> pd.Series | None:
    """Whether most of each area's shape lies outside the urban extent, if the traits have one."""
    if traits is None or "outside_km2" not in traits:
        return None
    outside_m2 = 1e6 * traits.set_index("area").outside_km2[areas.index]
    return outside_m2 > shapely.area(areas.to_numpy()) / 2


def at_earlier_rate(panel: pd.DataFrame, first: int) -> float:
    """What both sides would have built from period `first` on, at their mean rate before it.

    The panel is balanced.
    """
    period = panel.period.to_numpy()
    is_earlier = period < first
    if not is_earlier.any():
        return np.nan
    return float(panel.units.to_numpy()[is_earlier].mean() * np.count_nonzero(~is_earlier))


def shares(found: Findings, suffix: str, wholes: Mapping[str, float | None]) -> Findings:
    """The extra and the net dwellings, each over its whole, which is given by spec."""
    given = {spec: whole for spec, whole in wholes.items() if whole and whole > 0}
    if not given:
        return Findings()
    blocks, rows = [], pd.concat(found.estimates)
    for (spec, term), name in _TOTALS.items():
        total = rows[(rows.spec == spec) & (rows.term == term) & rows.estimate.notna()]
        if len(total) and spec in given:
            blocks.append(tidy.scaled(total.assign(term=f"{name}_{suffix}"), 1 / given[spec]))
    return Findings(blocks)


def _parts(
    panels: Mapping[str, pd.DataFrame], outer: pd.Series | None
) -> Iterator[tuple[str, pd.DataFrame]]:
    for role, rows in panels.items():
        if role == "by_group":
            for group in sorted(rows.part.dropna().unique()):
                yield f"group={group}", rows[~rows.treated | (rows.part == group)]
        elif role == "by_type":
            for kind, part in rows.groupby("part"):
                yield f"type={kind}", part
                yield from _by_core(part, outer, f", type={kind}")
        elif role == "panel":
            yield "main", rows
            yield from _by_core(rows, outer, "")
        else:
            yield role, rows


def _by_core(
    rows: pd.DataFrame, outer: pd.Series | None, suffix: str
) -> Iterator[tuple[str, pd.DataFrame]]:
    if outer is not None:
        for is_outer, part in rows.groupby(rows.area.map(outer)):
            yield f"core={'outside' if is_outer else 'inside'}{suffix}", part
