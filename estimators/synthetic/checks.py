"""The checks that a synthetic control's verdict comes with."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from estimators.synthetic.evidence import SyntheticEvidence, weigh
from estimators.synthetic.fits import donors_needed, fit, highest_level
from estimators.verdicts import checks as shared
from estimators.verdicts.answers.conclusion import detectable
from estimators.verdicts.tables import Check, CheckKind
from estimators.verdicts.words import Words
from storage.common.errors import listing

PLACEBO_PLACES = CheckKind(
    "Placebo places",
    "The change stands out from those in places that had no such policy.",
    "Chance could give a change like this one.",
    "The change was not compared with those in other places.",
    is_about_chance=True,
)
EARLIER_FIT = CheckKind(
    "Earlier fit",
    "The twin followed the treated places well enough before the policy.",
    "The twin followed the treated places poorly before the policy.",
    "The twin's earlier fit was not compared with others.",
    "Add `donors` that are more like the treated places, or make the outcome a rate per resident.",
)
BACKDATED_START = CheckKind(
    "Backdated start",
    "No gap that opened before the policy explains the result.",
    "A gap had opened before the policy.",
    "The years just before the policy do not bear on the verdict.",
    "If the policy was known or partly in force earlier, leave out the periods since then with "
    "`skip = { before = ... }`. If it was not, choose `donors` that were on the same path.",
    caveat="a gap had already opened before the policy",
)
WITHIN_RANGE = CheckKind(
    "Within the donors' range",
    "The treated places lay within the range of the donors.",
    "A treated place lay above or below every donor.",
    "The treated places were not compared with the range of the donors.",
    "Make the outcome a rate per resident, or set `scale` to 'log', or add more alike `donors`.",
)
ONE_PLACE = replace(
    shared.ONE_PLACE,
    if_passed="No single place decides the result.",
    if_failed="A single place decides the result.",
    if_untested="There is no clear change for a single place to decide.",
    remedy="Check the records of the place that decides the estimate, and rerun without it.",
    caveat="most of the change rests on a single place",
)

_HEAVY = 0.05
_HEAVIEST = 5
_UNTESTED = "There are too few donors to compare placebos."


def placebo_places(evidence: SyntheticEvidence) -> Check:
    change = evidence.change
    if not evidence.has_enough_donors:
        return PLACEBO_PLACES.found(None, None, _UNTESTED)
    share = change.as_large / len(change.placebos)
    return PLACEBO_PLACES.found(change.stands_out, share, rank(evidence))


def rank(evidence: SyntheticEvidence) -> str:
    count, drawn = evidence.change.as_large, len(evidence.change.placebos)
    what = "donors" if len(evidence.design.treated) == 1 else "sets of donors"
    what = "groups of donors" if evidence.design.is_clustered else what
    return (
        f"Of {drawn:,} {what} given the same test, {count or 'none'} show{'s' * (count <= 1)} as "
        "large a change."
    )


def earlier_fit(evidence: SyntheticEvidence, words: Words) -> Check:
    misfit = evidence.misfit
    message = f"Before the policy, the twin was typically off by {words.size(misfit.estimate)}."
    if not evidence.has_enough_donors:
        return EARLIER_FIT.found(None, misfit.estimate, f"{message} {_UNTESTED}")
    message += (
        f" The median placebo's was off by {words.size(float(np.median(misfit.placebos)))}, and "
        f"{misfit.as_large:,} of {len(misfit.placebos):,} by as much."
    )
    if evidence.fits_poorly:
        message += (
            " So chance moves it more than the placebos show, and the interval is too narrow."
        )
    return EARLIER_FIT.found(not evidence.fits_poorly, misfit.estimate, message)


def backdated_start(evidence: SyntheticEvidence, words: Words, large: float) -> Check:
    design, gap = evidence.backdated.design, evidence.backdated.effect
    first, *later = design.cohorts
    when = "each start moved back" if later else f"a start in {words.periods[first.start]}"
    message = f"With {when}, the change before the real one is {words.signed(gap)}."
    stops = evidence.obstacles(large).get("earlier_trend")
    passed: bool | None = False
    if not evidence.has_enough_donors:
        passed, then = None, _UNTESTED
    elif stops and evidence.change.stands_out:
        then = "That is at least half of the estimate, so the gap was opening already."
    elif stops:
        then = "Had that gone on, it would hide a large effect."
    elif weigh(design, evidence.settings).change.stands_out:
        then = "That stands out among placebos, so the twin had strayed before the policy."
    else:
        passed, then = None if stops is None else True, "Chance could give that."
    return BACKDATED_START.found(passed, float(words.reported(gap)), f"{message} {then}")


def similar_places(evidence: SyntheticEvidence, words: Words, large: float) -> Check:
    if (similar := evidence.similar) is None:
        return shared.SIMILAR_LAND.found(None, None, _UNTESTED)
    stops, ranked = evidence.obstacles(large).get("chosen_land"), evidence.against_level
    return shared.SIMILAR_LAND.found(
        None if stops is None else not stops,
        float(words.reported(similar.estimate)),
        f"Against {similar.land}, the change is {words.signed(similar.estimate)}. Measured in "
        f"that way, {ranked.as_large:,} of the {len(ranked.placebos):,} placebos show as much.",
    )


def one_place_decides(evidence: SyntheticEvidence, words: Words, large: float) -> Check:
    whole = evidence.fit.effect
    if abs(whole) <= evidence.rounding or not (without := dict(_left_out(evidence))):
        return ONE_PLACE.found(None, None, "There is no change to test, or no place to spare.")
    worst = min(without, key=lambda place: without[place] / whole)
    kept = without[worst] / whole
    message = (
        f"Leaving out {worst} takes the estimate from {words.signed(whole)} to "
        f"{words.signed(without[worst])}."
    )
    if holds := kept > 0.5:
        message += f" That is the weakest of {len(without)} fits, each without one heavy place."
    # Almost anything halves an estimate that is close to zero, and that is no fault.
    bears = evidence.change.stands_out or (not holds and abs(whole) >= large)
    return ONE_PLACE.found(holds if bears else None, kept, message)


def within_range(evidence: SyntheticEvidence) -> Check:
    """No weighted average can reach a place that is above, or below, every donor."""
    design = evidence.design
    low, high = design.donors.min(axis=0), design.donors.max(axis=0)
    shares = np.empty(len(design.treated))
    for cohort in design.cohorts:
        own = design.treated[cohort.members]
        shares[cohort.members] = ((own < low) | (own > high))[:, : cohort.earlier].mean(axis=1)
    worst = float(shares.max())
    if not (outside := list(compress(design.treated_side.names, shares > 0.5))):
        said = "Before the policy, each treated place mostly lay within the range of the donors."
        return WITHIN_RANGE.found(True, worst, said)
    return WITHIN_RANGE.found(
        False,
        worst,
        f"In most periods before the policy, {listing(outside)} "
        "lay outside the range of the donors, where no average of them can reach. Disregard the "
        "spec `synthetic`. The verdict allows for a constant gap, but not for swings that grow "
        "with size.",
    )


def enough_data(evidence: SyntheticEvidence, words: Words) -> Check:
    design = evidence.design
    has = (
        f"There are {donors(evidence)}, and {design.cohorts[0].earlier} periods before the policy."
    )
    if not evidence.has_enough_donors:
        return shared.ENOUGH_DATA.found(False, None, f"{has} {more_donors(evidence)}")
    sizes = evidence.detectable(1), evidence.detectable(-1)
    least = float(words.reported(sizes[0]))
    return shared.ENOUGH_DATA.found(True, least, f"{has} {detectable(sizes, words)}")


def donors(evidence: SyntheticEvidence) -> str:
    design = evidence.design
    count = design.donor_side.groups
    groups = f" in {count:,} cluster{'s' * (count != 1)}" * design.is_clustered
    return f"{len(design.donors):,} donors{groups}"


def more_donors(evidence: SyntheticEvidence) -> str:
    """What to do about too few donors."""
    design, settings = evidence.design, evidence.settings
    said = (
        f"A test at a `level` of {settings.level:g} needs {donors_needed(design, settings):,} "
        f"{'clusters of ' * design.is_clustered}donors. Add places, or widen `donors`."
    )
    if level := highest_level(design):
        said += f" The present ones allow a weaker test, with `level = {level:g}`."
    return said


def _left_out(evidence: SyntheticEvidence) -> Iterator[tuple[str, float]]:
    """The estimate, fitted afresh without each heavy donor and each treated place that leads."""
    design, whole = evidence.design, evidence.fit
    if len(design.donors) > 2:
        weights = np.max([twin.donor_weights for twin in whole.twins], axis=0)
        count = max(np.count_nonzero(weights >= _HEAVY), _HEAVIEST)
        for donor in np.argsort(-weights, kind="stable")[:count]:
            rest = fit(design.without_donors(donor), evidence.estimator)
            yield f"the donor '{design.donor_side.names[donor]}'", rest.effect
    if len(design.treated) > 1:
        parts = np.sign(whole.effect) * design.weight * whole.place_effects.sum(axis=1)
        for place in np.argsort(-parts, kind="stable")[:_HEAVIEST]:
            rest = fit(design.without_treated(place), evidence.estimator)
            yield f"the treated place '{design.treated_side.names[place]}'", rest.effect
