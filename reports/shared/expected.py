"""The chart that leads each verdict: what happened, beside what was expected without the policy."""

import textwrap
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from reports.kit import charts
from reports.kit.blocks import Figure
from reports.kit.stored import Stored
from storage.common.prose import capitalised

_HEADERS = {
    "period": "Period",
    "phase": "Phase",
    "observed": "What happened",
    "expected": "Expected without the policy",
    "chance_low": "Lowest by chance",
    "chance_high": "Highest by chance",
    "with_trend": "Had the earlier drift gone on",
    "similar_land": "Expected from similar places",
}
_DECIDED_BY = {
    "earlier_trend": (
        "with_trend",
        charts.PURPLE,
        "The two sides were drifting apart before the policy. The purple line carries that on.",
    ),
    "chosen_land": (
        "similar_land",
        charts.GREEN,
        "The green line follows untreated places that had a similar history.",
    ),
}


def lead(stored: Stored) -> Iterator[Figure]:
    """Its title is the finding. It also draws what made a verdict unclear, if that has a path."""
    verdict, paths = stored.verdict, stored.table("verdict_paths")
    if verdict is None or paths.empty or paths.expected.isna().all():
        return
    paths = paths.sort_values("position").rename(columns={"position": "step"})
    title = textwrap.fill(verdict.finding, 68)
    y_label = textwrap.fill(capitalised(paths.measure.iloc[0].removeprefix("the ")), 32)
    figure, axes = charts.chart("", y_label, height=3.5 + 0.16 * title.count("\n"))
    figure.suptitle(title, x=0.01, ha="left", fontsize=9, fontweight="bold")

    marker = "o" if len(paths) <= 30 else ""
    _draw(axes, paths, "observed", color=charts.TREATED, linewidth=2, marker=marker, markersize=3)
    _draw(axes, paths, "expected", color=charts.BLUE, linestyle="--")
    caption = [
        f"What happened to {verdict.treated_title}, and what was to be expected there by the "
        f"course of {verdict.control_title}.",
        *_deciding_path(axes, paths, verdict.reason),
        *_chance(axes, paths),
        *_timing(axes, paths),
    ]
    charts.label_periods(axes, paths)
    axes.yaxis.set_major_formatter(charts.in_full)
    charts.legend(figure)
    data = paths[list(_HEADERS)].rename(columns=_HEADERS)
    yield Figure.of(figure, " ".join(caption), name="expected", data=data)


def _draw(axes: Axes, paths: pd.DataFrame, column: str, **style: str | float) -> None:
    (line,) = axes.plot(paths.step, paths[column], label=_HEADERS[column])
    line.update(style)


def _chance(axes: Axes, paths: pd.DataFrame) -> Iterator[str]:
    if paths.chance_low.isna().all():
        return
    # The lines set the scale, since a very wide band would flatten them.
    bottom, top = axes.get_ylim()
    reach = top - bottom
    low, high = paths.chance_low, paths.chance_high
    axes.fill_between(paths.step, low, high, color=charts.PALE, label="What chance could give")
    lowest, highest = axes.get_ylim()
    axes.set_ylim(max(lowest, bottom - reach), min(highest, top + reach))
    yield (
        "The grey band shows how far one period can stray by chance. The verdict weighs all later "
        "periods together, so one point outside the band proves nothing."
    )


def _deciding_path(axes: Axes, paths: pd.DataFrame, reason: str | None) -> Iterator[str]:
    if reason in _DECIDED_BY:
        column, colour, explanation = _DECIDED_BY[reason]
        if paths[column].notna().any():
            _draw(axes, paths, column, color=colour, linestyle="-.", marker=".", markersize=3)
            yield explanation


def _timing(axes: Axes, paths: pd.DataFrame) -> Iterator[str]:
    has_many_dates = paths.share_treated[paths.phase == "after"].between(0, 1, "neither").any()
    if len(skipped := paths.step[paths.phase == "skipped"]):
        start, end = skipped.min() - 0.5, skipped.max() + 0.5
        axes.axvspan(start, end, fill=False, hatch="///", color=charts.GREY, lw=0, label="Left out")
        yield "The verdict leaves out the hatched periods, which lie next to the policy's date."
    elif len(after := paths.step[paths.phase == "after"]):
        charts.mark_start(axes, after.min(), "First date" if has_many_dates else "Policy begins")
    if has_many_dates:
        yield "The places came under the policy at different dates, and all are drawn throughout."
