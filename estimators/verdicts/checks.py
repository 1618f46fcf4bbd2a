"""The checks that every verdict from `evidence` comes with."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.verdicts.evidence import FEWEST_AREAS, FEWEST_EARLIER_PERIODS, Evidence
from estimators.verdicts.tables import Check
from estimators.verdicts.words import Words
from storage.common.arrays import Floats

NOTHING_DETECTABLE = "No effect of any size could have been found."

_FAR_FEWER = 0.7
_ALL_BUT_EMPTY = 0.1


def earlier_trend(evidence: Evidence, words: Words) -> Check:
    name, trend = "Earlier trend", evidence.trend
    if evidence.earlier_periods < FEWEST_EARLIER_PERIODS or not np.isfinite(trend.beyond.t):
        return Check(name, None, None, "There is too little before the policy to fit a trend.")
    was = (
        f"Before the policy, the gap between the sides was moving by {words.signed(trend.slope)} "
        f"a year, which by itself would give {words.signed(evidence.carried_forward)}."
    )
    if evidence.withstands_trend:
        then = "Allowing for that does not change the answer."
    elif evidence.sign(trend.beyond) not in (0, evidence.sign(evidence.change)):
        side = "above" if trend.beyond.estimate > 0 else "below"
        then = f"It then ran {side} that line, so the trend may hide an effect."
    elif evidence.sign(trend.beyond):
        then = "That is most of the change."
    else:
        then = "What followed is no clear break from that line."
    slope = float(words.reported(trend.slope))
    return Check(name, evidence.withstands_trend, slope, f"{was} {then}")


def placebo_maps(evidence: Evidence) -> Check:
    name, maps = "Placebo maps", len(evidence.placebo_estimates)
    if not np.isfinite(evidence.margin):
        return Check(name, None, None, "There are too few rows to compare placebo maps.")
    count = evidence.placebos_as_large
    return Check(
        name,
        evidence.placebo_p < evidence.settings.size,
        count / maps,
        f"Of {maps:,} similar maps drawn elsewhere, {count or 'none'} "
        f"show{'s' * (count <= 1)} as clear a change.",
    )


def one_place_decides(evidence: Evidence, words: Words, projects: pd.DataFrame | None) -> Check:
    """`projects` are the rows that weigh most, each with a `name` and as `Places.of` takes it."""
    name, whole = "One place decides", evidence.change.estimate
    if not (np.isfinite(whole) and whole):
        return Check(name, None, None, "There is no estimate to test.")
    what, estimates = zip(*_left_out(evidence, words, projects), strict=True)
    kept = np.nan_to_num(words.reported(estimates) / words.reported(whole), nan=-np.inf)
    worst = int(np.argmin(kept))
    if not np.isfinite(estimates[worst]):
        return Check(name, False, None, f"Without {what[worst]}, there is no estimate at all.")
    message = (
        f"Leaving out {what[worst]} takes the estimate from {words.signed(whole)} to "
        f"{words.signed(estimates[worst])}."
    )
    if passed := bool(kept[worst] > 0.5):
        message += f" No other {words.area}, project or period weakens it more."
    return Check(name, passed, float(kept[worst]), message)


def enough_data(evidence: Evidence, words: Words) -> Check:
    (treated, control), periods = evidence.areas, evidence.earlier_periods
    has = (
        f"There are rows in {treated:,} treated and {control:,} control {words.area}(s), and in "
        f"{periods} period(s) before the policy."
    )
    if evidence.has_enough_data:
        least = float(words.reported(evidence.detectable(1)))
        return Check("Enough data", True, least, f"{has} {detectable(evidence, words)}")
    if min(treated, control) < FEWEST_AREAS:
        needs = f"A verdict needs {FEWEST_AREAS} {words.area}s on each side. {words.if_too_few}"
    elif periods < FEWEST_EARLIER_PERIODS:
        needs = (
            f"A verdict needs {FEWEST_EARLIER_PERIODS} earlier periods. Add earlier data, or use "
            "shorter periods."
        )
    else:
        needs = (
            f"Before or after it, a side has rows in one {words.area} at most. Widen the window."
        )
    return Check("Enough data", False, None, f"{has} {needs}")


def detectable(evidence: Evidence, words: Words) -> str:
    if not evidence.has_enough_data:
        return NOTHING_DETECTABLE
    rise, fall = (words.size(sign * evidence.detectable(sign)) for sign in (1, -1))
    return f"A lasting rise of about {rise}, or a fall of {fall}, would usually have been found."


def incomplete_period(rows: Floats, labels: Sequence[str], per_year: int) -> Check:
    """Each end against the periods next to it, in the same season where there are seasons."""
    name, typical = "Incomplete period", np.median(rows[rows > 0]) if rows.any() else np.inf
    # A stray date adds periods that are all but empty, and the true end lies inside those.
    inside = np.flatnonzero(rows >= _ALL_BUT_EMPTY * typical)
    if len(inside) < 3:
        return Check(name, None, None, "There are too few periods to compare.")
    apart = per_year if np.ptp(inside) >= 2 * per_year else 1
    shares, thin = [], [*range(inside[0]), *range(inside[-1] + 1, len(rows))]
    for end, step in ((inside[0], apart), (inside[-1], -apart)):
        usual = min(rows[end + step], rows[end + 2 * step])
        shares.append(rows[end] / max(usual, 1))
        if shares[-1] < _FAR_FEWER and usual - rows[end] > 3 * np.sqrt(usual):
            thin.append(end)
    least = float(min([*shares, *rows[thin] / typical]))
    if not thin:
        return Check(name, True, least, "The first and last periods look complete.")
    named = sorted(sorted(thin, key=lambda period: -rows[period])[:4])
    counts = ", ".join(f"{labels[period]} has {rows[period]:,.0f}" for period in named)
    return Check(
        name,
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
        place = places.start == row["start"]
        if len(places.areas) > 1:
            place &= places.areas[places.area] == row["area"]
        yield row["name"], without((place, row["period"]), row["total"], row["count"])
    for period, label in enumerate(words.periods):
        left = without((..., period), places.totals[:, period], places.counts[:, period])
        if np.isfinite(left):
            yield label, left
