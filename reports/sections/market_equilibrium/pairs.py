"""Each subsidised neighborhood against each control, in a model of the market."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimators.inference import student
from reports.kit import charts
from reports.kit.blocks import Block, Figure, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words

SPECS = {
    "pairs": "No fixed effects",
    "pairs_area": "Effects of the subsidised neighborhood",
    "pairs_period": "Effects of the period",
    "pairs_area_period": "Effects of both",
}
_DIVERSION = "Buyers diverted from the control (%)"
_HETEROGENEITY = "Heterogeneity across the border (std. deviations)"
_CONTAMINATION, _EFFECT = "Contamination (% of the effect)", "Effect (% of the mean effect)"


def blocks(stored: Stored, words: Words) -> Iterator[Block]:
    if (pairs := stored.table("market_pairs")).empty:
        return
    pairs = pairs.assign(
        **{
            _DIVERSION: -100 * pairs.diversion_ratio,
            _HETEROGENEITY: pairs.heterogeneity,
            _CONTAMINATION: 100 * pairs.contamination_share,
            _EFFECT: 100 * pairs.att / stored.one("att").estimate,
        }
    )
    charted = {
        "contamination-by-diversion": (
            _DIVERSION,
            _CONTAMINATION,
            "Contamination against diversion, for each subsidised neighborhood with each control. "
            "Diversion is the share of the buyers gained by the one who come from the other.",
        ),
        "contamination-by-heterogeneity": (
            _HETEROGENEITY,
            _CONTAMINATION,
            "Contamination against the gap in prices across the border, for the pairs that meet.",
        ),
        "effect-by-heterogeneity": (
            _HETEROGENEITY,
            _EFFECT,
            "The effect on the subsidised neighborhood against that gap, for the same pairs.",
        ),
    }
    for name, (x, y, caption) in charted.items():
        if len(rows := pairs.dropna(subset=[x, y])):
            yield _against(stored, rows, x, y, caption, name)
    if len(slopes := stored.term("diversion_ratio")):
        yield estimates_table(
            slopes,
            {"spec": "Regression"},
            "The slope of contamination, in the unit of prices, on the diversion ratio. Both are "
            "negative where buyers leave the control.",
            words,
            name="diversion-slopes",
        )


def fitted_line(x: pd.Series, y: pd.Series, level: float) -> pd.DataFrame:
    """Least squares' line along `x`, with the usual interval of its mean."""
    centred, spare = x - x.mean(), len(x) - 2
    slope = centred @ y / (spread := centred @ centred)
    variance = np.square(y - y.mean() - slope * centred).sum() / spare
    at = np.linspace(centred.min(), centred.max(), 25)
    errors = np.sqrt(variance * (1 / len(x) + at**2 / spread))
    return pd.DataFrame(student(y.mean() + slope * at, errors, level, spare)).assign(
        x=at + x.mean()
    )


def _against(
    stored: Stored, pairs: pd.DataFrame, x: str, y: str, caption: str, name: str
) -> Figure:
    figure, axes = charts.chart(x, y)
    for same, rows in pairs.groupby("same_nest"):
        label, colour = (
            ("Same nest", charts.VERMILION) if same else ("Different nests", charts.BLUE)
        )
        axes.plot(rows[x], rows[y], "o", color=colour, label=label, markersize=4, alpha=0.7)
    if len(pairs) > 2 and pairs[x].std() > 1e-9:
        line = fitted_line(pairs[x], pairs[y], stored.settings["level"])
        charts.band(axes, line.x, line, charts.INK)
        axes.plot(line.x, line.estimate, color=charts.INK, linewidth=1, label="Linear fit")
        caption += (
            f" The line's {stored.level} band takes pairs to be independent and the model to be "
            "known, so it describes the scatter and tests nothing."
        )
    charts.legend(figure, 3)
    return Figure.of(figure, caption, name=name)
