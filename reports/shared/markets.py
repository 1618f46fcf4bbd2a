"""The figures that the sections on neighborhoods and contamination share."""

import matplotlib
import pandas as pd
import shapely

from reports.kit import atlas, charts, maps
from reports.kit.blocks import Figure
from reports.kit.stored import Stored
from storage.common.prose import number

PATH = {
    "autarky": "Autarky",
    "resorting": "Re-sorting",
    "att": "Effect on\nthe treated",
    "contamination": "Less\ncontamination",
    "did": "DiD",
}
_MOST_NESTS_IN_A_LEGEND = 12


def terms_in_words(unit: str) -> dict[str, str]:
    """Those of the decomposition, in a unit of price."""
    return {
        "autarky": f"Change if buyers could not re-sort ({unit})",
        "resorting": f"Change from their re-sorting ({unit})",
        "att": f"Effect on subsidised prices ({unit})",
        "contamination": f"Contamination: the change in control prices ({unit})",
        "did": f"Difference-in-differences ({unit})",
        "contamination_share": "Contamination, over the effect (%)",
    }


def waterfall(terms: dict[str, float], unit: str) -> Figure:
    """The path from autarky to the DiD, as far as `terms` has it."""
    figure, axes = charts.chart("", unit)
    bars = {
        "autarky": (0, terms["autarky"], charts.GREY),
        "resorting": (terms["autarky"], terms["resorting"], charts.ORANGE),
        "att": (0, terms["att"], charts.BLUE),
    }
    if "did" in terms:
        bars["contamination"] = (terms["att"], -terms["contamination"], charts.VERMILION)
        bars["did"] = (0, terms["did"], charts.GREY)
    for name, (bottom, height, colour) in bars.items():
        sign = "+" if bottom and height > 0 else ""
        axes.bar(PATH[name], height, 0.6, bottom, color=colour)
        foot = (PATH[name], min(bottom, bottom + height))
        axes.annotate(
            sign + number(height), foot, (0, -12), textcoords="offset points", ha="center"
        )
    charts.zero_line(axes)
    axes.use_sticky_edges = False
    axes.margins(y=0.1)
    axes.grid(axis="x", visible=False)
    axes.tick_params(axis="x", labelsize=9)
    return Figure.of(
        figure,
        "From autarky to the difference-in-differences (DiD). Buyers who re-sort are part of the "
        "effect. The change that they leave behind in control prices is not, and biases the DiD.",
        name="decomposition",
    )


def nest_map(stored: Stored, rows: pd.DataFrame, treated: pd.Series, role: str = "areas") -> Figure:
    """From each neighborhood's `area`, `nest` and `geometry`."""
    shapes, nest = rows.geometry, rows.nest
    names = sorted(nest.unique(), key=lambda name: (len(name), name))
    colours = matplotlib.colormaps["viridis"].resampled(len(names) + 1)
    is_listed = len(names) <= _MOST_NESTS_IN_A_LEGEND
    layers = [
        maps.Layer(
            f"Nest {name}" if is_listed or name in (names[0], names[-1]) else None,
            shapes[nest == name],
            colours(rank + 1),
        )
        for rank, name in enumerate(names)
    ]
    layers.append(maps.Layer(None, shapes, "white", outline_only=True, width=0.6))
    if treated.any():
        layers.append(outline(shapes[treated]))
    return atlas.main_map(
        stored,
        rows[["area", "geometry"]].assign(Nest=nest),
        f"The {len(shapes):,} neighborhoods, by nest. A model of demand takes those of one nest "
        "to be the closer substitutes.",
        name="nests-map",
        layers=layers,
        frame=shapes,
        role=role,
    )


def outline(treated: pd.Series) -> maps.Layer:
    zone = shapely.union_all(shapely.buffer(treated.to_numpy(), 1, join_style="mitre"))
    width = 1.6 if shapely.get_num_geometries(zone) < 20 else 0.4
    return maps.Layer("Treated", [zone], charts.TREATED, outline_only=True, width=width)
