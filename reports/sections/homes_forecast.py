"""How many homes a rezoning would add."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from estimators.homes.answer import DOUBTS, RULES
from estimators.homes.scoring import MODEL
from estimators.homes.tables import AREAS, PIECES, SCORES
from reports.kit import atlas, charts
from reports.kit.blocks import Block, Figure, Section, Table, Text, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words, continued, plain
from reports.shared import forecasts
from storage.common.prose import fixed

_WORDS = Words(
    terms={
        "change": "Change in building on rezoned land (%)",
        "baseline_units": "On rezoned land with no rezoning (homes)",
        "extra_units": "Added by the rezoning (homes)",
        "gross_units": "Added before displacement is taken off (homes)",
        "lost_units": "Lost where the limit falls (homes)",
        "extrapolated_units": "Extrapolated, where none were allowed (homes)",
        "extra_completed": "Added and completed (homes)",
        "pace": "Pace with no rezoning (homes a year)",
        "elasticity": "Elasticity of building to the limit",
        "measured_elasticity": "Elasticity from the city's own data",
        "measured_weight": "Weight of the city's own data (%)",
    },
    specs={"backtest": "The backtest", "outcome": "After the rezoning"},
)
_AMOUNTS = {
    "rezoned_hectares": "Rezoned land (hectares)",
    "baseline_units": "Homes on it with no rezoning",
    "extra_units": "Extra homes",
    "extrapolated_units": "Extrapolated homes",
}
_DOUBTS = {"elasticity": "The elasticity", "pace": "The city's pace", "luck": "Luck of projects"}


def section(stored: Stored) -> Section:
    overall = stored.estimates[(stored.estimates.spec == "main") & stored.estimates.step.isna()]
    caption = f"The forecast over {stored.settings['years']} years, with 80% ranges."
    return Section(
        "The homes that a rezoning would add",
        forecasts.finding(stored),
        [_map(stored), _ranges(stored), *_scores(stored)],
        question=f"How many homes would {stored.settings.get('title') or 'this rezoning'} add?",
        answer=f"Not a validated prediction: {continued(stored.forecasts.summary.iloc[0])}",
        detail={
            "The figures behind it": [
                estimates_table(overall, {"term": "Measure"}, caption, _WORDS, name="forecast"),
                *_completions(stored),
                *_by_zone(stored),
            ]
        },
        method=_method(stored),
        words=_WORDS,
    )


def _map(stored: Stored) -> Figure:
    areas = stored.table(AREAS.name)
    amounts = _amounts(areas)
    shaded = _AMOUNTS["extra_units" if areas.extra_units.any() else "extrapolated_units"]
    return atlas.main_map(
        stored,
        areas[["area", "geometry"]].join(amounts),
        f"{shaded} in each area over {stored.settings['years']} years. The pattern is far less "
        "certain than the total: the backtest below shows how well the model says where homes go.",
        shading=atlas.Shading(shaded, centre=0 if (amounts[shaded] < -0.5).any() else None),
        formats=dict.fromkeys(amounts, _whole),
    )


def _amounts(rows: pd.DataFrame) -> pd.DataFrame:
    """The columns that have something to show, named for the reader."""
    return rows[[name for name in _AMOUNTS if rows[name].any()]].rename(columns=_AMOUNTS)


def _ranges(stored: Stored) -> Figure:
    whole = stored.forecasts.iloc[0]
    rows = pd.DataFrame(
        [
            {"estimate": whole.added, "ci_low": whole.low, "ci_high": whole.high},
            *(dict(stored.one(f"from_{name}", "range")) for name in _DOUBTS),
        ],
        columns=["estimate", "ci_low", "ci_high"],
    )
    labels = ["All three together", *_DOUBTS.values()]
    figure = charts.forest(rows, labels, f"Extra homes in {stored.settings['years']} years")
    data = rows.set_axis(["Extra homes", "Low", "High"], axis=1)
    data.insert(0, "What is uncertain", labels)
    return Figure.of(
        figure,
        "The 80% range of the extra homes, and what it would be if only one thing were uncertain. "
        f"What widens it most is {DOUBTS[whole.main_assumption]}.",
        name="ranges",
        data=data,
    )


def _scores(stored: Stored) -> Iterator[Block]:
    for spec, rows in stored.table(SCORES.name).groupby("spec"):
        first = rows.iloc[0]
        names = rows.rule.map({MODEL: "this model"} | RULES).map(plain)
        shown = pd.DataFrame(
            {
                "Rule": [*names, "What was permitted"],
                "Homes on all land": [*rows.predicted_units, first.observed_units],
                "Error (%)": [*(100 * rows.total_error), np.nan],
                "Homes on rezoned land": [*rows.predicted_rezoned, first.observed_rezoned],
                "Score for where": [*rows.deviance_explained, np.nan],
            }
        )
        yield Table.of(
            shown,
            f"{_WORDS.spec(str(spec))}: each rule was fitted on {first.fitted} and scored on "
            f"{first.scored}. The score is the deviance explained by area, where 1 is perfect and "
            "0 is no better than giving every area an equal share.",
            figure=_whole,
            formats={"Score for where": lambda score: fixed(score, 2)},
            name=str(spec),
        )


def _completions(stored: Stored) -> Iterator[Block]:
    if stored.one("extra_completed") is None:
        return
    paths = {"Permitted": "extra_units", "Completed": "extra_completed"}
    data = pd.DataFrame(
        {
            label: stored.rows(term).dropna(subset="step").set_index("step").estimate.cumsum()
            for label, term in paths.items()
        }
    )
    figure, axes = charts.chart("Years after the rezoning", "Extra homes so far")
    for label, path in data.items():
        axes.plot([0, *path.index], [0, *path], label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(charts.in_full)
    charts.legend(figure)
    yield Figure.of(
        figure,
        "The extra homes that are permitted and completed, at the central values.",
        name="completions",
        data=data.rename_axis("Year").reset_index(),
    )


def _by_zone(stored: Stored) -> Iterator[Block]:
    pieces = stored.table(PIECES.name).query("rezoned_hectares > 0")
    if pieces.zone.isna().all():
        return
    zones = pieces.fillna({"zone": "(none)", "new_zone": "(none)"}).groupby(["zone", "new_zone"])
    sums = zones[list(_AMOUNTS)].sum()
    sums = sums.loc[(sums.extra_units + sums.extrapolated_units).sort_values(ascending=False).index]
    shown = _amounts(sums).rename_axis(["Old zone", "New zone"]).reset_index()
    yield Table.of(shown, "The gain by old and new zone.", 20, _whole, name="by-zone")
    yield Text("Lotline gives no probabilities for single lots, as it could not support them.")


def _whole(homes: float) -> str:
    return fixed(homes, 0)


def _method(stored: Stored) -> str:
    keys = stored.settings
    said = [
        "The land was cut into pieces by area, old zone and new zone. With no rezoning, each zone "
        f"builds at its own past rate per hectare in '{keys['permits']}', pulled toward a rate in "
        "proportion to its limit if it had few projects, and scaled by how busy its area and the "
        "rezoned land were. Building then rises with the ratio of the new limit to the old, raised "
        f"to the power of an elasticity. That was assumed to be {keys['elasticity']:g}, with a "
        f"standard deviation of {keys['elasticity_sd']:g}. The evidence runs from no effect in "
        "Chicago (Freemark 2020) to an elasticity above one in São Paulo."
    ]
    if keys["measured"]:
        said.append(f"The assumption was weighed against the verdict of `{keys['measured']}`.")
    if keys["development"]:
        said.append(f"Permits became completions at the speed found in `{keys['development']}`.")
    said.append(
        "The ranges come from random draws of the elasticity, the luck of single projects, and "
        f"the city's pace, whose log has a standard deviation of {keys['pace_sd']:g}."
    )
    return " ".join(said)
