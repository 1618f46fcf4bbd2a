"""Whole places against their synthetic twins."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reports.kit import charts
from reports.kit.blocks import Block, Figure, Section, Table, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.shared import expected, panels, verdicts
from storage.common.prose import counted, percent

_MOST_COHORTS = 4
_MOST_DONORS = 15
_ESTIMATORS = {
    "main": "Synthetic difference-in-differences",
    "synthetic": "Synthetic control",
    "did": "Difference-in-differences",
}


def section(stored: Stored) -> Section:
    paths, weights = (
        stored.table(name).query("spec == 'main'")
        for name in ("synthetic_paths", "synthetic_weights")
    )
    cohorts = sorted(paths.cohort.unique())
    words = panels.words(stored, _ESTIMATORS, _is_proportional(stored))
    weights = weights.assign(donor=weights.get("name", weights.donor).fillna(weights.donor))
    first, *later = (
        _twin(paths[paths.cohort == cohort], panels.outcome_label(stored), cohorts)
        for cohort in cohorts[:_MOST_COHORTS]
    )
    return Section(
        "Against a synthetic twin",
        verdicts.finding(stored),
        [*expected.lead(stored), first],
        question=f"Did {verdicts.policy(stored)} change {stored.settings['outcome_title']}?",
        answer=verdicts.answer(stored),
        detail={
            verdicts.EVIDENCE: [
                *panels.raw_series(stored, "Mean of the donors"),
                *verdicts.evidence(stored, "place"),
                _among_placebos(stored),
            ],
            "The twins of later cohorts": later,
            "What the twin is made of": [
                _donors(weights),
                _weights(weights),
                _baseline(paths[paths.cohort == cohorts[0]]),
            ],
            "Other estimators": _tables(stored, words),
        },
        method=_method(stored, paths, weights),
        words=words,
    )


def _is_proportional(stored: Stored) -> bool:
    return stored.settings.get("scale") == "log"


def _method(stored: Stored, paths: pd.DataFrame, weights: pd.DataFrame) -> str:
    keys, placebos = stored.settings, len(stored.table("placebos"))
    donors = f" that meet `{keys['donors']}`" if keys["donors"] else ""
    each = "Each cohort's" if paths.cohort.nunique() > 1 else "The"
    return (
        f"The source `{keys['panel']}` gives {keys['outcome_title']} from {paths.period.min()} to "
        f"{paths.period.max()}, and the policy counts from {paths.cohort.min()}. {each} twin is a "
        f"weighted average of untreated places{donors}, of which {weights.donor.nunique():,} got "
        "some weight. Weights on places and on earlier periods were fitted to the time before the "
        "policy, by synthetic difference-in-differences (Arkhangelsky, Athey, Hirshberg, Imbens "
        f"and Wager 2021). The fit was repeated for {counted(placebos, 'placebo')}, with donors "
        "in the place of the treated. The p-value is the share of those whose change is as large, "
        f"and the {stored.level} interval holds the effects that this does not reject. A verdict "
        "also needs most of the change to come after the start, to stand out from a poor fit, and "
        "to hold against placebos that began at a similar level."
    )


def _tables(stored: Stored, words: Words) -> Iterator[Block]:
    rows = stored.estimates[stored.estimates.spec.isin(list(_ESTIMATORS))]
    rows = rows[rows.term.isin(["effect", "extra_units"])]
    yield estimates_table(
        rows[rows.period.isna() & rows.step.isna()],
        {"spec": "Estimator", "term": "Measure"},
        f"The three estimators, with {stored.level} intervals from their own placebos. The verdict "
        "rests on the first.",
        words,
        name="effects",
    )
    if len(cohorts := stored.rows("cohort_effect")) > 1:
        caption = f"{words.term('cohort_effect')} in each cohort."
        yield estimates_table(cohorts, {"period": "Start"}, caption, words, name="cohorts")


def _twin(path: pd.DataFrame, outcome: str, cohorts: list[str]) -> Figure:
    path = path.sort_values("step")
    figure, axes = charts.chart("Period", outcome)
    axes.plot(path.step, path.observed, color=charts.TREATED, linewidth=2, label="Treated")
    axes.plot(path.step, path.synthetic, "--", color=charts.BLUE, label="Synthetic twin")
    caption = (
        f"What was treated from {path.cohort.iloc[0]}, and its twin: a weighted average of the "
        "donors, shifted to the same level in the baseline periods."
    )
    if "backdated" in path and len(early := path.dropna(subset="backdated_gap")):
        axes.plot(path.step, path.backdated, ":", color=charts.PURPLE, label="Backdated twin")
        axes.vlines(early.step, early.backdated, early.observed, color=charts.PURPLE, linewidth=1)
        caption += (
            f" The backdated twin pretends that the policy began in {early.period.iloc[0]}. The "
            "upright lines are the gap that had opened against it before the real start."
        )
    charts.mark_start(axes, 0)
    charts.label_periods(axes, path)
    charts.legend(figure, 3)
    if len(cohorts) > _MOST_COHORTS:
        caption += f" Of {len(cohorts)} cohorts, the first {_MOST_COHORTS} are drawn."
    name = f"twin-{path.cohort.iloc[0]}" if len(cohorts) > 1 else "twin"
    return Figure.of(figure, caption, name=name)


def _baseline(path: pd.DataFrame) -> Figure:
    earlier = path.dropna(subset="period_weight").sort_values("step")
    figure, axes = charts.chart("Period", "Share of the baseline", height=2.4)
    axes.bar(earlier.step, earlier.period_weight, color=charts.BLUE)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    charts.label_periods(axes, earlier)
    caption = (
        f"The periods before {path.cohort.iloc[0]} from which the change is measured. Most weight "
        "goes to those that best foretell the donors' later outcomes."
    )
    return Figure.of(figure, caption, name="baseline")


def _among_placebos(stored: Stored) -> Figure:
    gap = stored.rows("effect").dropna(subset="step")
    is_dated = gap.period.notna().all()
    figure, axes = charts.chart("Period" if is_dated else "Periods since the start", "Gap to twin")
    caption = "The treated places less their twin."
    if len(placebos := stored.table("synthetic_placebos")):
        lines = [
            rows[["step", "gap"]].to_numpy(float)
            for _, rows in placebos.sort_values("step").groupby("placebo")
        ]
        faint = min(0.6, 6 / len(lines) ** 0.5)
        axes.add_collection(
            LineCollection(lines, color=charts.GREY, alpha=faint, linewidth=0.6, label="Placebos")
        )
        caption += f" In grey is the same for {len(lines):,} placebos, drawn from the donors."
        # A few wild placebos would flatten the rest.
        reach = 1.5 * max(placebos.gap.abs().quantile(0.99), gap.estimate.abs().max())
        if placebos.gap.abs().max() > reach > 0:
            axes.set_ylim(-reach, reach)
            caption += " The wildest run off the chart."
    if _is_proportional(stored):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    charts.zero_line(axes)
    axes.plot(gap.step, gap.estimate, color=charts.TREATED, linewidth=2.2, label="Treated")
    charts.mark_start(axes, 0)
    charts.label_periods(
        axes, gap if is_dated else gap.assign(period=gap.step.map("{:.0f}".format))
    )
    charts.legend(figure, 3)
    return Figure.of(figure, caption, name="gaps")


def _donors(weights: pd.DataFrame) -> Figure:
    cohorts = weights.cohort.nunique()
    shares = weights.groupby("donor").weight.sum() / cohorts
    heaviest = shares.nlargest(_MOST_DONORS)
    figure, axes = charts.chart("Share of the twin", "", height=1.1 + 0.22 * len(heaviest))
    axes.barh(range(len(heaviest)), heaviest, color=charts.BLUE)
    axes.set_yticks(range(len(heaviest)), [charts.shortened(name) for name in heaviest.index])
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    caption = f"The donors' weights{', averaged over the cohorts' * (cohorts > 1)}."
    if rest := len(shares) - len(heaviest):
        caption += f" Another {rest:,} share the remaining {percent(1 - heaviest.sum(), 2)}."
    return Figure.of(figure, caption, name="donors")


def _weights(weights: pd.DataFrame) -> Table:
    rows = {"Start": weights.cohort, "Donor": weights.donor, "Weight (%)": 100 * weights.weight}
    return Table.of(pd.DataFrame(rows), "The donors in each twin.", _MOST_DONORS, name="weights")
