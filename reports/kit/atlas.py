"""A section's main map, which is drawn twice: as a picture, and as a map that a reader can zoom."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from reports.kit import charts, gazetteer, maps
from reports.kit.blocks import Figure, Format
from reports.kit.stored import Stored, presentation
from reports.kit.zooming import Scene, zoomable
from storage.common.prose import number
from storage.warehouse.crs import WorkingCrs


@dataclass(frozen=True)
class Shading:
    """Colours each place by one of its figures."""

    column: str
    centre: float | None = None
    """The middle of a scale that diverges, as zero is for a change."""


def main_map(
    stored: Stored,
    places: pd.DataFrame,
    caption: str,
    *,
    name: str = "map",
    layers: Sequence[maps.Layer] = (),
    shading: Shading | None = None,
    frame: ArrayLike | None = None,
    formats: Mapping[str, Format] | None = None,
    role: str = "areas",
) -> Figure:
    """`places` has `area` (an id), `geometry`, and columns of figures named for the reader.

    Pointing at a place shows its figures, and its name in the source that had the `role`. The
    `layers` lie over any `shading`. The study's water and landmarks lie over both.
    """
    places = places.reset_index(drop=True)
    figures = places.drop(columns=["area", "geometry"])
    layers, landmarks = list(layers), gazetteer.landmarks(stored.db)
    if len(water := gazetteer.water(stored)):
        layers.append(maps.Layer("Water", water, charts.WATER))
    if shading is None:
        frame = layers[0].shapes if frame is None else frame
        drawn = maps.layered(layers, frame)
    else:
        values, centre = places[shading.column], shading.centre
        drawn = maps.choropleth(
            places.geometry, values, shading.column, centre=centre, overlay=layers
        )
    maps.label(drawn, landmarks)

    names = gazetteer.names(stored, places.area, role)
    data = pd.concat([pd.DataFrame({"Id": places.area, "Name": names}), figures], axis=1)
    picture = Figure.of(drawn, caption, name=name, data=data)
    if (working := WorkingCrs.of(stored.db)) is None:
        return picture
    fills, scale = _colours(drawn) if shading else (None, [])
    scene = Scene(
        crs=working.crs,
        frame=places.geometry if frame is None else frame,
        layers=layers,
        shapes=places.geometry.to_numpy(),
        facts=data.apply(partial(_written, formats=formats or {})),
        fills=fills,
        key_title=shading.column if shading else "",
        key=[*scale, *((layer.label, to_hex(layer.colour)) for layer in layers if layer.label)],
        landmarks=landmarks,
        streets=presentation(stored.db).maps.streets,
    )
    return replace(picture, zoomable=partial(zoomable, scene))


def shaded(
    stored: Stored,
    rows: pd.DataFrame,
    figures: Mapping[str, ArrayLike],
    caption: str,
    *,
    name: str = "map",
    layers: Sequence[maps.Layer] = (),
    centre: float | None = None,
    role: str = "areas",
) -> Figure:
    """A `main_map` of rows with an `area` and a `geometry`, coloured by the first of `figures`."""
    places = rows[["area", "geometry"]].assign(**{k: np.asarray(v) for k, v in figures.items()})
    shading = Shading(next(iter(figures)), centre)
    return main_map(stored, places, caption, name=name, layers=layers, shading=shading, role=role)


def _colours(drawn: matplotlib.figure.Figure) -> tuple[list[str], list[tuple[str, str]]]:
    """The colour that a choropleth gave each place, and the label and colour of each tick."""
    marks = drawn.axes[0].collections[0]
    ticks = drawn.axes[1].get_xticks()
    ticks = ticks[(ticks >= marks.norm.vmin) & (ticks <= marks.norm.vmax)]
    values = marks.get_array()
    assert values is not None
    fills = marks.to_rgba(np.ma.masked_invalid(values))
    scale = zip(ticks, marks.to_rgba(ticks), strict=True)
    return list(map(to_hex, fills)), [(charts.in_full(tick, 0), to_hex(c)) for tick, c in scale]


def _written(column: pd.Series, formats: Mapping[str, Format]) -> pd.Series:
    is_numeric = pd.api.types.is_any_real_numeric_dtype(column)
    write: Callable[[float], str] = formats.get(str(column.name), number) if is_numeric else str
    return column.map(lambda value: "no figure" if pd.isna(value) else write(value))
