"""Differences in differences on a panel whose places have dates of their own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from estimators.panels.means import means
from estimators.panels.panel import Panel, names_of_places
from estimators.panels.sample import FamilyName, PanelSample
from estimators.panels.similar import similar_places
from estimators.panels.specs import BASE, SECOND
from estimators.panels.specs.callaway_santanna import CallawaySantAnna, Comparison
from estimators.panels.specs.imputation import Imputation
from estimators.panels.specs.results import Results
from estimators.verdicts import checks
from estimators.verdicts.answers.summary import Amount
from estimators.verdicts.evidence import FEWEST_AREAS, Evidence, VerdictSettings, weigh
from estimators.verdicts.paths import Scale
from estimators.verdicts.sentence import verdict
from estimators.verdicts.tables import Verdict
from estimators.verdicts.words import Names, Words
from storage.common.errors import IdentificationError, InputError, listing
from storage.common.findings import Findings, optional_spec
from storage.common.notes import Exclusion, Note
from storage.common.prose import about, counted, number, percent

LARGE = 0.5
"""The share of the treated places' untreated level from which an effect is large, by default."""
_MOSTLY = 0.9


@dataclass(frozen=True)
class Design:
    family: FamilyName = "linear"
    comparison: Comparison = "never"
    per: float | None = None
    sensitivity: bool = False
    settings: VerdictSettings = field(default_factory=VerdictSettings)
    names: Names = field(default_factory=names_of_places)
    outcome: str = "the outcome"
    event_window: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if self.event_window:
            require_event_window(*self.event_window)


def require_event_window(first: int, last: int) -> None:
    if not first <= 0 <= last:
        raise InputError(
            "`event_window` is a first and a last step around step 0, the first treated period. "
            "Write it as [-3, 2]."
        )


def estimate(panel: Panel, design: Design) -> tuple[Verdict, Findings]:
    """The verdict; and all that is stored, with the verdict and the count of what was left out."""
    sample = PanelSample.of(panel, design.family, design.settings.skip)
    words = sample.words(design.names, design.outcome)
    main = Results("main", sample, Imputation(sample), words, design.settings)
    found = sample.left_out + sample.skipped + _imputation(main, design)
    extra = main.extra_units(design.per) if design.per else Findings()
    second = optional_spec(SECOND, partial(_callaway_santanna, sample, words, design))
    total = extra.estimates[0].estimate.iloc[0] if extra.estimates else np.nan
    judged = judge(sample, words, design.settings, total)
    raw = means(words.periods, sample.given.start, sample.levels, sample.weight)
    return judged, found + extra + second + raw + judged.findings(None)


def evidence_of(sample: PanelSample, settings: VerdictSettings) -> Evidence:
    return weigh(
        sample.family,
        sample.weigh(sample.given),
        sample.years,
        settings,
        lambda _: similar_places(sample, settings.level),
    )


def judge(
    sample: PanelSample, words: Words, settings: VerdictSettings, extra_units: float = np.nan
) -> Verdict:
    evidence, shared = evidence_of(sample, settings), sample.shared_dates
    rows = sample.rows.counts.sum(axis=0) + sample.repealed
    own = [checks.incomplete_period(rows, words.periods, sample.calendar.per_year)]
    amount, further = _amount(sample, evidence.change.estimate, extra_units), []
    if amount is None and np.isfinite(extra_units):
        way = "more" if extra_units > 0 else "fewer"
        further.append(f"In all, that is about {about(round(abs(extra_units)))} {way}.")
    return verdict(
        evidence,
        words,
        [*own, shared.check] if shared else own,
        further=further,
        large=_large(sample, settings.large),
        amount=amount,
        scale=Scale(is_log=sample.is_log),
        caveat=shared.caveat if shared else "",
    )


def _amount(sample: PanelSample, estimate: float, extra_units: float) -> Amount | None:
    """The total is the verdict's own estimate in other units only if both weigh places alike."""
    used = sample.rows.treated & (sample.weight > 0)
    people = sample.population[used] / sample.weight[used]
    if not (estimate and np.isfinite(extra_units) and np.allclose(people, people[0])):
        return None
    return Amount(extra_units / Amount(1).of(estimate, sample.is_proportional), where="in all")


def _large(sample: PanelSample, share: float | None) -> float:
    """The least effect that counts as large, on the estimate's scale. NaN if there is none."""
    if sample.is_proportional:
        return float(np.log1p(share or LARGE))
    level = _untreated_level(sample)
    return (share or np.nan) if level is None else (share or LARGE) * level


def _untreated_level(sample: PanelSample) -> float | None:
    """The treated rows' mean without the policy. An outcome of either sign has no such level."""
    rows = sample.rows
    level = float(sample.imputed[rows.treated].sum() / sample.weight[rows.treated].sum())
    return level if level > 0 and np.mean(rows.totals[rows.counts > 0] >= 0) >= _MOSTLY else None


def _imputation(results: Results, design: Design) -> Findings:
    if np.isnan(results.overall.estimates[0]):
        covariates = " Or a covariate may vary only under the policy: leave it out."
        raise IdentificationError(
            "the untreated rows do not tie the treated places' earlier periods to their later "
            "ones. Narrow `window` to periods that the controls share, or use longer periods."
            + covariates
            * bool(results.sample.covariates.size)
        )
    return (
        Findings(notes=list(_notes(results)))
        + results.totals()
        + results.by_step()
        + results.event_study("event_study", design.sensitivity)
        + results.by_cohort_and_period(with_earlier=False)
        + _balanced(results, design)
    )


def _callaway_santanna(sample: PanelSample, words: Words, design: Design) -> Findings:
    estimator, rows = CallawaySantAnna(sample, design.comparison), sample.rows
    results = Results(SECOND, sample, estimator, words, design.settings)
    if np.isnan(results.overall.estimates[0]):
        raise IdentificationError(
            "no treated place has an outcome, and a control, in the period just before its "
            "policy. Use longer periods."
        )
    notes, exclusions = [], []
    if (lost := (rows.counts * (estimator.totals[0] == 0))[rows.ever]).any():
        reason = "no row or no control in the base period"
        named = listing(sample.names[rows.ever][lost.any(axis=1)])
        notes.append(Note(f"Left out rows of {named}, for having {reason}.", spec=SECOND))
        exclusions.append(Exclusion(reason, int(lost.sum()), SECOND))
    if estimator.lacks_overlap.any():
        named = listing(words.periods[at] for at in sample.given.cohorts[estimator.lacks_overlap])
        said = (
            f"The covariates set some places treated from {named} apart from every control. "
            "There the estimate is not doubly robust, but extends the controls' regression beyond "
            "its data. Name fewer `covariates`, or add controls that are like those places."
        )
        notes.append(Note(said, spec=SECOND))
    if sample.has_varying_weights:
        said = (
            "The weights vary over time. A place's whole change from the base period to another "
            "period has the weight of that other period, among the treated and the controls alike. "
            "If the policy could move the weights, give each place one weight from before it."
        )
        notes.append(Note(said, "info", SECOND))
    return (
        results.totals()
        + results.event_study("effect", design.sensitivity)
        + results.by_cohort_and_period(with_earlier=True)
        + _balanced(results, design)
        + Findings(notes=notes, exclusions=exclusions)
    )


def _balanced(results: Results, design: Design) -> Findings:
    return results.balanced(*design.event_window) if design.event_window else Findings()


def _notes(results: Results) -> Iterator[Note]:
    sample, support = results.sample, results.overall.supports[0]
    (treated, controls), noun, starts = sample.sides, sample.noun, sample.given.cohorts
    sizes = sample.clusters(sample.given.start[:, None] == starts)
    if treated < FEWEST_AREAS:
        yield Note(
            f"The policy covers only {counted(treated, noun)}, and an interval or a verdict needs "
            f"{FEWEST_AREAS}. The method `synthetic_control` is made for so few."
        )
    elif len(small := starts[sizes < FEWEST_AREAS]):
        named = listing(results.words.periods[start] for start in small)
        yield Note(
            f"There are fewer than {FEWEST_AREAS} {noun}s in {len(small):,} of the "
            f"{len(starts):,} cohorts ({named}). "
            "They count in the overall estimate, but get no interval "
            "of their own, and nor does a step that so few reach."
        )
    if controls < FEWEST_AREAS:
        yield Note(
            f"Only {counted(controls, f'{noun} stays', f'{noun}s stay')} untreated to the end, and "
            f"a verdict needs {FEWEST_AREAS}. "
            "End `window` earlier, and the last cohorts become controls."
        )
    sides = {
        "treated": (sample.rows.treated, treated, support.effective_treated),
        "control": (~sample.rows.ever[:, None], controls, support.effective_controls),
    }
    for side, (cells, count, worth) in sides.items():
        weights = sample.rows.by_area((sample.size * cells).sum(axis=1))
        if worth < FEWEST_AREAS <= count and worth < count / 2:
            yield Note(
                f"'{sample.rows.areas[weights.argmax()]}' has "
                f"{percent(weights.max() / weights.sum(), 2)} of the weight of the {count:,} "
                f"{side} {noun}s, so together they count for about {number(worth, 2)}. The "
                "intervals allow for that, and are wide. To learn about the typical place, leave "
                "out `weight`, or the largest places."
            )
    large = results.settings.large
    if large and not sample.is_proportional and _untreated_level(sample) is None:
        yield Note(
            "The outcome is often negative, so it has no level to take a share of. `large` is "
            f"taken as a change of {number(large)} in the outcome's own unit."
        )
    yield Note(
        "Step 0 is a place's first treated period, the one that holds `began`. The `effect` of "
        f"`main` is measured against all earlier periods. Its `event_study`, and `{SECOND}`, "
        f"measure every step against step {BASE - results.settings.skip.before}. Steps far from 0 "
        "rest on fewer cohorts.",
        "info",
    )
