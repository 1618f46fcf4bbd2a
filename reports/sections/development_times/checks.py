"""How far times to develop can be trusted: coverage, missing dates and other definitions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.kit import charts
from reports.kit.blocks import Block, Figure, Table
from reports.kit.stored import Stored
from reports.kit.words import plain
from storage.common.prose import number, probability

_CURVES = {
    "main": ("Main dates", "-"),
    "other": ("These dates, same projects", "--"),
    "other_only": ("These dates, projects with no main ones", ":"),
}


def checks(stored: Stored, regions: pd.DataFrame) -> Iterator[Block]:
    yield from _missing_dates(stored, regions)
    yield from _definitions(stored)
    yield from _homes(stored)


def trait_label(trait: str) -> str:
    """Words for a trait's formula, where it is a column, the log of one, or one of its values."""
    name, _, value = trait.partition("=")
    if trait.startswith("ln(") and trait[3:-1].isidentifier():
        return f"Log of {trait[3:-1].replace('_', ' ')}"
    if name.isidentifier():
        return plain(name) + f": {value}" * bool(value)
    return trait


def _missing_dates(stored: Stored, regions: pd.DataFrame) -> Iterator[Block]:
    if len(balance := stored.table("development_balance")):
        balance["trait"] = balance.trait.map(trait_label)
        balance.columns = ["Trait", "With a duration", "Without", "t statistic", "p-value"]
        caption = "Mean traits of finished projects, by whether their dates are known."
        yield Table.of(balance, caption, formats={"p-value": probability}, name="balance")
    if len(both := regions[["quarters", "weighted_quarters"]].dropna()):
        figure, axes = charts.chart("Median (quarters)", "Weighted for missing dates (quarters)")
        ends = both.min(axis=None), both.max(axis=None)
        axes.plot(ends, ends, color=charts.GREY, linewidth=1)
        axes.plot(both.quarters, both.weighted_quarters, "o", markersize=4)
        caption = "Each region's median with and without weights. On the line, the two are equal."
        yield Figure.of(figure, caption, name="weights")


def _definitions(stored: Stored) -> Iterator[Block]:
    if (overlap := stored.table("development_overlap")).empty:
        return
    for name, rows in stored.table("development_densities").groupby("definition", sort=False):
        figure, axes = charts.chart("Time to develop (quarters)", "Density of projects")
        for column, (label, style) in _CURVES.items():
            if rows[column].notna().all():
                axes.plot(rows.quarters, rows[column], style, label=label)
        if axes.lines:
            charts.legend(figure)
            yield Figure.of(
                figure, f"Durations by another definition, '{name}'.", name=f"densities-{name}"
            )
    table = {
        "Definition": overlap.definition.map(plain),
        "Main duration": np.where(overlap.has_main, "Known", "Unknown"),
        "By this definition": np.where(overlap.has_other, "Known", "Unknown"),
        "Projects": overlap.projects,
        "Share (%)": 100
        * overlap.projects
        / overlap.groupby("definition").projects.transform("sum"),
    }
    yield Table.of(
        pd.DataFrame(table),
        "Finished projects, by which definitions can time them.",
        name="overlap",
    )


def _homes(stored: Stored) -> Iterator[Table]:
    if len(rows := stored.table("development_completions")):
        rows = rows.sort_values(["type", "year"], na_position="first")
        table = pd.DataFrame(
            {
                "Type": rows.type.astype("string").fillna("All").map(plain),
                "Year": rows.year.astype(str),
                "Projects": rows.projects,
                "Homes": rows.units.round().astype("Int64"),
                "Official count": rows.official_units.round().astype("Int64"),
                "Coverage (%)": 100 * rows.coverage,
            }
        )
        yield Table.of(
            table.dropna(axis=1, how="all"), "Homes completed in each year.", name="completions"
        )
    if len(rows := stored.table("development_off_plan")):
        table = pd.DataFrame(
            {
                "Off plan by at least (%)": 100 * rows.threshold,
                "Projects (%)": 100 * rows.share,
            }
        )
        yield Table.of(
            table,
            "Projects that ended with more or fewer homes than first planned, out of "
            f"{number(rows.projects.iloc[0])} completed.",
            formats={"Off plan by at least (%)": "{:g}".format},
            name="off-plan",
        )
