"""From a synthetic control's evidence to a verdict that can be quoted."""

from estimators.synthetic import checks
from estimators.synthetic.design import Design
from estimators.synthetic.evidence import Ranked, SyntheticEvidence
from estimators.verdicts.tables import Verdict
from estimators.verdicts.words import Names, Words
from storage.common.prose import about


def words_for(
    design: Design,
    outcome: str,
    policy: str | None = None,
    treated: str | None = None,
    donors: str | None = None,
) -> Words:
    """Whatever has no title is called after the design."""
    ids = design.treated_ids
    names = Names(
        policy or Names.policy,
        treated or (" and ".join(ids) if len(ids) <= 2 else f"the {len(ids):,} treated places"),
        f"a twin made from {len(design.donors):,} {donors or 'other places'}",
    )
    return Words(names, outcome, design.periods, is_proportional=False)


def verdict(evidence: SyntheticEvidence, words: Words) -> Verdict:
    design, change = evidence.design, evidence.change
    say = _doubt if evidence.direction == "unclear" else _effect
    figures = change.figures
    return Verdict(
        evidence.direction,
        change.estimate,
        figures["ci_low"],
        figures["ci_high"],
        figures["p_value"],
        words.unit,
        " ".join(say(evidence, words)),
        (
            checks.placebo_places(evidence),
            checks.earlier_fit(evidence),
            checks.backdated_start(evidence, words),
            checks.one_place_decides(evidence, words),
            checks.within_range(evidence),
            checks.enough_data(evidence, words),
        ),
        figures["std_error"],
        design.n_obs,
        tuple(evidence.placebos.effects.tolist()),
    )


def _effect(evidence: SyntheticEvidence, words: Words) -> list[str]:
    names, estimate = words.names, evidence.fit.effect
    said = [
        f"After {names.policy}, {words.outcome} in {names.treated} {evidence.direction} by "
        f"{words.size(estimate)} against {names.control}, {_compared(evidence, words)} "
        f"({_interval(evidence, words)})."
    ]
    if evidence.design.units is not None:
        said.append(_in_all(evidence.extra_units))
    return [*said, checks.rank(evidence)]


def _doubt(evidence: SyntheticEvidence, words: Words) -> list[str]:
    names = words.names
    question = (
        f"The data cannot tell whether {names.policy} changed {words.outcome} in {names.treated}."
    )
    seen = (
        f"Against {names.control}, {_compared(evidence, words)}, the change is "
        f"{words.signed(evidence.fit.effect)}"
    )
    if evidence.has_enough_donors:
        seen += f" ({_interval(evidence, words)}), {_reason(evidence, words)}."
    else:
        seen += ", but there are too few donors to test it."
    return [question, seen, checks.detectable(evidence, words)]


def _reason(evidence: SyntheticEvidence, words: Words) -> str:
    if not evidence.change.stands_out:
        return f"which chance could give (p = {evidence.change.figures['p_value']:.2g})"
    if not evidence.withstands_misfit:
        return "but the twin fitted too poorly before the policy for that to stand out"
    return f"but a gap of {words.signed(evidence.backdated.effect)} had opened before the policy"


def _compared(evidence: SyntheticEvidence, words: Words) -> str:
    first, last = evidence.design.cohorts[0].start, evidence.design.cohorts[-1].start
    if first == last:
        return f"comparing {words.span(first, -1)} with {words.span(0, first - 1)}"
    return f"over {words.span(0, -1)}, with starts from {words.span(first, last)}"


def _interval(evidence: SyntheticEvidence, words: Words) -> str:
    low, high = (words.signed(evidence.change.figures[end]) for end in ("ci_low", "ci_high"))
    return f"{100 * evidence.settings.level:g}% interval {low} to {high}"


def _in_all(extra: Ranked) -> str:
    sign = 1 if extra.estimate > 0 else -1
    size = sign * extra.estimate
    return (
        f"That comes to about {about(size)} {'more' if sign > 0 else 'fewer'} in all "
        f"({about(size - extra.margin)} to {about(size + extra.margin)})."
    )
