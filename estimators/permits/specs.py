"""The variants of the permit study, each from a panel to its findings."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.inference import FEW_CLUSTERS
from estimators.permits import robustness
from estimators.permits.displacement import WHOLE_AREAS
from estimators.permits.event_study import EventStudy, event_study
from estimators.permits.tables import COVARIANCE
from estimators.permits.terms import Spec
from estimators.sensitivity import findings as trends
from storage.common.errors import IdentificationError, listing
from storage.common.findings import Findings, optional_spec
from storage.common.notes import Exclusion, Note
from storage.common.prose import counted

REGRESSIONS = {
    "area_period": robustness.area_period_effects,
    "poisson": robustness.poisson,
    "trend_break": robustness.trend_break,
}


def study(spec: Spec, panel: pd.DataFrame, share: float | None = None) -> Findings:
    fitted = event_study(panel, spec.reference)
    found = Findings(list(spec.of_study(fitted, share)), {COVARIANCE: spec.covariance(fitted)})
    return found + optional_spec(spec.name, partial(_pretrend, spec, fitted))


def sensitivity(spec: Spec, panel: pd.DataFrame) -> Findings:
    fitted = event_study(panel, spec.reference)
    beta = slice(len(fitted.steps), None)
    whole = fitted.whole_areas
    return trends.sensitivity(
        fitted.steps,
        fitted.effects,
        fitted.covariance[beta, beta],
        level=spec.level,
        clusters=min(whole, fitted.areas - whole) if whole else fitted.areas,
        spec=spec.name,
    )


def rebased(spec: Spec, panel: pd.DataFrame, reference: int) -> Findings:
    return study(replace(spec, reference=reference), panel)


def of_group(spec: Spec, panel: pd.DataFrame, group: str) -> Findings:
    """One treated group against all control land. `part` names each treated row's group."""
    earlier = panel[panel.treated & (panel.period < spec.reference)]
    if not earlier.units.sum() > 0:
        raise IdentificationError("groups' shares need treated permits before the reference.")
    share = earlier.units[earlier.part == group].sum() / earlier.units.sum()
    found = study(spec, panel[~panel.treated | (panel.part == group)], share)
    return found + Findings([tidy.rows("group_share", share, spec=spec.name)])


def regression(spec: Spec, panel: pd.DataFrame) -> Findings:
    fit = REGRESSIONS[spec.name](panel, spec.reference)
    dropped = Exclusion("panel cells of sides that never have a permit", fit.dropped, spec.name)
    return Findings([spec.of_fit(fit)], exclusions=[dropped])


def explained(spec: Spec, panel: pd.DataFrame, traits: pd.DataFrame) -> Findings:
    given = traits.set_index("area").dropna(axis=1, how="all")
    if given.empty:
        raise IdentificationError("concentration needs both treated and control parcels.")
    # Once scaled, a trait has no unit.
    complete = given.dropna().rename(columns=lambda name: name.rsplit("_", 1)[0])
    fit = robustness.explain_period_effects(panel, spec.reference, complete)
    dropped = Exclusion("areas with no parcels", len(given) - len(complete), spec.name)
    return Findings([spec.of_fit(fit)], exclusions=[dropped])


def warnings(spec: Spec, panel: pd.DataFrame, began: date | None) -> Iterator[Note]:
    if began and began < spec.calendar.first_day(spec.reference + 1):
        yield Note(
            f"The policy began on {began}, before the end of the reference period, so the "
            "effects are measured from a period that it may already have changed."
        )
    elif began and (untreated := spec.calendar.share_before(began)):
        yield Note(
            f"The policy began on {began}, so {untreated:.0%} of "
            f"{spec.calendar.label(spec.calendar.of(began))} came before it. That period counts "
            "as treated, which dilutes its effect.",
            "warning" if untreated > 0.5 else "info",
        )
    if takes_areas_whole(panel):
        yield Note(
            f"Areas are compared with areas, and `net_units` is NULL: {WHOLE_AREAS}",
            "info",
        )
    active = panel[panel.units != 0]
    for treated, side in ((True, "treated"), (False, "control")):
        if (count := active.area[active.treated == treated].nunique()) < FEW_CLUSTERS:
            yield Note(
                f"Permits on {side} land lie in only {counted(count, 'area')}. With so few "
                "clusters, the intervals are likely to be too narrow."
            )
    if empty := np.setdiff1d(panel.period, active.period).tolist():
        yield Note(
            f"There are no permits at all in {listing(map(spec.calendar.label, empty))}. If that "
            "is a gap in the data, or follows a mistyped date, set `window`."
        )


def takes_areas_whole(panel: pd.DataFrame) -> bool:
    return bool(panel.area[panel.period == panel.period.iloc[0]].is_unique)


def _pretrend(spec: Spec, fitted: EventStudy) -> Findings:
    test = fitted.pretrend_test()
    row = tidy.rows(
        "pretrend_test", test.statistic, p_value=test.p_value, spec=spec.name, n_obs=fitted.n_obs
    )
    warning = Note(
        "Treated and control land were already diverging before the reference "
        f"(p = {test.p_value:.2g}), so later differences may not be the policy's doing.",
        "info",  # the verdict's check of the trend is the one to heed
        spec.name,
    )
    return Findings([row], notes=[warning] if test.p_value < 1 - spec.level else [])
