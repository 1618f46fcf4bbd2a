"""The two sides as the data show them, and paths drawn side by side."""

from collections.abc import Iterator, Mapping
from datetime import date

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator

from estimators.periods import Calendar
from reports.kit import charts
from reports.kit.blocks import Figure
from reports.kit.stored import Stored

MOST_PANELS = 12


def of(stored: Stored, measure: str) -> dict[str, pd.DataFrame]:
    """A measure's rows of `side_series` by spec, with the period's index as `step`."""
    rows = stored.table("side_series")
    if rows.empty:
        return {}
    rows = rows[rows.measure == measure]
    rows = rows.assign(step=rows.period.map(_calendar(stored).index))
    return {str(spec): own for spec, own in rows.groupby("spec", sort=False)}


def starts(stored: Stored) -> list[int]:
    """The index of each period in which some land is first treated."""
    calendar, keys = _calendar(stored), stored.settings
    if keys["date"]:
        return [calendar.of(date.fromisoformat(keys["date"]))]
    if keys["reference"]:
        return [calendar.index(keys["reference"]) + 1]
    return sorted(map(calendar.index, stored.rows("change", "by_cohort").period))


def raw(
    stored: Stored, measure: str, spec: str, y_label: str, caption: str, name: str
) -> Iterator[Figure]:
    """Both sides, with every date of the policy marked; nothing if the series was not stored."""
    if (rows := of(stored, measure).get(spec)) is None:
        return
    frequency, (first, *later) = stored.settings["frequency"], starts(stored) or [rows.step.min()]
    figure = charts.sides(rows, first, y_label, frequency.title())
    axes = figure.axes[0]
    if announced := stored.settings.get("announced"):
        step = _calendar(stored).of(date.fromisoformat(announced))
        axes.axvline(step - 0.5, color=charts.GREY, linestyle="--", linewidth=1)
        caption += f" The policy was announced on {announced} (dashed)."
    for step in later:
        axes.axvline(step - 0.5, color=charts.INK, linestyle=":", linewidth=0.7, zorder=1)
    if not measure.endswith("price") and rows.value.min() >= 0:
        axes.set_ylim(bottom=0)
    if later:
        caption += (
            f" Dotted lines mark the {len(later) + 1} {frequency}s in which land was first "
            "treated. The treated side is all of that land, before its date and after. If all "
            "land is treated in the end, the last to be is drawn as the control."
        )
    side = rows.treated.map({True: "Treated", False: "Control"})
    data = pd.DataFrame({frequency.title(): rows.period, "Side": side, y_label: rows.value})
    yield Figure.of(figure, caption, name=name, data=data)


def raw_panels(stored: Stored, parts: Mapping[str, pd.DataFrame], y_label: str) -> Drawing:
    """Rows of `of`, in a panel for each title."""
    figure, panels = _panels(parts, y_label, share_y=False)
    for axes, rows in panels:
        for side, colour in ((True, charts.TREATED), (False, charts.BLUE)):
            own = rows[rows.treated == side].sort_values("step")
            axes.plot(own.step, own.value, color=colour, label="Treated" if side else "Control")
        charts.mark_start(axes, starts(stored)[0])
        axes.set_ylim(bottom=min(rows.value.min(), 0))
    charts.legend(figure, 3, figure.axes[0].get_lines())
    return figure


def path_panels(
    parts: Mapping[str, pd.DataFrame],
    y_label: str,
    sets: Mapping[str, pd.DataFrame] | None = None,
    share_y: bool = True,
) -> Drawing:
    """Rows of `estimates` by step, in a panel for each title. `sets` are wider, paler intervals."""
    figure, panels = _panels(parts, y_label, share_y)
    for title, (axes, rows) in zip(parts, panels, strict=False):
        steps = rows.step.to_numpy(float)
        charts.zero_line(axes)
        if steps.min() <= 0:
            axes.axvline(0, color=charts.GREY, linestyle="--", linewidth=1)
        if (wide := (sets or {}).get(title)) is not None:
            pale = charts.tint(charts.BLUE, 0.25)
            axes.vlines(wide.step, wide.ci_low, wide.ci_high, color=pale, linewidth=5)
        axes.vlines(steps, rows.ci_low, rows.ci_high, color=charts.BLUE, linewidth=1.2)
        axes.plot(steps, rows.estimate, "o", color=charts.BLUE, markersize=3)
    return figure


def _panels(
    parts: Mapping[str, pd.DataFrame], y_label: str, share_y: bool
) -> tuple[Drawing, list[tuple[Axes, pd.DataFrame]]]:
    shown = list(parts.items())[:MOST_PANELS]
    figure, grid = _grid(len(shown), y_label, share_y)
    for axes, (title, rows) in zip(grid, shown, strict=True):
        axes.set_title(charts.shortened(title, 32), fontsize=9)
        charts.label_periods(axes, rows)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    return figure, [(axes, rows) for axes, (_, rows) in zip(grid, shown, strict=True)]


def _grid(count: int, y_label: str, share_y: bool = True) -> tuple[Drawing, list[Axes]]:
    """So many small panels, two to a row."""
    columns, rows = min(count, 2), (count + 1) // 2
    figure = Drawing(figsize=(5.2, 1.2 + 1.6 * rows))
    grid: list[Axes] = []
    for at in range(count):
        shared = grid[0] if grid and share_y else None
        grid.append(figure.add_subplot(rows, columns, at + 1, sharey=shared))
        grid[-1].tick_params(labelsize=8)
    figure.supylabel(y_label, fontsize=10)
    return figure, grid


def _calendar(stored: Stored) -> Calendar:
    return Calendar(stored.settings["frequency"])
