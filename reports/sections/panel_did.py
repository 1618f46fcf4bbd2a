"""A policy's effect on places that took it up at dates of their own."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from estimators.panels.specs import BASE, SECOND
from reports.kit import charts
from reports.kit.blocks import Block, Figure, Section, Text, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words, counted
from reports.shared import panels, sensitivity, verdicts

_SPECS = {"main": "Imputation", SECOND: "Callaway and Sant'Anna"}
_PATHS = (("main", "event_study", charts.BLUE, -0.12), (SECOND, "effect", charts.VERMILION, 0.12))


def section(stored: Stored) -> Section:
    is_poisson = stored.settings["family"] == "poisson"
    y_label = "Effect, in log points" if is_poisson else "Effect, in the outcome's unit"
    words = panels.words(stored, _SPECS, is_poisson)
    return Section(
        "The effect across places",
        verdicts.finding(stored),
        [*panels.raw_series(stored, "Untreated"), *verdicts.evidence(stored)],
        question=f"Did {verdicts.policy(stored)} change {stored.settings['outcome_title']}?",
        answer=verdicts.answer(stored),
        detail={
            "The effect over time, and by cohort": [
                _event_study(stored, y_label, is_poisson),
                *_tables(stored, words),
            ],
            "If trends were not parallel": sensitivity.blocks(stored, y_label),
        },
        method=_method(stored, is_poisson),
        words=words,
    )


def _method(stored: Stored, is_poisson: bool) -> str:
    keys = stored.settings
    window = " from {} to {}".format(*keys["window"]) if keys["window"] else ""
    controls = "never treated" if keys["controls"] == "never" else "not yet treated"
    cohorts = stored.rows("effect").period.nunique()
    said = [
        f"The source `{keys['panel']}` gives {keys['outcome_title']} by place and period{window}, "
        f"with {counted(cohorts, 'cohort')} of treated places. Effects for each place and period "
        f"were fitted to untreated rows alone, by {'Poisson' if is_poisson else 'least squares'}, "
        "and give what the treated would have been (Borusyak, Jaravel and Spiess 2024)."
    ]
    if SECOND in stored.specs:
        said.append(
            "A second estimate sets each cohort against its last untreated period, moved on by the "
            f"change in places that were {controls} (Callaway and Sant'Anna 2021)."
        )
    cluster = f"`{keys['cluster']}`" if keys["cluster"] else "place"
    said.append(f"Errors are clustered by {cluster}.")
    return " ".join([*said, verdicts.method(stored, "clusters", "places")])


def _tables(stored: Stored, words: Words) -> Iterator[Block]:
    yield Text(
        "A cohort is the places treated from one period. It is compared only with places that are "
        "untreated at the time. These intervals make no allowance for an earlier trend, or for "
        "shocks that neighbors share: the verdict is the test."
    )
    rows = stored.estimates[stored.estimates.term.isin(["effect", "extra_units"])]
    yield estimates_table(
        rows[rows.period.isna() & rows.step.isna()],
        {"spec": "Estimator", "term": "Measure"},
        f"Effects over all treated places and periods, with {stored.level} intervals.",
        words,
        name="effects",
    )
    if len(cohorts := rows[rows.period.notna() & (rows.spec == "main")]) > 1:
        yield estimates_table(
            cohorts.sort_values("period"),
            {"period": "Cohort"},
            f"{words.term('effect')} in each cohort, against all of its earlier periods. A small "
            "one has no interval.",
            words,
            name="cohorts",
        )


def _event_study(stored: Stored, y_label: str, is_poisson: bool) -> Figure:
    figure, axes = charts.chart("Periods since the policy began", y_label)
    charts.zero_line(axes)
    axes.axvline(BASE, color=charts.GREY, linestyle="--", linewidth=1)
    for spec, term, colour, shift in _PATHS:
        rows = stored.rows(term, spec).dropna(subset="step")
        steps, figures = rows.step.to_numpy(float) + shift, rows[["estimate", "ci_low", "ci_high"]]
        with np.errstate(divide="ignore"):
            estimate, low, high = (np.log1p(figures) if is_poisson else figures).to_numpy(float).T
        size = 1 if len(rows) <= 40 else 0.4
        axes.vlines(steps, low, high, color=colour, linewidth=1.5 * size)
        axes.plot(steps, estimate, "o", color=colour, markersize=4 * size, label=_SPECS[spec])
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    charts.legend(figure)
    return Figure.of(
        figure,
        f"The effect on {stored.settings['outcome_title']}, with {stored.level} intervals. 0 is a "
        "place's first treated period, and every point is measured against the one before. "
        "Points far from it rest on fewer cohorts, and one with no interval on very few places.",
        name="event-study",
    )
