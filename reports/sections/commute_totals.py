"""Residents, jobs and wages by area."""

import pandas as pd

from reports.kit.blocks import Section, Table
from reports.kit.stored import Stored
from reports.kit.words import plain
from reports.shared.city_data import densities
from storage.common.prose import listed, number, percent

_HEADERS = {
    "area": "Area",
    "jobs": "Jobs",
    "jobs_from_outside": "Held from outside",
    "residents": "Residents",
    "wage": "Mean wage, in the data's unit",
}
_LODES_BINS = {
    "SE01": "Up to $1,250 a month",
    "SE02": "$1,251 to $3,333",
    "SE03": "Over $3,333",
}


def section(stored: Stored) -> Section:
    terms, areas = stored.figures, stored.table("area_commutes")
    answer = finding = (
        f"{round(terms.jobs):,} people live and work in the {len(areas):,} areas, and commute "
        f"between {round(terms.pairs):,} pairs of them; {percent(terms.own_area_share, 2)} work in "
        "the area where they live."
    )
    if terms.jobs_from_outside:
        finding += f" Another {round(terms.jobs_from_outside):,} come in to work from outside."
    if terms.residents_working_outside:
        finding += f" Another {round(terms.residents_working_outside):,} go outside to work."
    if "mean_wage" in terms:
        finding += (
            f" The mean wage is about {number(terms.mean_wage)}, given the mean taken for each "
            "bin of earnings."
        )
    earners = stored.table("area_earnings")
    tables = [_largest(areas)]
    if len(earners):
        tables.append(_earners(earners, areas.set_index("area").area_group))
    drawn = list(densities(areas.geometry, areas)) if areas.geometry.notna().all() else []
    return Section(
        "Residents, jobs and wages",
        finding,
        drawn[:2] or tables,
        question="Where do people live and work?",
        answer=answer,
        detail={"Wages, and jobs by area": [*drawn[2:], *tables] if drawn else []},
        method=_method(stored),
    )


def _method(stored: Stored) -> str:
    keys = stored.settings
    through = f", through the crosswalk `{keys['crosswalk']}`" if keys["crosswalk"] else ""
    said = (
        f"The commutes in `{keys['commutes']}` were added up by home and by workplace in "
        f"`{keys['areas']}`{through}, and averaged over any years that they cover. Those with an "
        "end in no area are counted apart."
    )
    if "mean_wage" in stored.figures:
        means = [f"{mean} for `{name}`" for name, mean in keys["earnings_bins"].items()]
        said += (
            " An area's wage is the mean over its workers' bins of earnings, whose own means are "
            f"taken to be {listed(means) or 'the defaults for LODES'}."
        )
    return f"{said} This follows appendix A of Delventhal, Kwon and Parkhomenko (2020)."


def _largest(areas: pd.DataFrame) -> Table:
    rows = areas.sort_values("jobs", ascending=False)[list(_HEADERS)].dropna(axis=1, how="all")
    counts = dict.fromkeys(["Jobs", "Held from outside", "Residents"], "{:,.0f}".format)
    caption = "The areas, from that with the most jobs."
    return Table.of(rows.rename(columns=_HEADERS), caption, 10, formats=counts, name="areas")


def _earners(earners: pd.DataFrame, groups: pd.Series) -> Table:
    by_area = earners.pivot(index="area", columns="bin", values="workers")[earners.bin.unique()]
    counts = by_area.groupby(groups).sum() if groups.nunique() > 1 else by_area[:0]
    counts.loc["All"] = by_area.sum()
    counts = counts.round().astype(int).rename(columns=_bin_in_words)
    return Table.of(
        counts.reset_index(names="Workplace in"),
        "Workers in each bin of earnings, by workplace.",
        name="earnings",
    )


def _bin_in_words(name: str) -> str:
    return _LODES_BINS.get(name.upper(), plain(name))
