"""Writing a `Verdict` from a `Summary`: its answer, its full sentence, and their parts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.verdicts.answers import answer
from estimators.verdicts.answers.summary import Summary
from estimators.verdicts.tables import AnswerParts, Check, Verdict, comparison_row
from estimators.verdicts.words import Words
from storage.common.findings import Findings

NOTHING_DETECTABLE = "No effect of any size could have been found."


def conclude(
    summary: Summary,
    words: Words,
    checks: Sequence[Check],
    std_error: float = np.nan,
    n_obs: int | None = None,
    placebos: Sequence[float] = (),
    details: Findings | None = None,
) -> Verdict:
    """`std_error` and `placebos` are on the scale of the summary's estimate."""
    caveats = [summary.caveat, *(check.caveat for check in checks if check.is_warning)]
    summary = replace(summary, caveat=", and ".join(filter(None, caveats)))
    change, parts = float(words.reported(summary.estimate)), _parts(summary, words)
    low, high = words.reported(summary.interval).tolist()
    return Verdict(
        summary.direction,
        change,
        low,
        high,
        summary.p_value,
        words.unit,
        " ".join(_claim(summary, words) if summary.reason is None else _doubt(summary, words)),
        tuple(checks),
        std_error * (1 + change * words.is_proportional),
        n_obs,
        tuple(words.reported(placebos).tolist()),
        summary.reason,
        summary.count.direction if summary.count else None,
        " ".join(filter(None, [parts.finding, parts.support])),
        answer.next_step(summary, words, checks),
        parts,
        _similar_land(summary, words) + (details or Findings()),
    )


def detectable(sizes: tuple[float, float], words: Words) -> str:
    """The least rise and fall that would usually be found, as a sentence."""
    rise, fall = sizes
    if not np.isfinite(sizes).all():
        return NOTHING_DETECTABLE
    if not words.is_quotable(rise):
        return "Even a lasting tenfold rise could well have been missed."
    also = f", or a fall of {words.size(-fall)}," * words.is_quotable(fall)
    return f"A lasting rise of about {words.size(rise)}{also} would usually have been found."


def _claim(summary: Summary, words: Words) -> list[str]:
    names = words.names
    said = [
        f"After {names.policy}, {words.subject} {summary.direction} by "
        f"{words.size(summary.estimate)} against {names.control}, {summary.compared} "
        f"({words.interval(summary.interval, summary.level)})."
    ]
    if np.isfinite(summary.trend):
        carried = words.signed(summary.trend)
        said.append(f"Had an earlier trend gone on, it alone would give {carried}.")
    if size := answer.in_all(summary, words):
        said.append(f"{size}.")
    return [*said, *summary.further, *[f"But {summary.caveat}."] * bool(summary.caveat)]


def _doubt(summary: Summary, words: Words) -> list[str]:
    against = ", ".join(filter(None, [f"Against {words.names.control}", summary.compared]))
    seen = f"{against}, the change is {words.signed(summary.estimate)}"
    if summary.is_tested:
        seen += f" ({words.interval(summary.interval, summary.level)})"
    if not np.isfinite(summary.estimate):
        seen = answer.support(summary, words)
    elif summary.is_tested and not summary.obstacle:
        seen += ", which chance could give."
    else:
        seen += f", but {answer.objection(summary, words)}."
    said = [f"{answer.doubt(summary, words)}.", seen, detectable(summary.detectable, words)]
    if (count := summary.count) and count.direction != "unclear":
        said.append(
            f"The number of permits {count.direction} by {words.size(count.estimate)}"
            f"{count.sizes and f', but {count.sizes}'}."
        )
    return said


def _parts(summary: Summary, words: Words) -> AnswerParts:
    def known(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    def reported(estimate: float) -> float | None:
        return known(float(words.reported(estimate))) if np.isfinite(estimate) else None

    amount, similar, count = summary.amount, summary.similar, summary.count
    whole, low, high = (
        known(amount.of(value, words.is_proportional)) if amount else None
        for value in (summary.estimate, *summary.interval)
    )
    return AnswerParts(
        finding=answer.finding(summary, words),
        support=answer.support(summary, words) or None,
        caveat=None if summary.reason else answer.caveat(summary, words) or None,
        policy_title=words.names.policy,
        treated_title=words.names.treated,
        control_title=words.names.control,
        outcome_title=words.outcome,
        compared=summary.compared or None,
        counted=summary.counted or None,
        is_proportional=words.is_proportional,
        large=reported(summary.large),
        amount=whole,
        amount_low=low,
        amount_high=high,
        amount_unit=(amount.unit or None) if amount else None,
        trend_estimate=reported(summary.trend),
        similar_estimate=reported(similar.estimate) if similar else None,
        timing_estimate=reported(summary.away_from_date),
        count_estimate=reported(count.estimate) if count else None,
        detectable_rise=reported(summary.detectable[0]),
        detectable_fall=reported(-summary.detectable[1]),
    )


def _similar_land(summary: Summary, words: Words) -> Findings:
    if (similar := summary.similar) is None or not np.isfinite(similar.t):
        return Findings()
    margin = similar.critical * similar.std_error
    row = comparison_row("similar_land", words, similar.estimate, similar.std_error, margin)
    return Findings([row])
