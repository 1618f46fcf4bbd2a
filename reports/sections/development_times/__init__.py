"""Time to develop."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimators.supply.times import TERMS
from reports.kit import atlas, charts
from reports.kit.blocks import Figure, Section, Table, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words, plain
from reports.sections.development_times.checks import checks, trait_label
from storage.common.prose import listed, number

_MEASURES = {
    "adjusted": "for an average project",
    "raw": "of completed projects",
    "weighted": "for an average project, weighted for missing dates",
    "kaplan_meier": "allowing for open projects",
}
_SUMMARY = {
    "mean": "Mean",
    "std_dev": "Std. dev.",
    "iqr": "Interquartile range",
    "p10": "10th percentile",
}
_SUMMARY |= {"p25": "25th", "p50": "Median", "p75": "75th", "p90": "90th"}
_YEARS = {"completed": ["its year of completion"], "start": ["its year of start"], "none": []}
_MOST_REGIONS = 24


def section(stored: Stored) -> Section:
    regions = stored.table("region_development_times")
    regions = regions.assign(shown=regions[TERMS[stored.settings["measure"]]])
    raw, censored = stored.one("median_quarters"), stored.one("kaplan_meier_median_quarters")
    answer = f"The median of {number(raw.n_obs)} completed projects took {_time(raw.estimate)}"
    if censored.n_obs > raw.n_obs:
        is_known = pd.notna(censored.estimate)
        answer += ", and allowing for open ones it is "
        answer += _time(censored.estimate) if is_known else "longer than any yet seen"
    what = f"median time to develop {_MEASURES[stored.settings['measure']]}"
    return Section(
        "Time to develop",
        _finding(stored, regions),
        [_curves(stored), *_map(stored, regions, what)],
        question="How long do projects take?",
        answer=f"{answer}.",
        detail={
            "By region and by stage": [
                _by_region(stored, regions.dropna(subset="shown").sort_values("shown"), what),
                *_summaries(stored),
            ],
            "What makes a project slow": _regressions(stored),
            "How far the dates can be trusted": checks(stored, regions),
        },
        method=_method(stored),
    )


def _time(quarters: float) -> str:
    return f"{number(3 * quarters, 2)} months"


def _method(stored: Stored) -> str:
    keys = stored.settings
    window = " that started from {} to {}".format(*keys["window"]) if keys["window"] else ""
    terms = [f"`{trait}`" for trait in keys["traits"]]
    terms += ["its builder"] * bool(keys["builder"]) + ["its region"] * keys["region_effects"]
    terms += _YEARS[keys["year_effects"]]
    return (
        f"The projects in `{keys['permits']}`{window} were timed from `{keys['start']}` to "
        f"`{keys['completed']}`. Following Oh, Yang and Yoon (2025, appendix B), each one's log "
        f"duration was regressed on {listed(terms) or 'a constant'}, which gives the time of an "
        f"average project. A region with {keys['min_projects']} completed projects gets a "
        f"median {_MEASURES[keys['measure']]}. Completed projects are the quick ones, so "
        "the Kaplan-Meier median also counts each open one for as long as it was seen"
        f"{', up to {as_of}'.format(**keys) if keys['as_of'] else ''}. The {stored.level} "
        "intervals take projects to be independent."
    )


def _finding(stored: Stored, regions: pd.DataFrame) -> str:
    def quarters(row: pd.Series) -> str:
        is_bounded = pd.notna(row.ci_low) and pd.notna(row.ci_high)
        bounds = stored.interval(row.ci_low, row.ci_high)
        return f"{number(row.estimate)} quarters" + (f" ({bounds})" if is_bounded else "")

    raw, censored = stored.one("median_quarters"), stored.one("kaplan_meier_median_quarters")
    finding = f"The median of {number(raw.n_obs)} completed projects took {quarters(raw)}."
    if still_open := censored.n_obs - raw.n_obs:
        finding += f" Allowing for the {number(still_open)} that are still open, " + (
            f"it is {quarters(censored)}."
            if pd.notna(censored.estimate)
            else "it is longer than any that has been seen."
        )
    if len(shown := regions.shown.dropna()) > 1:
        finding += (
            f" Across {len(shown):,} regions, the median {_MEASURES[stored.settings['measure']]} "
            f"runs from {number(shown.min())} to {number(shown.max())} quarters."
        )
    return finding


def _map(stored: Stored, regions: pd.DataFrame, what: str) -> Iterator[Figure]:
    if regions.geometry.notna().all():
        regions = regions[regions[["completed", "open", "missing"]].any(axis=1)]
        caption = f"Each region's {what}."
        if regions.shown.hasnans:
            caption += " Grey regions have too few projects; those with none are not drawn."
        figures = {"Quarters": regions.shown, "Completed projects": regions.completed}
        yield atlas.shaded(stored, regions.rename(columns={"region": "area"}), figures, caption)


def _summaries(stored: Stored) -> Iterator[Table]:
    def table(
        name: str, rows: pd.DataFrame, first: dict[str, str], caption: str, **last: str
    ) -> Table:
        headers = first | _SUMMARY | last
        rows = rows.assign(iqr=rows.p75 - rows.p25)
        words = {
            key: rows[key].map(plain) for key in ("definition", "stage", "measure") if key in rows
        }
        shown = rows.assign(**words)[list(headers)].rename(columns=headers)
        return Table.of(shown, caption, name=name)

    yield table(
        "stages",
        stored.table("development_stages"),
        {"stage": "Stage", "ended": "Ended", "open": "Open"},
        "Durations in quarters. All but the last are of stages that have ended.",
        kaplan_meier="Median with open",
    )
    if len(others := stored.table("development_definitions")):
        first = {"definition": "Definition", "stage": "Stage", "count": "Ended"}
        yield table("definitions", others, first, "Other definitions' durations, in quarters.")
    if len(spread := stored.table("development_spread")):
        first = {"definition": "Definition"} if len(others) else {}
        yield table(
            "spread",
            spread.assign(measure=spread.measure.map(_MEASURES)),
            first | {"measure": "Kind of median", "count": "Regions"},
            "The spread of the regions' medians, in quarters.",
        )


def _regressions(stored: Stored) -> Iterator[Table]:
    traits = stored.estimates[stored.estimates.term.str.startswith("trait:")]
    for spec, rows in traits.groupby("spec", sort=False):
        dates = "" if spec == "main" else f", by the definition '{spec}'"
        explained = stored.one("r_squared", str(spec)).estimate
        yield estimates_table(
            rows,
            {"term": "Trait"},
            f"Each trait's effect on log duration{dates}. R² is {number(explained)}.",
            Words({term: trait_label(term.removeprefix("trait:")) for term in rows.term}),
            name="traits" if spec == "main" else f"traits-{spec}",
        )


def _by_region(stored: Stored, regions: pd.DataFrame, what: str) -> Figure:
    measure, is_named = stored.settings["measure"], len(regions) <= _MOST_REGIONS
    rows = stored.term(TERMS[measure])
    rows, y = rows.set_index("spec").loc[regions.region], np.arange(len(regions))
    height = max(1.4 + 0.25 * len(rows), 2.4) if is_named else 4.2
    figure, axes = charts.chart("Quarters", "" if is_named else "Regions, quickest first", height)
    size = 5 if is_named else 2.5
    axes.hlines(y, rows.ci_low, rows.ci_high, color=charts.tint(charts.BLUE, 0.5), lw=size / 3)
    axes.plot(rows.estimate, y, "o", color=charts.BLUE, ms=size, label="Median")
    if measure != "kaplan_meier":
        label = "Unadjusted, with open projects"
        axes.plot(
            regions.kaplan_meier_quarters, y, "x", color=charts.VERMILION, ms=size, label=label
        )
    labels = [charts.shortened(name) for name in regions.region if is_named]
    axes.set_yticks(y[: len(labels)], labels)
    axes.invert_yaxis()
    charts.legend(figure)
    level = f", with {stored.level} intervals" if rows.ci_low.notna().any() else ""
    return Figure.of(figure, f"Each region's {what}{level}.", name="regions")


def _curves(stored: Stored) -> Figure:
    figure, axes = charts.chart("Quarters since the stage began", "Projects still in it (%)")
    curves = stored.table("development_curves").groupby("stage", sort=False)
    for colour, (stage, rows) in zip(charts.PALETTE, curves, strict=False):
        charts.band(axes, rows.quarters, rows, colour, times=100)
        axes.plot(rows.quarters, 100 * rows.share_open, color=colour, label=str(stage).capitalize())
    charts.legend(figure, 3)
    return Figure.of(
        figure,
        "Kaplan-Meier curves, which count an open project for as long as seen.",
        name="curves",
    )
