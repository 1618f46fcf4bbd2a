"""What the sections on panels of places share."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.kit import charts
from reports.kit.blocks import Figure
from reports.kit.stored import Stored
from reports.kit.words import Words
from storage.common.prose import capitalised, counted

_COLOURS = (charts.TREATED, charts.ORANGE, charts.PURPLE, charts.GREEN)


def outcome_label(stored: Stored) -> str:
    title = stored.settings["outcome_title"].removeprefix("the ")
    return textwrap.fill(capitalised(title), 34)


def words(stored: Stored, specs: dict[str, str], is_proportional: bool = False) -> Words:
    unit = "%" if is_proportional else stored.settings["outcome_title"]
    effect = f"Effect ({unit})"
    total = "Extra in total (count)"
    effects = ("effect", "cohort_effect", "period_effect", "balanced_effect")
    totals = ("extra_units", "period_extra_units")
    return Words(dict.fromkeys(effects, effect) | dict.fromkeys(totals, total), specs)


def in_order(periods: pd.Series) -> list[str]:
    """The distinct labels in order of time, in which period 10 follows period 9."""
    return sorted(periods.dropna().unique(), key=lambda label: (len(label), label))


def raw_series(stored: Stored, untreated: str) -> Iterator[Figure]:
    """Each cohort beside the untreated places. Many cohorts are pooled into a few, by date."""
    if (rows := stored.table("panel_means")).empty:
        return
    periods = in_order(rows.period)
    step = {period: at for at, period in enumerate(periods)}
    rows = rows.assign(step=rows.period.map(step))
    cohorts = np.array(in_order(rows.cohort))
    figure, axes = charts.chart("Period", outcome_label(stored))
    groups = np.array_split(cohorts, min(len(cohorts), len(_COLOURS)))
    for group, colour in zip(groups, _COLOURS, strict=False):
        span = " to ".join(dict.fromkeys(group[[0, -1]]))
        axes.plot(_mean(rows[rows.cohort.isin(group)]), color=colour, label=f"Treated from {span}")
        axes.axvline(step[group[0]] - 0.5, color=colour, linestyle=":", linewidth=1.2)
    if len(control := rows[rows.cohort.isna()]):
        axes.plot(_mean(control), color=charts.BLUE, label=untreated)
    charts.label_periods(axes, rows)
    charts.legend(figure)
    treated, others = (
        int(side.groupby("period").places.sum().max()) if len(side) else 0
        for side in (rows.dropna(subset="cohort"), control)
    )
    caption = (
        f"The data before any fitting: means over {counted(treated, 'treated place')} and "
        f"{counted(others, 'other')}. A dotted line marks where the policy begins."
    )
    if len(cohorts) > len(groups):
        caption += f" The {len(cohorts)} cohorts are pooled, and a line marks each pool's first."
    headers = {"cohort": "Treated from", "period": "Period", "places": "Places", "mean": "Mean"}
    data = rows[list(headers)].rename(columns=headers)
    yield Figure.of(figure, caption, name="raw-series", data=data)


def _mean(rows: pd.DataFrame) -> pd.Series:
    sums = rows.assign(total=rows["mean"] * rows.places).groupby("step")[["total", "places"]].sum()
    return sums.total / sums.places
