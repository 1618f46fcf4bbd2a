"""The answer, for someone who will read nothing else, and what the analyst can do next.

An answer is two sentences. The `finding` says what is known, and the `support` says why, or how
much that is in homes or money.
"""

from collections.abc import Sequence

import numpy as np

from estimators.verdicts.answers.summary import Summary
from estimators.verdicts.tables import Check
from estimators.verdicts.words import Words


def finding(summary: Summary, words: Words) -> str:
    names, count = words.names, summary.count
    if summary.reason is None:
        return (
            f"After {names.policy}, {words.subject} {summary.direction} by "
            f"{words.size(summary.estimate)} against {names.control} "
            f"({words.interval(summary.interval, summary.level)})."
        )
    if count is None or count.direction == "unclear":
        return f"{doubt(summary, words)}."
    dwellings = (
        f"there was no large change in {words.outcome}"
        if summary.reason == "no_large_effect"
        else f"the data cannot tell whether the policy changed {words.outcome}"
    )
    return (
        f"After {names.policy}, the number of permits {words.on} {names.treated} {count.direction} "
        f"by {words.size(count.estimate)} against {names.control}, but {dwellings}"
        f"{count.sizes and f': {count.sizes}'}."
    )


def doubt(summary: Summary, words: Words) -> str:
    """How an `unclear` verdict opens."""
    if summary.reason == "no_large_effect":
        return f"The data show no large effect of {words.names.policy} on {words.subject}"
    return f"The data cannot tell whether {words.names.policy} changed {words.subject}"


def support(summary: Summary, words: Words) -> str:
    """Empty for a claim that has neither an amount nor a caveat."""
    if summary.reason is None:
        size, but = in_all(summary, words), caveat(summary, words)
        if size:
            return f"{size}, but {but}." if but else f"{size}."
        return but and f"But {but}."
    if not np.isfinite(summary.estimate):
        return f"There is no estimate, because {summary.cause or 'there is too little to compare'}."
    has_count = summary.count is not None and summary.count.direction != "unclear"
    seen = (
        f"The change{f' in {words.outcome}' * has_count} is {words.signed(summary.estimate)}"
        f"{f' against {words.names.control}' * (not has_count)}"
    )
    if summary.reason == "no_large_effect":
        similar, though = summary.similar, ""
        if similar and similar.sign:
            though = f", though against {similar.land} it is {words.signed(similar.estimate)}"
        return f"{seen}{though}, and {ruled_out(summary, words)}."
    if summary.reason == "too_little_data":
        seen += f", from {summary.counted}"
        if not (summary.cause or any(map(words.is_quotable, summary.interval))):
            return f"{seen}, which is too little to set any useful bound on it."
        if not summary.cause:
            return f"{seen}, and it could be anything from {words.range(summary.interval)}."
    return f"{seen}, but {objection(summary, words)}."


def in_all(summary: Summary, words: Words) -> str:
    """A claim in homes or money, with no full stop. Empty if the method gives no amount."""
    if (amount := summary.amount) is None:
        return ""
    whole, *ends = (
        amount.of(value, words.is_proportional) for value in (summary.estimate, *summary.interval)
    )
    if not np.isfinite(whole):
        return ""
    said = f"That is about {amount.phrase(whole)} {amount.where}".rstrip()
    if not all(map(words.is_quotable, summary.interval)):
        return said
    return "{} ({} to {})".format(said, *map(amount.figure, sorted(ends, key=abs)))


def caveat(summary: Summary, words: Words) -> str:
    """All that must be quoted with a claim, as one clause."""
    trend = np.isfinite(summary.trend) and (
        f"an earlier trend, had it gone on, would alone give {words.signed(summary.trend)}"
    )
    return ", and ".join(said for said in (summary.caveat, trend) if said)


def ruled_out(summary: Summary, words: Words) -> str:
    def bound(noun: str, end: float, sign: int) -> str:
        if sign * end <= 0:
            return f"any {noun}"
        said = f"a {noun} of more than {words.size(end)}"
        if amount := summary.amount:
            size = amount.phrase(amount.of(end, words.is_proportional))
            said += f" ({f'about {size} {amount.where * (sign > 0)}'.rstrip()})"
        return said

    low, high = summary.interval
    return f"{bound('rise', high, 1)} or {bound('fall', low, -1)} is unlikely"


def objection(summary: Summary, words: Words) -> str:
    """Why the estimate is not taken at face value, as a clause that can follow "but"."""
    if summary.cause:
        return summary.cause
    if summary.reason == "earlier_trend":
        return (
            f"the trend before the policy would by itself give {words.signed(summary.trend)}, "
            f"which leaves {words.signed(summary.estimate - summary.trend)}"
        )
    if summary.reason == "timing":
        return (
            f"it is {words.signed(summary.away_from_date)} without the periods next to the "
            f"policy's date, so {words.if_timing}"
        )
    if summary.reason == "chosen_land" and (similar := summary.similar):
        if not np.isfinite(similar.t):
            return f"there is too little untreated {similar.land} to compare with"
        chance = ", which chance could give" * (not similar.sign)
        return f"against {similar.land} it is {words.signed(similar.estimate)}{chance}"
    return "there is too little to test it"


def next_step(summary: Summary, words: Words, checks: Sequence[Check]) -> str | None:
    """For the reason, and then for each check that warns of something."""
    steps = [_for_reason(summary, words), *(check.remedy for check in checks if check.is_warning)]
    return " ".join(dict.fromkeys(filter(None, steps))) or None


def _for_reason(summary: Summary, words: Words) -> str:
    if summary.reason is None or summary.remedy:
        return summary.remedy
    steps = {
        "no_large_effect": (
            "Report the bounds as the finding. If a smaller effect would matter, lower `large`; "
            "if the effect may come late, leave out the first periods with `skip`."
        ),
        "too_little_data": words.if_imprecise,
        "earlier_trend": (
            "Choose controls that were on the same path before the policy, or widen `window` to "
            "see whether the trend is an old one. If the policy was known in advance, leave out "
            "the periods since it was announced with `skip = { before = ... }`."
        ),
        "chosen_land": (
            "Find out how the treated places were picked, and use as controls those that met the "
            "same criteria but were passed over."
        ),
        "timing": (
            "Leave out the periods next to the date with `skip = { before = 1, after = 1 }`, or "
            "more of them, to see whether a lasting change remains."
        ),
    }
    return steps[summary.reason]
