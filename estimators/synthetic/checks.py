"""The checks that a synthetic control's verdict comes with."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from estimators.synthetic.evidence import SyntheticEvidence, weigh
from estimators.synthetic.fits import donors_needed, fit
from estimators.verdicts.checks import NOTHING_DETECTABLE
from estimators.verdicts.tables import Check
from estimators.verdicts.words import Words
from storage.common.errors import listing
from storage.common.prose import number

_HEAVY = 0.05
_HEAVIEST = 5
_UNTESTED = "There are too few donors to compare placebos."


def placebo_places(evidence: SyntheticEvidence) -> Check:
    name, change = "Placebo places", evidence.change
    if not evidence.has_enough_donors:
        return Check(name, None, None, _UNTESTED)
    return Check(name, change.stands_out, change.as_large / len(change.placebos), rank(evidence))


def rank(evidence: SyntheticEvidence) -> str:
    count, drawn = evidence.change.as_large, len(evidence.change.placebos)
    what = "donors" if len(evidence.design.treated) == 1 else "sets of donors"
    return (
        f"Of {drawn:,} {what} given the same test, {count or 'none'} show{'s' * (count <= 1)} as "
        "large a change."
    )


def earlier_fit(evidence: SyntheticEvidence) -> Check:
    name, misfit = "Earlier fit", evidence.misfit
    message = f"Before the policy, the twin was typically off by {number(misfit.estimate)}."
    if not evidence.has_enough_donors:
        return Check(name, None, misfit.estimate, f"{message} {_UNTESTED}")
    message += (
        f" The median placebo's was off by {number(float(np.median(misfit.placebos)))}, and "
        f"{misfit.as_large:,} of {len(misfit.placebos):,} by as much."
    )
    if evidence.fits_poorly:
        message += (
            " So chance moves it more than the placebos show, and the interval is too narrow. Add "
            "donors that are more like it, or use a rate per resident."
        )
    return Check(name, not evidence.fits_poorly, misfit.estimate, message)


def backdated_start(evidence: SyntheticEvidence, words: Words) -> Check:
    name, design, gap = "Backdated start", evidence.backdated.design, evidence.backdated.effect
    first, *later = design.cohorts
    when = "each start moved back" if later else f"a start in {words.periods[first.start]}"
    message = f"With {when}, the change before the real one is {words.signed(gap)}."
    if not evidence.has_enough_donors:
        return Check(name, None, gap, f"{message} {_UNTESTED}")
    if evidence.change.stands_out and not evidence.withstands_backdating:
        then = "That is at least half of the estimate, so the gap was opening already."
    elif weigh(design, evidence.settings).change.stands_out:
        then = "That stands out among placebos, so the twin had strayed before the policy."
    else:
        return Check(name, True, gap, f"{message} Chance could give that.")
    return Check(name, False, gap, f"{message} {then}")


def one_place_decides(evidence: SyntheticEvidence, words: Words) -> Check:
    name, whole = "One place decides", evidence.fit.effect
    if abs(whole) <= evidence.rounding or not (without := dict(_left_out(evidence))):
        return Check(name, None, None, "There is no change to test, or no place to spare.")
    worst = min(without, key=lambda place: without[place] / whole)
    kept = without[worst] / whole
    message = (
        f"Leaving out {worst} takes the estimate from {words.signed(whole)} to "
        f"{words.signed(without[worst])}."
    )
    if kept > 0.5:
        message += f" That is the weakest of {len(without)} fits, each without one heavy place."
    return Check(name, kept > 0.5, kept, message)


def within_range(evidence: SyntheticEvidence) -> Check:
    """No weighted average can reach a place that is above, or below, every donor."""
    name, design = "Within the donors' range", evidence.design
    low, high = design.donors.min(axis=0), design.donors.max(axis=0)
    shares = np.empty(len(design.treated))
    for cohort in design.cohorts:
        own = design.treated[cohort.members]
        shares[cohort.members] = ((own < low) | (own > high))[:, : cohort.start].mean(axis=1)
    worst = float(shares.max())
    if not (outside := list(compress(design.treated_ids, shares > 0.5))):
        said = "Before the policy, each treated place mostly lay within the range of the donors."
        return Check(name, True, worst, said)
    return Check(
        name,
        False,
        worst,
        f"In most periods before the policy, {listing(outside)} "
        "lay outside the range of the donors, where no average of them can reach. Disregard the "
        "spec `synthetic`. The verdict allows for a constant gap, but not for swings that grow "
        "with size: use a rate per resident, or add donors that are more alike.",
    )


def enough_data(evidence: SyntheticEvidence, words: Words) -> Check:
    name, design = "Enough data", evidence.design
    has = (
        f"There are {len(design.donors):,} donors, and {design.cohorts[0].start} periods before "
        "the policy."
    )
    if evidence.has_enough_donors:
        return Check(name, True, evidence.detectable(1), f"{has} {detectable(evidence, words)}")
    needs = (
        f"That is too few donors: a test at a `level` of {evidence.settings.level:g} needs "
        f"{donors_needed(design, evidence.settings):,}. Add places, or widen `donors`."
    )
    return Check(name, False, None, f"{has} {needs}")


def detectable(evidence: SyntheticEvidence, words: Words) -> str:
    if not evidence.has_enough_donors:
        return NOTHING_DETECTABLE
    rise, fall = (words.size(evidence.detectable(sign)) for sign in (1, -1))
    either = "rise or fall of about" if rise == fall else "rise of about"
    other = "" if rise == fall else f", or a fall of {fall},"
    return f"A lasting {either} {rise}{other} would usually have been found."


def _left_out(evidence: SyntheticEvidence) -> Iterator[tuple[str, float]]:
    """The estimate, fitted afresh without each heavy donor and each treated place that leads."""
    design, whole = evidence.design, evidence.fit
    if len(design.donors) > 2:
        weights = np.max([twin.donor_weights for twin in whole.twins], axis=0)
        count = max(np.count_nonzero(weights >= _HEAVY), _HEAVIEST)
        for donor in np.argsort(-weights, kind="stable")[:count]:
            rest = fit(design.without_donors(donor), evidence.estimator)
            yield f"the donor '{design.donor_ids[donor]}'", rest.effect
    if len(design.treated) > 1:
        parts = np.sign(whole.effect) * design.weight * whole.place_effects.sum(axis=1)
        for place in np.argsort(-parts, kind="stable")[:_HEAVIEST]:
            rest = fit(design.without_treated(place), evidence.estimator)
            yield f"the treated place '{design.treated_ids[place]}'", rest.effect
