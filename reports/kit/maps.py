"""Maps in the working CRS, each with a legend and a scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from reports.kit.charts import INK, PALE, in_full, legend, shortened

LABEL_HEIGHT = 0.035
"""The room that a landmark's name needs, as a share of the map's width."""


@dataclass(frozen=True)
class Layer:
    """Polygons, lines or points in one colour."""

    label: str | None
    """None keeps it out of the legend."""
    shapes: ArrayLike
    colour: Any
    outline_only: bool = False
    width: float = 0.4


def layered(layers: Sequence[Layer], frame: ArrayLike | None = None) -> Figure:
    """Layers from the bottom up, showing the extent of `frame`, or else of the first layer."""
    figure, axes, grain = _canvas(layers[0].shapes if frame is None else frame)
    handles = [_draw(axes, layer, grain) for layer in layers]
    if labelled := [h for h, layer in zip(handles, layers, strict=True) if layer.label]:
        legend(figure, 3 if len(labelled) != 4 else 2, labelled)
    return figure


def choropleth(
    shapes: ArrayLike,
    values: ArrayLike,
    label: str,
    *,
    centre: float | None = None,
    overlay: Sequence[Layer] = (),
) -> Figure:
    """Polygons or points by value; on a diverging scale if there is a `centre`."""
    shapes = np.asarray(shapes, dtype=object)
    values = np.ma.masked_invalid(np.asarray(values, float))
    figure, axes, grain = _canvas(shapes)
    scale = Normalize() if centre is None else CenteredNorm(centre)
    style: Any = {"cmap": "viridis" if centre is None else "PuOr_r", "norm": scale}
    if (shapely.get_dimensions(shapes) == 2).any():
        marks = PathCollection(
            [_path(shape) for shape in shapely.simplify(shapes, grain)],
            array=values,
            edgecolors="#7C8085",
            linewidths=0.2 if len(shapes) < 1500 else 0,
            **style,
        )
        axes.add_collection(marks, autolim=False)
    else:
        points = shapely.centroid(shapes)
        marks = axes.scatter(shapely.get_x(points), shapely.get_y(points), 18, values, **style)
    marks.set_cmap(marks.get_cmap().with_extremes(bad=PALE))
    bar = figure.colorbar(marks, ax=axes, location="bottom", shrink=0.8, aspect=30, pad=0.02)
    bar.set_label(label)
    bar.ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    bar.ax.xaxis.set_major_formatter(in_full)
    for layer in overlay:
        _draw(axes, layer, grain)
    return figure


def log_choropleth(
    shapes: ArrayLike, values: ArrayLike, label: str, *, overlay: Sequence[Layer] = ()
) -> Figure:
    """Values that are not positive are drawn as missing. A narrow range keeps a plain scale."""
    given = np.asarray(values, float)
    shown = given[is_shown := np.isfinite(given) & (given > 0)]
    is_wide = bool(len(shown) and shown.max() > 30 * shown.min())
    label += " (log scale)" * is_wide
    figure = choropleth(shapes, np.where(is_shown, given, np.nan), label, overlay=overlay)
    if is_wide:
        drawing, bar = figure.axes
        drawing.collections[0].set_norm(LogNorm(shown.min(), shown.max()))
        if shown.max() < 1000 * shown.min():
            bar.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        bar.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        bar.xaxis.set_minor_formatter(NullFormatter())
    return figure


def label(figure: Figure, landmarks: pd.DataFrame) -> None:
    """Mark the landmarks that lie on a map, and name those that have room."""
    axes = figure.axes[0]
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    rows = landmarks[landmarks.x.between(left, right) & landmarks.y.between(bottom, top)]
    axes.plot(rows.x, rows.y, "o", color=INK, markersize=1.5, zorder=8)
    paper = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    needed_m = LABEL_HEIGHT * max(right - left, top - bottom)
    for mark in rows[rows.clearance_m > needed_m].itertuples():
        text = f" {shortened(mark.name, 20)}"
        axes.text(mark.x, mark.y, text, size=6.5, va="center", bbox=paper, zorder=7, clip_on=True)


def _canvas(frame: ArrayLike) -> tuple[Figure, Axes, float]:
    """Axes with a scale bar, and the size in metres below which detail cannot be seen."""
    left, bottom, right, top = shapely.total_bounds(np.asarray(frame, dtype=object))
    size = max(right - left, top - bottom, 100)
    margin = 0.03 * size
    shape = (top - bottom + 4 * margin) / (right - left + 2 * margin)
    figure = Figure(figsize=(5.2, float(np.clip(5 * shape, 2.6, 5.2)) + 0.6))
    axes = figure.subplots()
    axes.set(xlim=(left - margin, right + margin), ylim=(bottom - 3 * margin, top + margin))
    axes.set_aspect("equal")
    axes.set_axis_off()

    magnitude = 10 ** math.floor(math.log10(size / 4))
    bar = max(step * magnitude for step in (1, 2, 5) if step * magnitude <= size / 4)
    y = bottom - 2 * margin
    axes.plot([left, left + bar], [y, y], color=INK, linewidth=2, zorder=9, solid_capstyle="butt")
    text = f"{bar / 1000:g} km" if bar >= 1000 else f"{bar:g} m"
    axes.text(left + bar + margin / 2, y, text, va="center", fontsize=9, zorder=9)
    return figure, axes, size / 3000


def _draw(axes: Axes, layer: Layer, grain: float) -> Any:
    """Draw a layer over what is there, and return its mark for the legend."""
    parts = shapely.get_parts(shapely.get_parts(np.asarray(layer.shapes, dtype=object)))
    parts = shapely.simplify(parts[~shapely.is_empty(parts)], grain, preserve_topology=False)
    dimension = shapely.get_dimensions(parts).max(initial=0)
    label, order = shortened(layer.label or ""), 1 + len(axes.get_children()) / 1000
    if len(parts) and dimension == 0:
        axes.plot(*shapely.get_coordinates(parts).T, "o", color=layer.colour, ms=3, zorder=order)
        return Line2D([], [], marker="o", linestyle="", color=layer.colour, label=label)
    if dimension == 1 or layer.outline_only:
        lines = shapely.get_rings(parts) if dimension == 2 else parts
        segments = [shapely.get_coordinates(line) for line in lines]
        axes.add_collection(
            LineCollection(segments, colors=layer.colour, linewidths=layer.width, zorder=order),
            autolim=False,
        )
        return Line2D([], [], color=layer.colour, linewidth=max(layer.width, 1), label=label)
    filled = PathCollection([_path(parts)], facecolors=layer.colour, linewidths=0, zorder=order)
    axes.add_collection(filled, autolim=False)
    return Patch(color=layer.colour, label=label)


def _path(polygons: Any) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygons)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.diff(ring, prepend=-1) > 0
    return Path(points, np.where(starts, Path.MOVETO, Path.LINETO))
