"""The verdict on permits, in words and with its checks."""

from dataclasses import replace

import numpy as np

from estimators.inference import FEW_CLUSTERS
from estimators.permits import sizes
from estimators.permits.amounts import Amounts, NetFigure, net_figure
from estimators.permits.cells import Permits
from estimators.permits.weighing import Weighing
from estimators.verdicts import checks
from estimators.verdicts.answers.summary import Amount, Count
from estimators.verdicts.evidence import Evidence, VerdictSettings
from estimators.verdicts.many_dates import ManyDates, with_later_cohorts
from estimators.verdicts.paths import Scale
from estimators.verdicts.sentence import no_verdict, verdict
from estimators.verdicts.tables import Check, Verdict
from estimators.verdicts.words import Names, Words
from storage.common.findings import Findings
from storage.common.notes import Note
from storage.common.prose import counted, percent


def judge(
    permits: Permits, names: Names, settings: VerdictSettings, net: NetFigure | str | None = None
) -> tuple[Verdict, Amounts]:
    """`net` is the paper's figure, or the reason why there is none."""
    start, words = permits.cells.start, permits.words(names)
    if not 0 < start.min() < len(permits.window) == start.max():
        cause = "the periods studied do not lie on both sides of the policy's date"
        return no_verdict(words, cause), Amounts(np.nan, np.nan)
    weighing = Weighing(permits, settings).testable
    return _verdict(weighing, weighing.permits.words(names), net), Amounts.of(weighing.dwellings)


def judge_cohorts(permits: Permits, names: Names, settings: VerdictSettings) -> ManyDates:
    """For land with dates of its own, whose starts are as `trim` takes them."""
    weighing = Weighing.of_cohorts(permits, settings).testable
    has_control = bool((permits.cells.start >= len(permits.window)).any())
    names = with_later_cohorts(names, weighing.dwellings.given, has_control)
    words = weighing.permits.words(names)
    further = Findings([Amounts.of(weighing.dwellings).rows])
    return ManyDates(_verdict(weighing, words), weighing.dwellings, words, further)


def _verdict(weighing: Weighing, words: Words, net: NetFigure | str | None = None) -> Verdict:
    permits, evidence, details = weighing.permits, weighing.dwellings, weighing.left_out
    own, count = [], None
    if permits.are_totals:
        own.append(sizes.PROJECT_SIZE.found(None, None, sizes.ONLY_TOTALS))
        details += Findings(notes=[Note(sizes.ONLY_TOTALS, "info")])
    elif weighing.count:
        by_size = sizes.Sizes.of(permits, weighing.count)
        own.append(by_size.check(words))
        count, details = by_size.count, details + by_size.findings(words)
    own.append(_incomplete_period(weighing, words))
    if net is not None:
        own.append(net_figure(net, evidence, permits.noun))

    further = []
    if np.isfinite(share := Amounts.of(evidence).breakeven_displacement):
        further.append(
            "For none of them to be new to the city, control land would have had to lose "
            f"{percent(share, 2)} of its building to treated land."
        )
    places = evidence.places
    span = counted(int(places.treated.any(axis=0).sum()), permits.calendar.frequency)
    found = verdict(
        evidence,
        replace(words, if_imprecise=_if_imprecise(evidence, count)),
        own,
        permits.projects,
        further,
        large=weighing.large,
        amount=Amount(places.totals[places.treated].sum(), permits.noun, where=f"in {span}"),
        count=count,
        basis=_in_totals(evidence) if permits.are_totals else "",
        scale=Scale(is_total=True),
    )
    return replace(found, details=found.details + details)


def _in_totals(evidence: Evidence) -> str:
    places = evidence.places
    before, after = (
        places.totals[cells & places.ever[:, None]].sum()
        for cells in (places.untreated, places.treated)
    )
    areas = counted(evidence.areas[0], "treated area")
    return f"{before:,.0f} dwellings before the policy and {after:,.0f} after it in {areas}"


def _if_imprecise(evidence: Evidence, count: Count | None) -> str:
    """The next step when the interval holds both zero and a large effect."""
    steps = ["Do not quote the estimate as an effect.", "Add years to `window` as they come."]
    if count and count.direction != "unclear":
        steps[0] = "Quote the change in the number of permits, but not as a change in dwellings."
    if evidence.areas[0] < FEW_CLUSTERS:
        steps.append(
            "A few buildings can swing the total of so few areas, so study the policy together "
            "with others like it, as one policy in which each has its own `date`."
        )
    if not evidence.settings.skip.after:
        steps.append(
            "If building takes years to follow the policy, leave those years out with "
            "`skip = { after = 2 }`."
        )
    return " ".join(steps)


def _incomplete_period(weighing: Weighing, words: Words) -> Check:
    permits, places = weighing.permits, weighing.dwellings.given
    rows = places.counts.sum(axis=0)
    check = checks.incomplete_period(rows, words.periods, permits.calendar.per_year)
    if permits.are_totals and check.passed:
        message = "The rows are totals, so their number cannot show whether a period is complete."
        return checks.INCOMPLETE_PERIOD.found(None, None, message)
    return check
