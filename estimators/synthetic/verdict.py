"""From a synthetic control's evidence to a verdict that can be quoted."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.synthetic import checks
from estimators.synthetic.design import Design
from estimators.synthetic.evidence import SyntheticEvidence
from estimators.synthetic.paths import expected_level, verdict_paths
from estimators.verdicts.answers.conclusion import conclude
from estimators.verdicts.answers.summary import Amount, Summary
from estimators.verdicts.tables import PATHS, Reason, Verdict
from estimators.verdicts.words import Names, Words
from storage.common.findings import Findings
from storage.common.prose import listed, percent

LARGE = 0.5
"""The share of the twin's level from which an effect is large, by default."""
_MOST_WEIGHT, _FEW_PERIODS = 0.8, 3


@dataclass(frozen=True)
class _Total(Amount):
    """Places count by their population in a total, so it is not quite a multiple of the effect."""

    offset: float = 0.0

    def of(self, estimate: float, is_proportional: bool) -> float:
        return self.offset + super().of(estimate, is_proportional)


def words_for(
    design: Design,
    outcome: str,
    policy: str | None = None,
    treated: str | None = None,
    donors: str | None = None,
) -> Words:
    """Whatever has no title is called after the design."""
    own = design.treated_side.names
    names = Names(
        policy or Names.policy,
        treated or (" and ".join(own) if len(own) <= 2 else f"the {len(own):,} treated places"),
        f"a twin made from {len(design.donors):,} {donors or 'other places'}",
    )
    return Words(
        names,
        outcome,
        design.periods,
        is_proportional=design.is_log,
        on="in",
        if_imprecise="Quote the range and not the estimate. To narrow it, add other places that "
        "had the same reform to `treated`, or drop small and erratic places from `donors`. If the "
        "reform spared some of the land, a study within the city can find far smaller effects.",
    )


def verdict(evidence: SyntheticEvidence, words: Words) -> Verdict:
    design, figures, large = evidence.design, evidence.change.figures, large_effect(evidence)
    obstacle, shared = evidence.obstacle(large), design.shared_dates
    other_baseline = _other_baseline(evidence, words)
    is_claim = evidence.direction != "unclear"
    summary = Summary(
        evidence.direction,
        evidence.fit.effect,
        (figures["ci_low"], figures["ci_high"]),
        figures["p_value"],
        evidence.settings.level,
        _compared(evidence, words),
        _counted(evidence),
        large,
        obstacle,
        *_cause(evidence, words, obstacle),
        trend=evidence.backdated.effect if obstacle == "earlier_trend" else np.nan,
        similar=evidence.similar,
        detectable=(evidence.detectable(1), evidence.detectable(-1)),
        amount=amount(evidence),
        caveat=", and ".join(filter(None, [shared.caveat if shared else "", other_baseline])),
        further=[checks.rank(evidence)],
    )
    found = conclude(
        summary,
        words,
        [
            checks.placebo_places(evidence),
            checks.earlier_fit(evidence, words),
            checks.backdated_start(evidence, words, large),
            checks.one_place_decides(evidence, words, large),
            checks.within_range(evidence),
            checks.enough_data(evidence, words),
            checks.similar_places(evidence, words, large),
            *([shared.check] if shared else []),
        ],
        figures["std_error"],
        design.n_obs,
        evidence.placebos.effects.tolist(),
        Findings(tables={PATHS: verdict_paths(evidence, words)}),
    )
    if is_claim or not other_baseline:
        return found
    return replace(found, sentence=f"{found.sentence} Note that {other_baseline}.")


def amount(evidence: SyntheticEvidence) -> Amount | None:
    """The effect as a total count, if the outcome is a rate of a known population."""
    design, change, extra = evidence.design, evidence.change, evidence.extra_units
    if design.units is None:
        return None
    if design.is_log:
        counts = np.exp(design.treated) * design.units
        total = sum(counts[each.members, each.onset :].sum() for each in design.cohorts)
        return Amount(float(total), where="in all")
    base = extra.margin / change.margin if evidence.has_enough_donors else 0.0
    return _Total(base, where="in all", offset=extra.estimate - base * change.estimate)


def large_effect(evidence: SyntheticEvidence) -> float:
    """On the estimate's scale. An outcome of either sign has no level to take a share of."""
    design, share = evidence.design, evidence.settings.large
    if design.is_log:
        return float(np.log1p(share or LARGE))
    level = expected_level(evidence)
    if level > 0 and np.mean(design.donors >= 0) >= 0.9:
        return (share or LARGE) * level
    return share or np.nan


def _cause(evidence: SyntheticEvidence, words: Words, obstacle: Reason | None) -> tuple[str, str]:
    """Why there is no verdict and what to do about it, where the usual words would not be true."""
    if not evidence.has_enough_donors:
        return "there are too few donors to test it", checks.more_donors(evidence)
    if obstacle == "too_little_data":
        cause = "the twin fitted too poorly before the policy for that to be trusted"
        return cause, checks.EARLIER_FIT.remedy
    if obstacle != "earlier_trend":
        return "", ""
    early, effect = evidence.backdated, evidence.fit.effect
    first, *later = early.design.cohorts
    when = "just" if later else f"in {words.span(first.start, first.stop - 1)},"
    cause = (
        f"a gap of {words.signed(early.effect)} had already opened {when} before the policy, and "
        f"as much again would leave {words.signed(effect - early.effect)}"
    )
    return cause, checks.BACKDATED_START.remedy


def _compared(evidence: SyntheticEvidence, words: Words) -> str:
    """The baseline is no plain mean of the earlier periods, so this says which of them make it."""
    first, *later = evidence.design.cohorts
    if later:
        starts = words.span(first.start, later[-1].start)
        return (
            f"over {words.span(0, -1)}, with starts from {starts} "
            "and each against a weighted baseline of its earlier periods"
        )
    weights = evidence.fit.twins[0].period_weights
    order = np.argsort(-weights, kind="stable")
    heavy = np.sort(order[: np.searchsorted(np.cumsum(weights[order]), _MOST_WEIGHT) + 1])
    named = [words.periods[at] for at in heavy]
    if len(heavy) > _FEW_PERIODS:
        periods = f"{len(heavy)} periods from {named[0]} to {named[-1]}"
    else:
        periods = listed(named)
    return (
        f"comparing {words.span(first.onset, -1)} with a weighted baseline of which "
        f"{percent(round(weights[heavy].sum(), 2), 2)} is {periods}"
    )


def _other_baseline(evidence: SyntheticEvidence, words: Words) -> str:
    """A clause on the change against all earlier periods, if that is far smaller or reversed."""
    effect, plain = evidence.fit.effect, evidence.fit.against_equal_periods
    if abs(effect) <= evidence.rounding or plain / effect > 1 / 2:
        return ""
    first, *later = evidence.design.cohorts
    periods = "all earlier periods" if later else f"all of {words.span(0, first.earlier - 1)}"
    return f"with {periods} weighted equally, the change would be {words.signed(plain)}"


def _counted(evidence: SyntheticEvidence) -> str:
    design = evidence.design
    places, periods = len(design.treated), np.count_nonzero(design.after.any(axis=0))
    return (
        f"{periods:,} period{'s' * int(periods != 1)} under the policy in {places:,} "
        f"place{'s' * (places != 1)}"
    )
