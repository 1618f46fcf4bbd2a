"""The checks that every verdict from `evidence` comes with."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.verdicts import linear
from estimators.verdicts.answers.conclusion import detectable
from estimators.verdicts.evidence import FEWEST_AREAS, FEWEST_EARLIER_PERIODS, Evidence
from estimators.verdicts.tables import Check, CheckKind, Reason
from estimators.verdicts.words import Words
from storage.common.arrays import Floats
from storage.common.prose import counted

EARLIER_TREND = CheckKind(
    "Earlier trend",
    "No earlier trend explains the result.",
    "An earlier trend may explain the result, or hide an effect.",
    "The trend before the policy does not bear on the verdict.",
)
PLACEBO_MAPS = CheckKind(
    "Placebo maps",
    "The change stands out from those on imaginary policy maps.",
    "Chance could give a change like this one.",
    "The change was not compared with imaginary policy maps.",
    is_about_chance=True,
)
ONE_PLACE = CheckKind(
    "One place decides",
    "No single area or project decides the result.",
    "A single area, project or period decides the result.",
    "There is no clear change for a single area or project to decide.",
    "Check the records of the area, project or period that decides the estimate, and rerun "
    "without them by the source's `where`.",
    caveat="most of the change comes from a single area, project or period",
)
ENOUGH_DATA = CheckKind(
    "Enough data",
    "There is enough data for a test.",
    "There is too little data for a test.",
    "The amount of data was not checked.",
)
SIMILAR_LAND = CheckKind(
    "Similar land",
    "The result holds against places with a similar history.",
    "The comparison with places of a similar history does not confirm the result.",
    "The comparison with places of a similar history does not bear on the verdict.",
)
TIMING = CheckKind(
    "Timing",
    "The change lasts beyond the periods next to the policy's date.",
    "The change rests on the periods next to the policy's date.",
    "The check of the periods next to the policy's date does not bear on the verdict.",
)
INCOMPLETE_PERIOD = CheckKind(
    "Incomplete period",
    "The first and last periods look complete.",
    "A period at the start or the end looks incomplete.",
    "The data cannot show whether the first and last periods are complete.",
    "If the records of the first or last periods are incomplete, leave them out of `window`.",
)

_FAR_FEWER = 0.7
_ALL_BUT_EMPTY = 0.1


def earlier_trend(evidence: Evidence, words: Words, large: float) -> Check:
    trend = evidence.trend
    if not np.isfinite(evidence.change.estimate):
        return EARLIER_TREND.found(None, None, "There is no estimate for a trend to explain.")
    if evidence.earlier_periods < FEWEST_EARLIER_PERIODS or not np.isfinite(trend.beyond.t):
        message = "There is too little before the policy to fit a trend."
        return EARLIER_TREND.found(None, None, message)
    was = (
        f"Before the policy, the gap between the sides was moving by {words.signed(trend.slope)} "
        f"a year, which by itself would give {words.signed(evidence.carried_forward)}."
    )
    beyond, passed = evidence.sign(trend.beyond), None
    if evidence.stands_out:
        passed = evidence.withstands_trend
    elif evidence.is_within(large):
        passed = not evidence.trend_hides(large)
    elif evidence.has_enough_data and beyond not in (0, evidence.sign(evidence.change)):
        passed = False

    if passed is None:
        then = "There is no clear change for that to explain."
    elif passed:
        then = "Allowing for that does not change the answer."
    elif evidence.stands_out and evidence.rests_on_unknown_trend:
        then = f"But {_unknown_trend(evidence, words)}."
    elif not beyond:
        then = "What followed is no clear break from that line."
    elif evidence.stands_out and beyond == evidence.sign(evidence.change):
        then = "That is most of the change."
    else:
        side = "above" if beyond > 0 else "below"
        then = f"It then ran {side} that line, so the trend may hide an effect."
    return EARLIER_TREND.found(passed, float(words.reported(trend.slope)), f"{was} {then}")


def placebo_maps(evidence: Evidence) -> Check:
    if not evidence.has_enough_data:
        return PLACEBO_MAPS.found(None, None, "There is too little data to compare placebo maps.")
    count, maps = evidence.placebos_as_large, len(evidence.placebo_estimates)
    return PLACEBO_MAPS.found(
        evidence.placebo_p < evidence.settings.size,
        count / maps,
        f"Of {maps:,} similar maps drawn elsewhere, {count or 'none'} "
        f"show{'s' * (count <= 1)} as clear a change.",
    )


def similar_land(evidence: Evidence, words: Words, large: float) -> Check:
    similar, passed = evidence.similar, None
    if evidence.stands_out:
        passed = evidence.withstands_similar_land
    elif evidence.is_within(large):
        passed = not evidence.similar_land_allows(large)
    if similar is None or not np.isfinite(similar.t):
        message = "Too little untreated land has a history like that of the treated land."
        if not np.isfinite(evidence.change.estimate):
            message = "There is no estimate for land with a similar history to confirm."
        return SIMILAR_LAND.found(passed, None, message)
    message = (
        f"Against {similar.land}, the change is {words.signed(similar.estimate)}, which is "
        f"{abs(similar.t):.1f} times its standard error."
    )
    if evidence.stands_out:
        message += f" A claim needs {similar.critical:.1f} times, in the claim's direction."
    elif passed is not None:
        message += f" That comparison {'rules' if passed else 'does not rule'} out a large effect."
    elif similar.sign:
        message += " A claim needs the main comparison to show a clear change too."
    return SIMILAR_LAND.found(passed, float(words.reported(similar.estimate)), message)


def timing(evidence: Evidence, words: Words) -> Check:
    rest, whole, skip = evidence.away_from_date, evidence.change.estimate, evidence.next_to_date
    if any(skip) and skip == evidence.settings.skip:
        return TIMING.found(None, None, "`skip` already leaves out the periods next to the date.")
    if np.isnan(rest) or not (np.isfinite(whole) and whole):
        return TIMING.found(None, None, "There is no estimate without the periods by the date.")
    message = (
        f"Leaving out {skip.described('the policy')} takes "
        f"the estimate from {words.signed(whole)} to {words.signed(rest)}."
    )
    passed = evidence.withstands_timing if evidence.stands_out else None
    if passed and not skip.after:
        passed = None
        message += " With one period after the policy, it is too early to tell if the change lasts."
    return TIMING.found(passed, rest / whole if np.isfinite(rest) else None, message)


def one_place_decides(
    evidence: Evidence, words: Words, projects: pd.DataFrame | None, large: float
) -> Check:
    """`projects` are the rows that weigh most, each with a `name` and as `Places.of` takes it."""
    whole = evidence.change.estimate
    if not (np.isfinite(whole) and whole):
        return ONE_PLACE.found(None, None, "There is no estimate to test.")
    what, estimates = zip(*_left_out(evidence, words, projects), strict=True)
    kept = np.nan_to_num(words.reported(estimates) / words.reported(whole), nan=-np.inf)
    worst = int(np.argmin(kept))
    if not np.isfinite(estimates[worst]):
        return ONE_PLACE.found(False, None, f"Without {what[worst]}, there is no estimate at all.")
    message = (
        f"Leaving out {what[worst]} takes the estimate from {words.signed(whole)} to "
        f"{words.signed(estimates[worst])}."
    )
    if holds := bool(kept[worst] > 0.5):
        message += f" No other {words.area}, project or period weakens it more."
    # Almost anything halves an estimate that is close to zero, and that is no fault.
    bears = evidence.stands_out or (not holds and abs(whole) >= large)
    return ONE_PLACE.found(holds if bears else None, float(kept[worst]), message)


def enough_data(evidence: Evidence, words: Words) -> Check:
    (treated, control), periods = evidence.areas, evidence.earlier_periods
    most = " for the typical treated row" * (len(evidence.places.cohorts) > 1)
    has = (
        f"There are rows in {treated:,} treated and {counted(control, f'control {words.area}')}, "
        f"and in {counted(periods, 'period')} before the policy{most}."
    )
    if not evidence.has_enough_data:
        lack, remedy = _lack(evidence, words)
        return ENOUGH_DATA.found(False, None, f"{has} There is no test, since {lack}. {remedy}")
    sizes = evidence.detectable(1), evidence.detectable(-1)
    least = float(words.reported(sizes[0]))
    return ENOUGH_DATA.found(True, least, f"{has} {detectable(sizes, words)}")


def cause(evidence: Evidence, words: Words, obstacle: Reason | None) -> tuple[str, str]:
    """The `cause` and the `remedy` of a `Summary`, where it needs them."""
    if not evidence.has_enough_data:
        return _lack(evidence, words)
    if obstacle == "earlier_trend" and evidence.stands_out and evidence.rests_on_unknown_trend:
        return _unknown_trend(evidence, words), "Add earlier data, and start `window` earlier."
    return "", ""


def _unknown_trend(evidence: Evidence, words: Words) -> str:
    return (
        f"the change rests on places with under {FEWEST_EARLIER_PERIODS} earlier periods, whose "
        f"trend is unknown, and in the others it is {words.signed(evidence.with_known_trend)}"
    )


def _lack(evidence: Evidence, words: Words) -> tuple[str, str]:
    if min(evidence.areas) < FEWEST_AREAS:
        return f"a verdict needs {FEWEST_AREAS} {words.area}s on each side", words.if_too_few
    if empty := _empty_side(evidence, words):
        return empty
    if evidence.earlier_periods < FEWEST_EARLIER_PERIODS:
        remedy = "Add earlier data to `window`, or set a finer `frequency` if the dates allow it."
        if evidence.settings.skip.before:
            remedy = "Add earlier data to `window`, or `skip` fewer periods before the policy."
        return f"a verdict needs {FEWEST_EARLIER_PERIODS} earlier periods", remedy
    if not np.isfinite(evidence.change.t):
        lack = f"a side has rows in one {words.area} at most, either before or after the policy"
        return lack, "Widen `window`."
    if not np.isfinite(evidence.trend.beyond.t):
        lack = "too few of the earlier periods have rows on both sides to show their trend"
        return lack, "Add earlier data to `window`, or set a coarser `frequency`."
    return "too few placebo maps give an estimate", "Raise `placebos`, or add control land."


def _empty_side(evidence: Evidence, words: Words) -> tuple[str, str] | None:
    """The cause and the remedy, if a side's count is too near zero for a proportional change."""
    if evidence.family is linear or np.isfinite(evidence.change.t):
        return None
    places, names = evidence.places, words.names
    ever, control = places.ever[:, None], ~places.ever[:, None]
    before, after = places.untreated & ever, places.treated
    parts = [
        (f"{words.on} {names.treated} before the policy", before),
        (f"{words.on} {names.treated} after the policy", after),
        ("among the controls before the policy", control & before.any(axis=0)),
        ("among the controls after the policy", control & after.any(axis=0)),
    ]
    for where, cells in parts:
        totals = places.by_area((places.totals * cells).sum(axis=1))
        if totals.sum() <= 0:
            state = "zero" if totals.sum() == 0 else "negative"
            lack = f"{words.outcome} {where} is {state}, so no proportional change can be tested"
        elif np.count_nonzero(totals > 0) == 1:
            lack = f"{words.outcome} {where} is above zero in only one {words.area}"
        else:
            continue
        return lack, (
            "Check that the records cover both sides in all periods. If they do, report the "
            "totals before and after the policy in place of a percentage."
        )
    return None


def incomplete_period(rows: Floats, labels: Sequence[str], per_year: int) -> Check:
    """Each end against the periods next to it, in the same season where there are seasons."""
    typical = np.median(rows[rows > 0]) if rows.any() else np.inf
    # A stray date adds periods that are all but empty, and the true end lies inside those.
    inside = np.flatnonzero(rows >= _ALL_BUT_EMPTY * typical)
    if len(inside) < 3:
        return INCOMPLETE_PERIOD.found(None, None, "There are too few periods to compare.")
    apart = per_year if np.ptp(inside) >= 2 * per_year else 1
    shares, thin = [], [*range(inside[0]), *range(inside[-1] + 1, len(rows))]
    nearby = {}
    for end, step in ((inside[0], apart), (inside[-1], -apart)):
        usual = min(rows[end + step], rows[end + 2 * step])
        shares.append(rows[end] / max(usual, 1))
        if shares[-1] < _FAR_FEWER and usual - rows[end] > 3 * np.sqrt(usual):
            thin.append(end)
            nearby[end] = f" against {usual:,.0f} or more in the two nearest like it"
    least = float(min([*shares, *rows[thin] / typical]))
    if not thin:
        return INCOMPLETE_PERIOD.found(True, least, "The first and last periods look complete.")
    named = sorted(sorted(thin, key=lambda period: -rows[period])[:4])
    counts = ", and ".join(
        f"{labels[period]} has {rows[period]:,.0f}{nearby.get(period, '')}" for period in named
    )
    return INCOMPLETE_PERIOD.found(
        False,
        least,
        f"A typical period has {typical:,.0f} rows, but {counts}. If the records are incomplete "
        "there, or a date is mistyped, narrow `window`.",
    )


def _left_out(
    evidence: Evidence, words: Words, projects: pd.DataFrame | None
) -> Iterator[tuple[str, float]]:
    places = evidence.family.coarsest(evidence.places)

    def without(where: Any, total: Floats, count: Floats) -> float:
        totals, counts = places.totals.copy(), places.counts.copy()
        totals[where] -= total
        counts[where] -= count
        rest = replace(places, totals=totals, counts=counts)
        return evidence.family.change(rest.by_epoch()).estimate

    for area, estimate in zip(evidence.places.areas.tolist(), evidence.change.without, strict=True):
        yield f"{words.area} '{area}'", estimate
    for row in [] if projects is None else projects.to_dict("records"):
        start = row["start"] - evidence.settings.skip.before * (row["start"] < places.periods)
        place = places.start == start
        if len(places.areas) > 1:
            place &= places.areas[places.area] == row["area"]
        yield row["name"], without((place, row["period"]), row["total"], row["count"])
    for period, label in enumerate(words.periods):
        left = without((..., period), places.totals[:, period], places.counts[:, period])
        if np.isfinite(left):
            yield label, left
