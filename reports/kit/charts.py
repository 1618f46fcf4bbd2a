"""The look of every figure, and the charts that several methods share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

# Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
PALE, GREY, INK = "#E3E4E6", "#9AA0A6", "#202124"
TREATED, CONTROL = VERMILION, SKY
WATER = "#F4F9FC"
"""Nearly white, so that it cannot be taken for control land."""

STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#ECEDEF",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,  # users' labels may hold dollar signs
}
"""In force while a section is built."""


def chart(x_label: str, y_label: str, height: float = 3.4) -> tuple[Figure, Axes]:
    """One panel, small enough to read on a phone. Labels should give their units."""
    figure = Figure(figsize=(5.2, height))
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    return figure, axes


def legend(figure: Figure, columns: int = 2, handles: Sequence[Any] | None = None) -> None:
    """Below the axes, where it hides nothing."""
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=INK, linewidth=0.8)


def band(
    axes: Axes, x: ArrayLike, rows: pd.DataFrame, colour: Any = BLUE, times: float = 1
) -> None:
    """Shade the intervals of some estimates."""
    low, high = times * rows.ci_low, times * rows.ci_high
    axes.fill_between(np.asarray(x, float), low, high, color=colour, alpha=0.2, linewidth=0)


def label_periods(axes: Axes, rows: pd.DataFrame) -> None:
    """Show the `period` of each `step` on the x axis."""
    labels = dict(zip(rows.step, rows.period, strict=True))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda step, _: labels.get(round(step), "")))


def mark_start(axes: Axes, step: float, label: str | None = "Policy begins") -> None:
    """A line just before the first treated `step`."""
    axes.axvline(step - 0.5, color=INK, linestyle=":", linewidth=1.2, label=label)


def sides(
    rows: pd.DataFrame,
    start: float,
    y_label: str,
    x_label: str = "Period",
    labels: tuple[str, str] = ("Treated", "Control"),
) -> Figure:
    """The raw series, from `step`, `period`, `treated` and `value`; treated from step `start`."""
    figure, axes = chart(x_label, y_label)
    marker = "o" if rows.step.nunique() <= 30 else ""
    for side, label, colour in zip((True, False), labels, (TREATED, BLUE), strict=True):
        path = rows[rows.treated == side].sort_values("step")
        axes.plot(path.step, path.value, color=colour, marker=marker, ms=3, label=shortened(label))
    mark_start(axes, start)
    label_periods(axes, rows)
    axes.yaxis.set_major_formatter(in_full)
    legend(figure, 3 if len("".join(labels)) < 36 else 2)
    return figure


def event_study(rows: pd.DataFrame, y_label: str, x_label: str = "Period") -> Figure:
    """One term's rows of `estimates`, by step, with their intervals."""
    figure, axes = chart(x_label, y_label)
    steps = rows.step.to_numpy(float)
    zero_line(axes)
    axes.axvline(0, color=GREY, linestyle="--", linewidth=1)
    if len(rows) > 40:
        band(axes, steps, rows)
        axes.plot(steps, rows.estimate, color=BLUE)
    else:
        axes.vlines(steps, rows.ci_low, rows.ci_high, color=BLUE, linewidth=1.5)
        axes.plot(steps, rows.estimate, "o", color=BLUE, markersize=5)
    label_periods(axes, rows)
    return figure


def forest(rows: pd.DataFrame, labels: Sequence[str], x_label: str) -> Figure:
    """Several estimates with their intervals, on one axis."""
    figure, axes = chart(x_label, "", height=max(1.1 + 0.28 * len(rows), 2.2))
    y = np.arange(len(rows))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.hlines(y, rows.ci_low, rows.ci_high, color=BLUE, linewidth=1.5)
    axes.plot(rows.estimate, y, "o", color=BLUE, markersize=5)
    axes.set_yticks(y, [shortened(label) for label in labels])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(in_full)
    return figure


def histogram(values: ArrayLike, x_label: str, y_label: str) -> Figure:
    figure, axes = chart(x_label, y_label)
    axes.hist(values, bins=25, color=BLUE, edgecolor="white")
    return figure


def shortened(label: str, most: int = 28) -> str:
    return label if len(label) <= most else label[: most - 1] + "\u2026"


def tint(colour: str, strength: float) -> tuple[float, ...]:
    """A colour mixed with white, from 0 for white to 1 for the colour itself."""
    return tuple(1 - strength * (1 - part) for part in to_rgb(colour))


def in_full(tick: float, _: float) -> str:
    return f"{round(tick, 12):z,.10g}".replace("-", "\u2212")
