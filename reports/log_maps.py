"""Maps of values that span orders of magnitude."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from reports.maps import choropleth


def log_choropleth(shapes: ArrayLike, values: ArrayLike, label: str) -> Figure:
    """Values that are not positive are drawn as missing. A narrow range keeps a plain scale."""
    given = np.asarray(values, float)
    shown = given[is_shown := np.isfinite(given) & (given > 0)]
    is_wide = bool(len(shown) and shown.max() > 30 * shown.min())
    figure = choropleth(shapes, np.where(is_shown, given, np.nan), label + " (log scale)" * is_wide)
    if is_wide:
        drawing, bar = figure.axes
        drawing.collections[0].set_norm(LogNorm(shown.min(), shown.max()))
        bar.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        bar.xaxis.set_minor_formatter(NullFormatter())
    return figure
