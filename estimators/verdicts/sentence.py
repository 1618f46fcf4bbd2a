"""From evidence to a verdict that can be quoted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators.verdicts import checks
from estimators.verdicts.evidence import Evidence
from estimators.verdicts.tables import Check, Verdict
from estimators.verdicts.words import Words


def verdict(
    evidence: Evidence,
    words: Words,
    own_checks: Sequence[Check] = (),
    projects: pd.DataFrame | None = None,
    further: Sequence[str] = (),
) -> Verdict:
    """The `further` sentences follow one that claims an effect, to size it or to qualify it."""
    estimate, error = evidence.change.estimate, evidence.change.std_error
    change = float(words.reported(estimate))
    # With too little data, an interval would look as trustworthy as any other.
    tested = 1 if evidence.has_enough_data else np.nan
    low, high = tested * words.reported(evidence.interval)
    is_clear = evidence.direction != "unclear"
    sentences = [*_effect(evidence, words), *further] if is_clear else _doubt(evidence, words)
    return Verdict(
        evidence.direction,
        change,
        low,
        high,
        tested * evidence.p_value,
        words.unit,
        " ".join(sentences),
        (
            checks.earlier_trend(evidence, words),
            checks.placebo_maps(evidence),
            checks.one_place_decides(evidence, words, projects),
            checks.enough_data(evidence, words),
            *own_checks,
        ),
        tested * error * (1 + change * words.is_proportional),
        round(evidence.places.counts.sum()),
        tuple(words.reported(evidence.placebo_estimates)),
    )


def no_verdict(words: Words, reason: str) -> Verdict:
    """For data that give no estimate at all."""
    said = f"{reason[0].upper()}{reason[1:]}"
    sentence = f"{_question(words)} {said} {checks.NOTHING_DETECTABLE}"
    check = Check("Enough data", False, None, said)
    return Verdict("unclear", np.nan, np.nan, np.nan, np.nan, words.unit, sentence, (check,))


def _effect(evidence: Evidence, words: Words) -> list[str]:
    names, estimate = words.names, evidence.change.estimate
    said = [
        f"After {names.policy}, {words.outcome} on {names.treated} {evidence.direction} by "
        f"{words.size(estimate)} against {names.control}, {_compared(evidence, words)} "
        f"({_interval(evidence, words)})."
    ]
    if evidence.has_notable_trend:
        carried = words.signed(evidence.carried_forward)
        said.append(f"Had an earlier trend gone on, it alone would give {carried}.")
    return said


def _doubt(evidence: Evidence, words: Words) -> list[str]:
    names, estimate = words.names, evidence.change.estimate
    against = f"Against {names.control}, {_compared(evidence, words)},"
    if not np.isfinite(estimate):
        seen = f"{against} there is too little to give an estimate."
    elif not evidence.has_enough_data:
        seen = (
            f"{against} the change is {words.signed(estimate)}, but there are too few "
            f"{words.area}s or earlier periods to test it."
        )
    else:
        seen = (
            f"{against} the change is {words.signed(estimate)} ({_interval(evidence, words)}), "
            f"{_reason(evidence, words)}."
        )
    return [_question(words), seen, checks.detectable(evidence, words)]


def _question(words: Words) -> str:
    names = words.names
    return (
        f"The data cannot tell whether {names.policy} changed {words.outcome} on {names.treated}."
    )


def _reason(evidence: Evidence, words: Words) -> str:
    if not evidence.p_value < evidence.settings.size:
        return "which chance could give"
    carried = words.signed(evidence.carried_forward)
    return f"but the trend before the policy would by itself give {carried}"


def _compared(evidence: Evidence, words: Words) -> str:
    places = evidence.places
    first, last = places.start[places.ever].min(), places.start[places.ever].max()
    if first == last:
        return f"comparing {words.span(first, -1)} with {words.span(0, first - 1)}"
    return f"over {words.span(0, -1)}, with starts from {words.span(first, last)}"


def _interval(evidence: Evidence, words: Words) -> str:
    low, high = map(words.signed, evidence.interval)
    return f"{100 * evidence.settings.level:g}% interval {low} to {high}"
