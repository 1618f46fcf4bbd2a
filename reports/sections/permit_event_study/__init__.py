"""A policy's effect on building."""

from collections.abc import Iterator

from reports.kit.blocks import Block, Section, estimates_table
from reports.kit.stored import Stored
from reports.kit.words import Words
from reports.sections.permit_event_study.paper import Paper
from reports.shared import cohorts, expected, land, series, verdicts
from storage.common.prose import counted, listed


def section(stored: Stored) -> Section:
    are_permits = stored.verdict is not None and stored.verdict.get("amount_unit") == "permits"
    noun, frequency = "permits" if are_permits else "dwellings", stored.settings["frequency"]
    words, is_staggered = _words(noun, frequency), cohorts.has_many_dates(stored)
    caption = f"{'Permits' if are_permits else 'Dwellings permitted'} on each side, as counted."
    raw = series.raw(
        stored, "units", "main", f"{noun.title()} a {frequency}", caption, "raw-permits"
    )
    blocks = [
        *expected.lead(stored),
        *(land.dated_map(stored) if is_staggered else land.sides_map(stored)),
    ]
    detail = {
        verdicts.EVIDENCE: [*raw, *verdicts.evidence(stored)],
        "How large that is": [*_sizes(stored, words)],
    }
    if other := [*_other_comparisons(stored, words)]:
        detail["Against similar land, and counting permits"] = other
    if is_staggered:
        detail["By cohort, and by time since its date"] = [*cohorts.blocks(stored, noun)]
    else:
        detail |= Paper(stored, noun, words).folds
        detail["Where and what was built"] += land.group_map(stored)
    return Section(
        "The effect on building",
        verdicts.finding(stored),
        blocks,
        question=f"Did {verdicts.policy(stored)} change how much is built?",
        answer=verdicts.answer(stored),
        detail=detail,
        method=" ".join(filter(None, _method(stored, noun))),
        words=words,
    )


def _words(noun: str, frequency: str) -> Words:
    each = f"({noun} per area and {frequency})"
    terms = {
        "mean_size_treated_before": "Mean permit on treated land, before (dwellings)",
        "mean_size_treated_after": "Mean permit on treated land, after (dwellings)",
        "mean_size_control_before": "Mean permit on control land, before (dwellings)",
        "mean_size_control_after": "Mean permit on control land, after (dwellings)",
        "extra_units": f"Extra on treated land ({noun})",
        "extra_over_earlier": "Extra, over both sides' building at its earlier rate (%)",
        "extra_share_of_stock": "Extra, over the stock of dwellings (%)",
        "breakeven_displacement": "Control land's loss, if none of it were new (%)",
        "share_upzoned": "Parcel land that is treated (%)",
        "gross_units": f"Treated less control land, in total ({noun})",
        "net_units": f"Net of building that moved ({noun})",
        "additive_net_units": f"Net, split so that groups add up ({noun})",
        "net_over_earlier": "Net, over both sides' building at its earlier rate (%)",
        "net_share_of_stock": "Net, over the stock of dwellings (%)",
        "breakdown_length": f"Longest set whose last interval excludes zero {each}",
        "breakdown_over_trend": "Top of that set, over the earlier trend's rise (times)",
        "mean_later_effect": f"Mean effect after the policy {each}",
        "breakdown_relative_magnitudes": "Drift that would undo it (times the largest earlier one)",
        "breakdown_smoothness": f"Bend in the trend that would undo it {each}",
        "level_shift": f"Step at the policy {each}",
        "trend": f"Earlier rise in each {frequency} {each}",
        "trend_change": f"Change in that rise {each}",
    }
    specs = {
        "main": "All permits",
        "similar_land": "Against land that had built about as much",
        "count": "Number of permits",
        "trend_break": "Control land's trend",
        "area_period": "Period effects for each area",
        "traits": "Traits of areas",
    }
    return Words(terms, specs)


def _sizes(stored: Stored, words: Words) -> Iterator[Block]:
    rows = stored.estimates[
        (stored.estimates.spec == "verdict") & (stored.estimates.term != "change")
    ]
    if len(rows := rows.dropna(subset="estimate")):
        caption = "The verdict's estimate in other units. Each is as uncertain as the verdict."
        if stored.verdict.verdict == "unclear":
            caption += " That is unclear, so none of them is a finding."
        yield estimates_table(rows, {"term": "Figure"}, caption, words, name="sizes")


def _other_comparisons(stored: Stored, words: Words) -> Iterator[Block]:
    rows = stored.estimates[stored.estimates.spec.isin(["similar_land", "count"])]
    if len(rows := rows.dropna(subset="estimate")):
        caption = "The change by other comparisons, and the size of the permits behind it."
        columns = {"spec": "Comparison", "term": "Figure"}
        yield estimates_table(rows, columns, caption, words, name="comparisons")


def _method(stored: Stored, noun: str) -> Iterator[str]:
    keys = stored.settings
    yield f"The {noun} in '{keys['permits']}' were counted by {keys['frequency']}, area and side."
    if cohorts.has_many_dates(stored):
        yield cohorts.method(stored, "a Poisson model")
        yield verdicts.method(stored)
        return
    yield (
        "The verdict sets treated land's growth, from before the policy to after it, against "
        "control land's, which is a Poisson difference-in-differences."
    )
    yield verdicts.method(stored)
    path, areas = stored.rows("effect"), len(stored.table("area_permits"))
    yield (
        f"The event study follows Greenaway-McGrevy and Phillips (2023), on "
        f"{counted(areas, 'area')} from {path.period.iloc[0]} to {path.period.iloc[-1]}, against "
        f"{keys['reference']}, with errors clustered by area."
    )
    if keys["set_lengths"] and len(stored.rows("adjusted_effect")):
        lengths = listed([f"{length:g}" for length in keys["set_lengths"]])
        yield f"Its confidence sets, after Rambachan and Roth (2023), take M to be {lengths}."
    if stock := keys.get("stock"):
        yield f"The study gives the stock as {stock:,.0f} dwellings."
