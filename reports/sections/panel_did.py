"""A policy's effect on places that took it up at dates of their own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator, PercentFormatter

from estimators.panels.specs import BASE, SECOND
from reports.kit import charts
from reports.kit.blocks import Block, Figure, Section, Text, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.shared import expected, panels, sensitivity, verdicts
from storage.common.prose import counted, listed, probability

_SPECS = {
    "main": "Imputation",
    SECOND: "Callaway and Sant'Anna",
    "similar_land": "Against places with a similar history",
}
_STYLES = {"main": (charts.BLUE, -0.12), SECOND: (charts.VERMILION, 0.12)}
_FIGURES = ["estimate", "ci_low", "ci_high"]
_MOST_PANELS = 12


def section(stored: Stored) -> Section:
    is_proportional = _is_proportional(stored)
    y_label = "Effect, in log points" if is_proportional else "Effect, in the outcome's unit"
    words = panels.words(stored, _SPECS, is_proportional)
    return Section(
        "The effect across places",
        verdicts.finding(stored),
        [*expected.lead(stored), *panels.raw_series(stored, "Untreated")],
        question=f"Did {verdicts.policy(stored)} change {stored.settings['outcome_title']}?",
        answer=verdicts.answer(stored),
        detail={
            verdicts.EVIDENCE: verdicts.evidence(stored),
            "The effect over time": [
                *_overall(stored, words),
                *_event_study(stored, y_label),
                *_earlier_test(stored),
                *_balanced(stored, words, y_label),
            ],
            "The effect by cohort and by calendar period": [
                *_by_cohort(stored, words),
                *_by_period(stored, words),
            ],
            "If trends were not parallel": sensitivity.blocks(stored, y_label),
        },
        method=_method(stored),
        words=words,
    )


def _is_proportional(stored: Stored) -> bool:
    return bool(stored.settings["family"] == "poisson" or stored.settings.get("scale") == "log")


def _base(stored: Stored) -> int:
    return BASE - int(stored.settings.get("skip", {}).get("before", 0))


def _method(stored: Stored) -> str:
    keys = stored.settings
    window = " from {} to {}".format(*keys["window"]) if keys["window"] else ""
    controls = "never treated" if keys["controls"] == "never" else "not yet treated"
    cohorts = stored.rows("effect").period.nunique()
    fit = "Poisson" if keys["family"] == "poisson" else "least squares"
    fit += " on the log of the outcome" * (keys.get("scale") == "log")
    covariates = listed([f"`{name}`" for name in keys.get("covariates", ())])
    said = [
        f"The source `{keys['panel']}` gives {keys['outcome_title']} by place and period{window}, "
        f"with {counted(cohorts, 'cohort')} of treated places. Effects for each place and period"
        f"{covariates and f', and for {covariates},'} were fitted to untreated rows alone, by "
        f"{fit}, and give what the treated would have been (Borusyak, Jaravel and Spiess 2024)."
    ]
    if SECOND in stored.specs:
        said.append(
            "A second estimate sets each cohort against its last untreated period, moved on by the "
            f"change in places that were {controls} (Callaway and Sant'Anna 2021)."
        )
        if covariates:
            said.append(
                "It adjusts for the covariates' values in that period, and is doubly robust "
                "(Sant'Anna and Zhao 2020)."
            )
    if any((skip := keys.get("skip", {})).values()):
        said.append(
            f"The estimates leave out {counted(skip['before'], 'period')} before each place's "
            f"policy, and {skip['after']} from its start."
        )
    cluster = f"`{keys['cluster']}`" if keys["cluster"] else "place"
    said.append(f"Errors are clustered by {cluster}.")
    return " ".join([*said, verdicts.method(stored, "clusters", "places")])


def _overall(stored: Stored, words: Words) -> Iterator[Block]:
    yield Text(
        "A cohort is the places treated from one period. It is compared only with places that are "
        "untreated at the time. These intervals make no allowance for an earlier trend, or for "
        "shocks that neighbors share: the verdict is the test."
    )
    rows = stored.estimates[stored.estimates.term.isin(["effect", "extra_units"])]
    similar = stored.rows("change", "similar_land").assign(term="effect")
    yield estimates_table(
        pd.concat([rows[rows.period.isna() & rows.step.isna()], similar]),
        {"spec": "Estimator", "term": "Measure"},
        f"Effects over all treated places and periods, with {stored.level} intervals."
        + " The one against similar places is wider, as the verdict's rule requires."
        * len(similar),
        words,
        name="effects",
    )


def _event_study(stored: Stored, y_label: str) -> Iterator[Figure]:
    paths = {"main": stored.rows("event_study"), SECOND: stored.rows("effect", SECOND)}
    bands = stored.table("panel_bands")
    caption = (
        f"The effect on {stored.settings['outcome_title']}, with {stored.level} intervals. 0 is a "
        "place's first treated period, and every point is measured against the dashed one. "
        "Points far from it rest on fewer cohorts, and one with no interval on very few places."
    )
    if len(bands):
        caption += " The pale bars are a uniform band, which holds for all steps at once."
    yield _paths(stored, paths, bands, y_label, caption, "event-study")


def _earlier_test(stored: Stored) -> Iterator[Text]:
    test, steps = stored.one("earlier_test"), stored.one("earlier_steps_tested")
    if test is None or steps is None:
        return
    differ = (
        "The sides were already moving differently before the policy"
        if test.p_value < 1 - stored.settings["level"]
        else "Before the policy, the sides moved apart no more than chance could give, though a "
        "slow drift can pass this test"
    )
    yield Text(
        f"{differ}. A joint test of the {counted(int(steps.estimate), 'step')} before the dashed "
        f"one has a p-value of {probability(test.p_value)}."
    )


def _balanced(stored: Stored, words: Words, y_label: str) -> Iterator[Block]:
    if (overall := stored.term("balanced_effect")).empty:
        return
    first, last = stored.settings["event_window"]
    paths = {spec: stored.rows("balanced_event_study", spec) for spec in _STYLES}
    caption = (
        f"The same, on the cohorts that are seen at every step from {first} to {last}. No move in "
        "this path can come from one cohort's giving way to another."
    )
    yield _paths(stored, paths, pd.DataFrame(), y_label, caption, "balanced-event-study")
    yield estimates_table(
        overall,
        {"spec": "Estimator", "term": "Measure"},
        f"The mean effect on those cohorts, up to step {last}.",
        words,
        name="balanced-effects",
    )


def _paths(
    stored: Stored,
    paths: dict[str, pd.DataFrame],
    bands: pd.DataFrame,
    y_label: str,
    caption: str,
    name: str,
) -> Figure:
    figure, axes = charts.chart("Periods since the policy began", y_label)
    charts.zero_line(axes)
    axes.axvline(_base(stored), color=charts.GREY, linestyle="--", linewidth=1)

    @np.errstate(divide="ignore")
    def drawn(figures: pd.DataFrame) -> np.ndarray:
        values = figures.to_numpy(float).T
        return np.asarray(np.log1p(values) if _is_proportional(stored) else values)

    for spec, given in paths.items():
        if (rows := given.dropna(subset="step")).empty:
            continue
        (colour, shift), size = _STYLES[spec], 1 if len(rows) <= 40 else 0.4
        if len(bands) and len(own := bands[bands.spec == spec]):
            ends = drawn(own[["band_low", "band_high"]])
            pale = charts.tint(colour, 0.25)
            axes.vlines(own.step + shift, *ends, color=pale, linewidth=3.5 * size)
        steps, (estimate, low, high) = rows.step.to_numpy(float) + shift, drawn(rows[_FIGURES])
        axes.vlines(steps, low, high, color=colour, linewidth=1.5 * size)
        axes.plot(steps, estimate, "o", color=colour, markersize=4 * size, label=_SPECS[spec])
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    charts.legend(figure)
    return Figure.of(figure, caption, name=name)


def _by_cohort(stored: Stored, words: Words) -> Iterator[Block]:
    if len(cohorts := stored.rows("effect").dropna(subset="period")) <= 1:
        return
    yield estimates_table(
        _by_time(cohorts),
        {"period": "Cohort"},
        f"{words.term('effect')} in each cohort, against all of its earlier periods. A small "
        "one has no interval.",
        words,
        name="cohorts",
    )
    if len(cells := stored.table("panel_cohort_effects")) and (cells.spec == SECOND).any():
        yield _cohort_paths(stored, cells[cells.spec == SECOND], words)


def _cohort_paths(stored: Stored, cells: pd.DataFrame, words: Words) -> Figure:
    """A small chart for each of the largest cohorts, all on the same axes."""
    sizes = cells.groupby("cohort").n_obs.max()
    cohorts = panels.in_order(sizes.nlargest(_MOST_PANELS).index.to_series())
    columns = min(len(cohorts), 2 if len(cohorts) <= 4 else 3)
    lines = -(-len(cohorts) // columns)
    figure, whole = charts.chart("", "", height=0.9 + 1.4 * lines)
    whole.remove()
    grid = figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, cohort in zip(grid, cohorts, strict=False):
        rows = cells[cells.cohort == cohort]
        colours = np.where(rows.step < 0, charts.GREY, charts.TREATED).tolist()
        charts.zero_line(axes)
        axes.vlines(rows.step, rows.ci_low, rows.ci_high, color=colours, linewidth=1)
        axes.scatter(rows.step, rows.estimate, 9, colours)
        axes.set_title(f"From {cohort}: {counted(int(sizes[cohort]), 'place')}", fontsize=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.tick_params(labelbottom=True)
        if _is_proportional(stored):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    for spare in grid[len(cohorts) :]:
        spare.set_visible(False)
    figure.supxlabel("Periods since the policy began", fontsize=10)
    figure.supylabel("Effect", fontsize=10)
    caption = (
        f"{words.term('effect')} on each cohort in each period, by Callaway and Sant'Anna, with "
        f"{stored.level} intervals. Grey points come before the policy, and should lie near zero."
    )
    if len(cohorts) < len(sizes):
        caption += f" These are the largest {len(cohorts)} of the {len(sizes)} cohorts."
    headers = {"estimate": "Effect", "ci_low": "Low", "ci_high": "High"}
    headers = {"cohort": "Cohort", "period": "Period", "step": "Step"} | headers
    data = cells[list(headers)].rename(columns=headers)
    return Figure.of(figure, caption, name="cohort-effects", data=data)


def _by_period(stored: Stored, words: Words) -> Iterator[Block]:
    captions = {
        "period_effect": ("on all places that were treated in each period", "periods"),
        "period_extra_units": ("in each period, over all treated places", "period-totals"),
    }
    for term, (scope, name) in captions.items():
        if len(rows := stored.rows(term)):
            caption = f"{words.term(term)} {scope}, by imputation."
            yield estimates_table(_by_time(rows), {"period": "Period"}, caption, words, name=name)


def _by_time(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.set_index("period").loc[panels.in_order(rows.period)].reset_index()
