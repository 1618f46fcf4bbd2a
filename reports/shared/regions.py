"""Paths by quarter for any number of regions, which the supply sections share."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from reports.kit import charts
from reports.kit.stored import Stored

_MOST_LINES = 8


def paths(stored: Stored, term: str) -> pd.DataFrame:
    """A term by step, with a column for each region."""
    rows = stored.term(term)
    return rows.pivot(index="step", columns="spec", values="estimate")


def path_chart(by_region: pd.DataFrame, x_label: str, y_label: str) -> Figure:
    """A line for each region; or if they are many, their median and spread."""
    figure, axes = charts.chart(x_label, y_label)
    steps = by_region.index.to_numpy(float)
    charts.zero_line(axes)
    if by_region.shape[1] <= _MOST_LINES:
        for rank, (region, path) in enumerate(by_region.items()):
            style = "-" if rank < len(charts.PALETTE) else "--"
            axes.plot(steps, path, style, label=charts.shortened(str(region), 16))
    else:
        for tail, strength in ((0.1, 0.18), (0.25, 0.4)):
            low, high = np.quantile(by_region, [tail, 1 - tail], axis=1)
            label = f"Middle {1 - 2 * tail:.0%}"
            axes.fill_between(
                steps, low, high, color=charts.tint(charts.BLUE, strength), label=label
            )
        axes.plot(steps, by_region.median(axis=1), color=charts.BLUE, label="Median region")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 8, 10]))
    charts.legend(figure, 4)
    return figure
