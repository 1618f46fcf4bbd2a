"""A map that zooms and pans, as a Bokeh document. `templates/maps.js` gives it its controls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike
from pyproj import Transformer

from reports.kit.blocks import Zoomable
from reports.kit.charts import INK
from reports.kit.maps import LABEL_HEIGHT, Layer
from storage.common.arrays import Shapes
from storage.common.presentation import StreetMap

_WEB_MERCATOR = "EPSG:3857"
"""What street maps are drawn in."""
_EARTH_RADIUS_M = 6_378_137
_MOST_POINTS = 30_000
"""In one layer, which then adds about half a megabyte to the page."""
_FINEST_M = 2.0


@dataclass(frozen=True)
class Scene:
    crs: str
    frame: ArrayLike
    """Shapes whose extent the map shows at first."""
    layers: Sequence[Layer]
    shapes: Shapes
    """The places that a reader can point at."""
    facts: pd.DataFrame
    """Text for each place: its `Id`, its `Name` and then its figures."""
    fills: Sequence[str] | None
    key_title: str
    key: Sequence[tuple[str, str]]
    landmarks: pd.DataFrame
    streets: StreetMap


def library() -> str:
    """Bokeh's own script, which a page with such maps must hold once."""
    from bokeh.resources import Resources

    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def zoomable(scene: Scene) -> Zoomable | None:
    """None if the map has so many places that it would swell the page."""
    from bokeh import models
    from bokeh.embed import json_item
    from bokeh.plotting import figure

    if 5 * len(scene.shapes) > 2 * _MOST_POINTS:
        return None
    project = Transformer.from_crs(scene.crs, _WEB_MERCATOR, always_xy=True).transform

    def on_web(shapes: ArrayLike) -> Shapes:
        plain = _simplified(np.asarray(shapes, dtype=object))
        return np.asarray(shapely.transform(plain, project, interleaved=False))

    left, bottom, right, top = _extent(on_web(scene.frame))
    metres = 1 / np.cosh((bottom + top) / 2 / _EARTH_RADIUS_M)
    aspect = (right - left) / (top - bottom)
    plot = figure(
        name="map",
        x_range=models.Range1d(start=left, end=right),
        y_range=models.Range1d(start=bottom, end=top),
        sizing_mode="stretch_both",
        min_border=0,
        x_axis_type=None,
        y_axis_type=None,
        outline_line_color=None,
        toolbar_location=None,
        tools="pan",
    )
    tiles = models.WMTSTileSource(url=scene.streets.tiles, max_zoom=19)
    plot.add_tile(tiles, name="streets", visible=False)

    columns = {f"fact{n}": list(values) for n, (_, values) in enumerate(scene.facts.items())}
    shapes = on_web(scene.shapes)
    if scene.fills is not None:
        fills = {"colour": list(scene.fills)}
        _draw(plot, shapes, fills, name="land", fill_color="colour", line_color="#7C8085")
    for layer in scene.layers:
        parts = shapely.get_parts(shapely.get_parts(on_web(layer.shapes)))
        if len(parts := parts[~shapely.is_empty(parts)]):
            _draw_layer(plot, parts, layer)
    places = _draw(plot, shapes, columns, name="places", fill_alpha=0, line_alpha=0)
    marked = places.glyph.clone(line_alpha=1, line_color=INK, line_width=2.5)
    places.update(selection_glyph=marked, hover_glyph=marked, nonselection_glyph=None)
    _draw_landmarks(plot, scene.landmarks, project, metres)

    shown = scene.facts.columns[int(scene.facts.Id.equals(scene.facts.Name)) :]
    tooltips = [(header, f"@fact{scene.facts.columns.get_loc(header)}") for header in shown]
    wheel = models.WheelZoomTool(modifiers={"ctrl": True})  # a plain wheel scrolls the page
    pointing = models.HoverTool(renderers=[places], tooltips=tooltips)
    plot.add_tools(wheel, pointing, models.TapTool(renderers=[places]))
    plot.toolbar.active_scroll = wheel
    document = {
        "item": json_item(plot),
        "headers": list(scene.facts.columns),
        "bounds": np.nan_to_num(shapely.bounds(shapes)).round().tolist(),
        "metres": metres,
        "labelHeight": LABEL_HEIGHT,
    }
    return Zoomable(document, aspect, scene.key_title, scene.key, scene.streets)


def _simplified(shapes: Shapes) -> Shapes:
    """With as much detail as the page has room for."""
    for tolerance_m in _FINEST_M * 2.0 ** np.arange(12):
        shapes, before = shapely.simplify(shapes, tolerance_m), shapes
        count = shapely.get_num_coordinates(shapes).sum()
        is_stuck = tolerance_m > 16 and count > 0.9 * shapely.get_num_coordinates(before).sum()
        if count <= _MOST_POINTS or is_stuck:
            break
    return shapes


def _extent(shapes: Shapes) -> tuple[float, float, float, float]:
    """With a margin, and widened until it is neither a tall strip nor a flat one."""
    left, bottom, right, top = shapely.total_bounds(shapes)
    width, height = 1.06 * max(right - left, 100), 1.06 * max(top - bottom, 100)
    width, height = max(width, 0.9 * height), max(height, 0.6 * width)
    x, y = (left + right) / 2, (bottom + top) / 2
    return x - width / 2, y - height / 2, x + width / 2, y + height / 2


def _draw_layer(plot: Any, parts: Shapes, layer: Layer) -> None:
    colour, dimension = to_hex(layer.colour), shapely.get_dimensions(parts).max()
    parts = parts[shapely.get_dimensions(parts) == dimension]
    if dimension == 1 or (dimension == 2 and layer.outline_only):
        lines = shapely.get_rings(parts) if dimension == 2 else parts
        xs, ys = zip(*(_whole(line).T.tolist() for line in lines), strict=True)
        plot.multi_line(list(xs), list(ys), line_color=colour, line_width=1.5 * layer.width)
    else:
        _draw(plot, parts, {}, name="land", fill_color=colour, line_color=None)


def _draw(plot: Any, shapes: Shapes, columns: dict[str, Any], **style: Any) -> Any:
    """Polygons, or else a dot for each shape."""
    if not (shapely.get_dimensions(shapes) == 2).any():
        spots = shapely.centroid(shapes)
        data = {"x": shapely.get_x(spots), "y": shapely.get_y(spots)}
        return plot.scatter("x", "y", source=data | columns, size=8, **style)
    rings = [
        [[_whole(ring) for ring in shapely.get_rings(part)] for part in _polygons(shape)]
        for shape in shapes
    ]
    data = {
        name: [[[ring[:, axis].tolist() for ring in part] for part in shape] for shape in rings]
        for axis, name in enumerate(("xs", "ys"))
    }
    return plot.multi_polygons("xs", "ys", source=data | columns, line_width=0.3, **style)


def _draw_landmarks(plot: Any, landmarks: pd.DataFrame, project: Any, metres: float) -> None:
    x, y = project(landmarks.x.to_numpy(float), landmarks.y.to_numpy(float))
    names, room = list(landmarks["name"]), list(landmarks.clearance_m / metres)
    data = {"x": list(x), "y": list(y), "name": names, "shown": names, "clearance": room}
    dots = plot.scatter("x", "y", source=data, name="landmarks", size=4, color=INK)
    plot.text(
        "x",
        "y",
        "shown",
        source=dots.data_source,
        x_offset=5,
        text_baseline="middle",
        text_font_size="11px",
        text_color=INK,
        background_fill_color="white",
        background_fill_alpha=0.7,
    )


def _polygons(shape: shapely.Geometry) -> Shapes:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return np.asarray(parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)])


def _whole(line: shapely.Geometry) -> Any:
    """Its points to the metre, which halves their room in the page."""
    return shapely.get_coordinates(line).round().astype(int)
