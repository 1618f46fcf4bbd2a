"""Maps of a land-use model's zones."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure as Drawing
from numpy.typing import ArrayLike
from shapely.affinity import translate

from reports.kit import charts, maps
from reports.kit.blocks import Figure
from reports.kit.stored import Stored
from reports.kit.words import plain
from storage.common.arrays import Floats

_MOST_SCENARIOS, _MOST_YEARS = 4, 6


def zone_maps(stored: Stored, pairs: Sequence[tuple[str, str]]) -> Iterator[Figure]:
    zones = stored.table("land_use_zones").set_index("zone")
    if zones.geometry.isna().any():
        return
    shapes = zones.geometry.to_numpy()
    layers = [
        maps.Layer(str(ring), rows.geometry, charts.tint(charts.PALETTE[n % 6], 0.7))
        for n, (ring, rows) in enumerate(zones.groupby("ring", sort=False))
    ]
    if shapely.area(shapes).all():
        layers.append(maps.Layer(None, shapes, "white", outline_only=True))
    yield Figure.of(
        maps.layered(layers, shapes), f"The {len(zones):,} zones, by ring.", name="zones"
    )

    places = stored.table("land_use_places")
    years, pairs = list(places.sort_values("step").period.unique()), pairs[:_MOST_SCENARIOS]
    for measure, noun in (("households", "Household"), ("jobs", "Job")):
        counts = places.pivot(index="zone", columns=["spec", "period"], values=measure)
        density = counts.loc[zones.index].div(zones.area_km2, axis=0)
        levels = {spec: density[spec][_some(years)] for spec in stored.specs[:_MOST_SCENARIOS]}
        caption = f"{noun} density by year, with a row for each scenario."
        yield _grid(
            shapes,
            levels,
            f"{measure.title()} per km²",
            caption,
            f"{noun}-density",
            maps.log_choropleth,
        )
        changes = {
            f"{spec} against {other}": 100 * (density[spec] / density[other] - 1)[_some(years[1:])]
            for spec, other in pairs
        }
        if changes:
            caption = f"Differences in {noun.lower()} density between scenarios, by year."
            yield _grid(
                shapes,
                changes,
                f"Difference in {measure} (%)",
                caption,
                f"{noun}-differences",
                _differences,
            )


def _grid(
    shapes: np.ndarray,
    rows: dict[str, pd.DataFrame],
    label: str,
    caption: str,
    name: str,
    draw: Callable[[ArrayLike, Floats, str], Drawing],
) -> Figure:
    """A small map for each column of each frame. They are drawn as one, so they share a scale."""
    left, bottom, right, top = shapely.total_bounds(shapes)
    size = max(right - left, top - bottom, 100)
    across, down = right - left + 0.06 * size, top - bottom + 0.25 * size
    small, years = shapely.simplify(shapes, size / 300), next(iter(rows.values())).columns
    copies = [
        translate(shape, column * across, -row * down)
        for row, column in np.ndindex(len(rows), len(years))
        for shape in small
    ]
    values = np.concatenate([frame.to_numpy().T.ravel() for frame in rows.values()])
    figure = draw(copies, values, label)
    axes = figure.axes[0]
    for row, title in enumerate(rows):
        axes.text(
            left, top - row * down + 0.03 * size, charts.shortened(plain(title), 60), fontsize=8
        )
    for column, year in enumerate(years):
        middle = (left + right) / 2 + column * across
        axes.text(middle, top + 0.2 * size, year, ha="center", fontsize=9, weight="bold")
    return Figure.of(figure, caption, name=name)


def _differences(shapes: ArrayLike, percent: Floats, label: str) -> Drawing:
    """Logarithmic beyond 1%, so that one scenario's large moves do not hide another's."""
    figure = maps.choropleth(shapes, percent, label, centre=0)
    if (most := np.abs(percent[np.isfinite(percent)]).max(initial=0)) > 10:
        drawing, bar = figure.axes
        drawing.collections[0].set_norm(SymLogNorm(1, linscale=0.5, vmin=-most, vmax=most))
        bar.xaxis.set_major_formatter("{x:g}")
    return figure


def _some(years: list[str]) -> list[str]:
    return [
        years[at]
        for at in np.unique(np.linspace(0, len(years) - 1, _MOST_YEARS).round().astype(int))
    ]
