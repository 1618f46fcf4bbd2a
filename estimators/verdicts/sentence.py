"""From evidence to a verdict that can be quoted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators.verdicts import checks, linear
from estimators.verdicts.answers.conclusion import conclude
from estimators.verdicts.answers.summary import Amount, Count, Summary
from estimators.verdicts.evidence import Evidence
from estimators.verdicts.paths import Scale, paths
from estimators.verdicts.tables import PATHS, Check, Verdict
from estimators.verdicts.words import Words
from storage.common.findings import Findings
from storage.common.prose import capitalised, counted


def verdict(
    evidence: Evidence,
    words: Words,
    own_checks: Sequence[Check] = (),
    projects: pd.DataFrame | None = None,
    further: Sequence[str] = (),
    *,
    large: float = np.nan,
    amount: Amount | None = None,
    count: Count | None = None,
    caveat: str = "",
    basis: str = "",
    scale: Scale | None = None,
) -> Verdict:
    """`scale` is for the stored paths, and `basis` says what was counted, if rows are not worth
    counting. `further` and the other keywords are as in `Summary`."""
    # With too little data, an interval would look as trustworthy as any other.
    tested = 1 if evidence.has_enough_data else np.nan
    obstacle = evidence.obstacle(large)
    cause, remedy = checks.cause(evidence, words, obstacle)
    is_trend_quoted = obstacle == "earlier_trend" or evidence.has_notable_trend
    summary = Summary(
        evidence.direction,
        evidence.change.estimate,
        (tested * evidence.interval[0], tested * evidence.interval[1]),
        tested * evidence.p_value,
        evidence.settings.level,
        _compared(evidence, words),
        basis or _counted(evidence, words),
        large,
        obstacle,
        cause,
        remedy,
        evidence.carried_forward if is_trend_quoted else np.nan,
        evidence.similar,
        evidence.away_from_date,
        (evidence.detectable(1), evidence.detectable(-1)),
        amount,
        count,
        caveat,
        further,
    )
    shared = [
        checks.earlier_trend(evidence, words, large),
        checks.placebo_maps(evidence),
        checks.one_place_decides(evidence, words, projects, large),
        checks.enough_data(evidence, words),
        *([checks.similar_land(evidence, words, large)] if evidence.similar else []),
        checks.timing(evidence, words),
    ]
    scale = scale or Scale(is_log=words.is_proportional and evidence.family is linear)
    return conclude(
        summary,
        words,
        [*shared, *own_checks],
        tested * evidence.change.std_error,
        round(evidence.places.counts.sum()),
        evidence.placebo_estimates.tolist(),
        Findings(tables={PATHS: paths(evidence, words, scale)}),
    )


def no_verdict(
    words: Words, cause: str, remedy: str = "Check the policy's date, and widen `window`."
) -> Verdict:
    """For data that give no estimate at all. `cause` is a clause that can follow "because"."""
    cause = cause.removesuffix(".")
    summary = Summary(
        "unclear", np.nan, (np.nan, np.nan), np.nan, np.nan, "", "", cause=cause, remedy=remedy
    )
    message = f"{capitalised(cause)}. {remedy}"
    return conclude(summary, words, [checks.ENOUGH_DATA.found(False, None, message)])


def _compared(evidence: Evidence, words: Words) -> str:
    places, dates, skip = evidence.places, evidence.given.cohorts, evidence.settings.skip
    if len(dates) == 1:
        (start,) = places.cohorts
        return f"comparing {words.span(places.onsets[start], -1)} with {words.span(0, start - 1)}"
    said = f"over {words.span(0, -1)}, with starts from {words.span(dates[0], dates[-1])}"
    if any(skip):
        said += f", leaving out {skip.described('each start')}"
    return said


def _counted(evidence: Evidence, words: Words) -> str:
    areas = counted(evidence.areas[0], f"treated {words.area}")
    if not words.rows:
        return areas
    places = evidence.places
    before, after = (
        places.counts[cells & places.ever[:, None]].sum()
        for cells in (places.untreated, places.treated)
    )
    return f"{before:,.0f} {words.rows} before the policy and {after:,.0f} after it in {areas}"
