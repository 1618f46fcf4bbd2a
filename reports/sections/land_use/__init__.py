"""A region's land use over time, under several scenarios."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing

from reports.kit import charts
from reports.kit.blocks import Figure, Section, Table, Text
from reports.kit.stored import Stored
from reports.kit.words import plain
from reports.sections.land_use.inputs import in_words, inputs, meanings
from reports.sections.land_use.zone_maps import zone_maps
from reports.shared import forecasts
from storage.common.prose import aligned, counted, percent

_MEASURES = {
    "households": "Households",
    "jobs": "Jobs",
    "mix": "Land-use mix",
    "job_housing_ratio": "Jobs per household",
    "rent": "Rent per m²",
    "asset_price": "Price per m²",
}
_STYLES = ("-", "--", "-.", ":")
_MOST_PAIRS, _MOST_YEARS = 6, 6
_CAVEAT = (
    "These are simulations, which rest on the assumptions listed below. The ranges are not "
    "confidence intervals."
)


def section(stored: Stored) -> Section:
    households, jobs, rents = _paths(stored)
    return Section(
        "Land use under each scenario",
        f"{forecasts.finding(stored)}\n\n{_CAVEAT}",
        [households, rents, *_moves(stored)],
        question="What would each scenario do to rents and to land use, over time?",
        answer=forecasts.answer(stored),
        detail={
            "What the ranges rest on": forecasts.runs(stored, "Housing", "Mean rent"),
            "Maps": zone_maps(stored, [pair[:2] for pair in _pairs(stored)]),
            "Rings and housing, between scenarios": [jobs, *_comparisons(stored), _trends(stored)],
            "Industries and welfare": [*_industries(stored), *_welfare(stored)],
            "If the parameters were different": _sensitivity(stored),
            "What was given, and what was assumed": inputs(stored),
        },
        method=_method(stored),
    )


def _method(stored: Stored) -> str:
    periods = stored.rows("households", stored.specs[0]).period
    given = stored.table("land_use_inputs").query("part == 'zones'")
    return (
        "The dynamic land-use model of Zhang and Kockelman (2016) was run on "
        f"{counted(len(stored.table('land_use_zones')), 'zone')} made from "
        f"`{stored.settings['areas']}`. It was calibrated so that {periods.iloc[0]} is an exact "
        f"equilibrium, and then solved for {counted(len(periods) - 1, 'period')} to "
        f"{periods.iloc[-1]}, under {counted(len(stored.specs), 'scenario')}. Households choose a "
        "home and a job, firms choose labor and floorspace, developers build on what they expect, "
        f"and prices clear every market. Of the {len(given)} inputs about the zones, "
        f"{given.is_assumed.sum()} are assumed. The authors state no parameter values, so every "
        "one is assumed too. The number of households and the travel times are given."
    )


def _moves(stored: Stored) -> Iterator[Text]:
    """The ring whose households each scenario changes most."""
    rings = _view(stored, "land_use_by_ring")
    rings = rings[(rings.measure == "households") & (rings.step == rings.step.max())]
    sentences = []
    for spec, against, _ in _pairs(stored):
        rows = rings[(rings.spec == spec) & (rings.against == against)]
        moved = rows.loc[rows.change.abs().idxmax()]
        sentences.append(
            f"Against '{against}', '{spec}' ends with {_signed(moved.change)} households in the "
            f"{moved.ring} ring."
        )
    if sentences:
        yield Text(" ".join(sentences))


def _comparisons(stored: Stored) -> Iterator[Table]:
    rings, housing = _view(stored, "land_use_by_ring"), _view(stored, "land_use_housing_pairs")
    for spec, against, _ in _pairs(stored):
        for rows, keys, what in (
            (rings, ["ring", "measure"], "Rings"),
            (housing, ["measure", "building"], "Housing"),
        ):
            rows = rows[(rows.spec == spec) & (rows.against == against) & (rows.step > 0)]
            wide = _by_year(rows.assign(cell=100 * rows.change), keys)
            caption = f"{what} under '{spec}', as % above or below '{against}'."
            yield _fixed(wide, caption, f"{what}-{spec}-against-{against}")


def _paths(stored: Stored) -> Iterator[Figure]:
    places = stored.table("land_use_places")
    totals = places.groupby(["ring", "spec", "period"], sort=False)[["households", "jobs"]].sum()
    for measure in ("households", "jobs"):
        rings = list(places.ring.unique())[:6]
        figure = Drawing(figsize=(5.2, 0.9 + 2.1 * -(-len(rings) // 3)))
        for at, ring in enumerate(rings, 1):
            axes = figure.add_subplot(
                -(-len(rings) // 3), min(len(rings), 3), at, title=plain(ring)
            )
            lines = _lines(axes, totals[measure][ring].reset_index(name="y").eval("y = y / 1000"))
            axes.set(xlabel="Year", ylabel="" if (at - 1) % 3 else f"Thousands of {measure}")
            axes.locator_params(axis="x", nbins=2, integer=True)
        charts.legend(figure, handles=lines)
        yield Figure.of(figure, f"{_MEASURES[measure]} in each ring, by scenario.", name=measure)

    figure, axes = charts.chart("Year", "Yearly rent per m² of housing")
    rents = stored.term("mean_housing_rent")
    charts.legend(figure, handles=_lines(axes, rents.assign(y=rents.estimate)))
    worst = stored.term("max_residual").estimate.max()
    caption = f"The mean rent. In every period, every market clears to within {worst:.0e}."
    yield Figure.of(figure, caption, name="rents")


def _lines(axes: Axes, rows: pd.DataFrame) -> list[Any]:
    return [
        axes.plot(
            path.period.astype(int), path.y, _STYLES[n % len(_STYLES)], label=plain(str(spec))
        )[0]
        for n, (spec, path) in enumerate(rows.groupby("spec", sort=False))
    ]


def _trends(stored: Stored) -> Table:
    rows = _view(stored, "land_use_housing")
    rows = rows[rows.spec == stored.specs[0]]
    cell = np.where(rows.step == 0, rows.value, 100 * rows.change)
    return _fixed(
        _by_year(rows.assign(cell=cell), ["measure", "building"]),
        f"Housing under '{stored.specs[0]}': the base year's level, and then the % change over "
        "each period.",
        "housing",
    )


def _industries(stored: Stored) -> Iterator[Table]:
    if (rows := stored.table("land_use_industries")).empty:
        return
    rows = rows.assign(pay=rows.jobs * rows.wage, sales=rows.output * rows.price)
    sums = rows.groupby(["spec", "step", "industry"], sort=False)[
        ["jobs", "output", "pay", "sales"]
    ]
    totals = sums.sum().eval("wage = pay / jobs").eval("price = sales / output")
    totals = totals[["jobs", "output", "wage", "price"]].sort_index(
        level=[0, 1], sort_remaining=False
    )
    first, end = stored.specs[0], rows.step.max()
    ratios = {_versus(first, "the base year"): totals.loc[first, end] / totals.loc[first, 0]}
    for spec, against, _ in _pairs(stored):
        ratios[_versus(spec, against)] = totals.loc[spec, end] / totals.loc[against, end]
    changes = (100 * (pd.concat(ratios) - 1)).rename(columns=lambda name: f"{name.title()} (%)")
    yield _fixed(
        changes.rename(index=in_words, level=1).reset_index(names=["Comparison", "Industry"]),
        f"Industries in {rows.period.max()}: differences in jobs, output, hourly wages and prices.",
        "industries",
    )


def _welfare(stored: Stored) -> Iterator[Table]:
    rows = stored.table("land_use_welfare")
    last = rows[rows.step == rows.step.max()]
    wide = last.pivot_table("welfare", "household_type", "spec", sort=False)
    changes = {_versus(stored.specs[0], "the base year"): wide[stored.specs[0]]}
    changes |= {_versus(a, b): wide[a] / wide[b] for a, b, same in _pairs(stored) if same}
    yield _fixed(
        (100 * (pd.DataFrame(changes) - 1))
        .rename(index=in_words)
        .reset_index(names="Household type"),
        f"Welfare in {last.period.iloc[0]}, as the % change in full income that would be as good. "
        "It leaves out what landowners gain or lose. Scenarios with different tastes are not "
        "compared.",
        "welfare",
    )


def _sensitivity(stored: Stored) -> Iterator[Table]:
    rows = stored.table("land_use_sensitivity")
    if rows.parameter.isna().all():
        return
    meaning = meanings(stored)
    rows["Run"] = [
        "Main" if pd.isna(name) else f"{meaning.get(name, in_words(name))}: {value:g}"
        for name, value in zip(rows.parameter, rows.value, strict=True)
    ]
    wide = rows.pivot_table(["households", "jobs"], ["spec", "Run"], "ring", sort=False)
    wide.columns = [f"{measure.title()}, {ring}" for measure, ring in wide.columns]
    wide["Welfare"] = rows.groupby(["spec", "Run"]).welfare.first()
    first = wide.loc[stored.specs[0]]
    ratios = {_versus(stored.specs[0], "its main run"): first.drop("Main") / first.loc["Main"]}
    for spec, against, same_tastes in _pairs(stored):
        ratio = wide.loc[spec] / wide.loc[against]
        ratios[_versus(spec, against)] = ratio if same_tastes else ratio.assign(Welfare=np.nan)
    yield _fixed(
        (100 * (pd.concat(ratios) - 1)).reset_index(names=["Comparison", "Run"]),
        "Sensitivity: % differences in the last period. Each run changes one parameter, and "
        "calibrates again.",
        "sensitivity",
    )


def _by_year(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """`cell`, with a column for each year; or for some of them, if there are many."""
    order = rows.measure.map(list(_MEASURES).index)
    rows = rows.assign(measure=order)
    wide = rows.pivot(index=keys, columns="period", values="cell")
    shown = np.unique(np.linspace(0, wide.shape[1] - 1, _MOST_YEARS).round().astype(int))
    wide = wide.iloc[:, shown].reset_index()
    wide["measure"] = np.array(list(_MEASURES.values()))[wide.measure]
    for key in set(keys) - {"measure"}:
        wide[key] = wide[key].map(in_words)
    return wide.rename(columns=str.title)


def _fixed(frame: pd.DataFrame, caption: str, name: str) -> Table:
    return Table.of(frame, caption, figure=aligned, name=name)


def _pairs(stored: Stored) -> list[tuple[str, str, bool]]:
    return list(stored.table("land_use_pairs").head(_MOST_PAIRS).itertuples(index=False))


def _view(stored: Stored, name: str) -> pd.DataFrame:
    return stored.db.frame(f"FROM main.{name} WHERE analysis = ?", stored.name)


def _versus(spec: str, against: str) -> str:
    return plain(f"{spec} against {against}")


def _signed(share: float) -> str:
    return f"{'+' if share >= 5e-6 else ''}{percent(round(share, 5), 2)}"
