"""The elasticity of supply by horizon."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from estimators.supply.density import density
from reports.kit import atlas, charts
from reports.kit.blocks import Block, Figure, Section, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words, continued
from reports.shared.regions import path_chart, paths
from storage.common.prose import counted, listed, number, percent

_THREE_YEARS = 12
_OUTCOMES = {
    "price_coefficient": "Growth in log price",
    "relative_price_coefficient": "Price growth over its mean",
}
_PROCESSES = {
    "price_rho": "House price: persistence per quarter",
    "price_sigma": "House price: size of a shock, in logs",
    "wage_rho": "Wage: persistence per quarter",
    "wage_sigma": "Wage: size of a shock, in logs",
}


def section(stored: Stored) -> Section:
    E, regions = paths(stored, "elasticity"), stored.table("region_supply").set_index("region")
    T = min(_THREE_YEARS, E.index.max())
    regions["short_run"] = E.loc[T]
    answer = _answer(regions, T)
    return Section(
        "Housing supply by horizon",
        _finding(stored, regions, answer),
        _elasticities(stored, E, regions, T),
        question="How much gets built when prices rise, and how soon?",
        answer=f"In the model, {continued(answer)}",
        detail={
            "How regions differ": _distributions(stored, regions, T),
            "Price growth against supply": [b for term in _OUTCOMES for b in _prices(stored, term)],
            "The calibration": _calibration(stored),
        },
        method=_method(stored, len(regions)),
    )


def _method(stored: Stored, regions: int) -> str:
    keys, times = stored.settings, stored.settings["quarters"]
    theta = keys["theta"] if (used := stored.one("theta")) is None else used.estimate
    said = (
        f"For {counted(regions, 'region')} of `{keys['regions']}`, the long-run elasticity and the "
        f"time to develop{f' (from `{times}`)' * isinstance(times, str)} give the elasticity at "
        f"each horizon up to {keys['horizon']} quarters, by the formula of Oh, Yang and Yoon "
        f"(2025, appendix A). Labor's share is {keys['alpha']:.4g}, the quarterly discount factor "
        f"{keys['beta']:.4g}, and the elasticity of substitution between stages {theta:.3g}."
    )
    if calibration := keys["calibration"]:
        found = "was" if len(stored.term("calibrated_theta")) else "could not be"
        said += (
            f" That last {found} calibrated so that {percent(calibration['target'])} of projects "
            f"miss their plan by {100 * calibration['threshold']:g}% or more (appendix C.1)."
        )
    if keys["episodes"]:
        controls = listed([f"`{control}`" for control in keys["controls"]]) or "no controls"
        errors = (
            f"clustered by `{keys['cluster']}`" if keys["cluster"] else "heteroskedasticity-robust"
        )
        said += (
            f" Growth in `{keys['price_index']}` over each episode was regressed on the "
            f"standardised elasticity, with {controls}. Errors are {errors}. These are "
            "associations, for elastic regions may also differ in demand."
        )
    return said


def _answer(regions: pd.DataFrame, T: int) -> str:
    short, long = regions.short_run.median(), regions.long_run_elasticity.median()
    where = f", in the median of {len(regions):,} regions" * (len(regions) > 1)
    return (
        f"A lasting 1% rise in prices adds {number(short, 2)}% to the homes completed within {T} "
        f"quarters, against {number(long, 2)}% in the long run{where}."
    )


def _finding(stored: Stored, regions: pd.DataFrame, answer: str) -> str:
    finding, short = answer, regions.short_run
    if len(regions) > 1:
        low, high = number(short.min(), 2), number(short.max(), 2)
        finding += f" The first figure runs from {low}% to {high}%."
    finding += " These follow from the model and its inputs, and have no sampling interval."
    episodes = [
        f"{number(row.estimate)} over {row.spec} ({stored.interval(row.ci_low, row.ci_high)})"
        for row in stored.term("long_run_price_coefficient").itertuples()
    ]
    if episodes:
        finding += (
            " A standard deviation more long-run elasticity went with a difference in log price "
            f"growth of {'; '.join(episodes)}."
        )
    return finding


def _elasticities(
    stored: Stored, E: pd.DataFrame, regions: pd.DataFrame, T: int
) -> Iterator[Block]:
    yield Figure.of(
        path_chart(E, "Horizon (quarters)", "Elasticity of supply"),
        "The elasticity of all completions up to each horizon. It stays low until projects that "
        "were started after the rise in price are complete.",
        name="by-horizon",
    )
    if regions.geometry.notna().all():
        figures = {
            "Elasticity of supply": regions.short_run,
            "In the long run": regions.long_run_elasticity,
        }
        rows, caption = regions.reset_index(names="area"), f"The elasticity over {T} quarters."
        yield atlas.shaded(stored, rows, figures, caption, role="regions")


def _distributions(stored: Stored, regions: pd.DataFrame, T: int) -> Iterator[Figure]:
    if len(regions) < 3:
        return
    named = stored.table("region_groups")
    groups = named.set_index("region").region_group if len(named) else "All regions"
    largest = sorted(regions.assign(group=groups).groupby("group"), key=lambda pair: -len(pair[1]))
    figure = Drawing(figsize=(5.2, 3))
    panels = {
        "short_run": f"Elasticity over {T} quarters",
        "long_run_elasticity": "In the long run",
    }
    for axes, (column, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        grid, lines = np.linspace(0, 1.2 * regions[column].quantile(0.99), 120), []
        for colour, (group, rows) in zip(charts.PALETTE, largest, strict=False):
            name, values = charts.shortened(str(group), 16), rows[column]
            lines += axes.plot(grid, density(values, grid), color=colour, label=name)
            axes.plot(values, np.zeros(len(values)), "|", color=colour)
        axes.set(xlabel=label, xlim=grid[[0, -1]])
    figure.axes[0].set_ylabel("Density of regions")
    charts.legend(figure, 3, lines)
    yield Figure.of(
        figure,
        "The distribution of elasticities across regions. Each tick is one.",
        name="distribution",
    )


def _prices(stored: Stored, term: str) -> Iterator[Block]:
    by_horizon, long_run, what = stored.term(term), stored.term(f"long_run_{term}"), _OUTCOMES[term]
    if len(by_horizon):
        figure, axes = charts.chart("Horizon of the elasticity (quarters)", what)
        charts.zero_line(axes)
        for episode, rows in by_horizon.sort_values("step").groupby("spec"):
            steps = rows.step.to_numpy(float)
            (line,) = axes.plot(steps, rows.estimate, ".-", markersize=3, label=episode)
            charts.band(axes, steps, rows, line.get_color())
        charts.legend(figure, 3)
        yield Figure.of(
            figure,
            f"{what}, per standard deviation of the elasticity at each horizon, with "
            f"{stored.level} bands.",
            name=f"{term}-by-horizon",
        )
    if len(long_run):
        caption = f"{what}, per standard deviation of the long-run elasticity."
        yield estimates_table(long_run, {"spec": "Episode"}, caption, name=f"{term}-long-run")


def _calibration(stored: Stored) -> Iterator[Block]:
    if not (settings := stored.settings["calibration"]):
        return
    curve = stored.table("off_plan_shares")
    figure, axes = charts.chart(
        "Elasticity between stages, theta (log scale)", "Projects off plan (%)"
    )
    axes.plot(curve.theta, 100 * curve.share, label="Model")
    axes.axhline(100 * settings["target"], color=charts.VERMILION, linestyle="--", label="Target")
    used = stored.one("theta").estimate, 100 * stored.one("share_off_plan").estimate
    axes.plot(*used, "o", color=charts.INK, label="theta in use")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    charts.legend(figure, 3)
    yield Figure.of(
        figure,
        f"The share of projects that end {100 * settings['threshold']:g}% or more off plan, by "
        "the elasticity of substitution between stages of building.",
        name="calibration",
    )
    processes = stored.estimates[stored.estimates.term.isin(list(_PROCESSES))]
    processes = processes.assign(p_value=None)
    caption = "The AR(1) of the cycle in the log real price and wage."
    yield estimates_table(
        processes, {"term": "Series"}, caption, Words(_PROCESSES), name="processes"
    )
