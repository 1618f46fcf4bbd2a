"""What an analysis hands back, and the tables that every method's findings share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from storage.common.errors import ConvergenceError, IdentificationError
from storage.common.notes import Exclusion, Note
from storage.common.tables import Column, Table

if TYPE_CHECKING:
    import pandas as pd

SPEC = Column("spec", "VARCHAR", "The variant or scenario; 'main' by default.")

ESTIMATES = Table(
    "results",
    "estimates",
    "Every method's scalars and paths.",
    (
        SPEC,
        Column("term", "VARCHAR", "What is estimated; each method's page lists its terms."),
        Column("period", "VARCHAR", "The period's label, such as 2019, 2019-Q2 or 2011-10."),
        Column("step", "INTEGER", "Periods since the reference or the shock."),
        Column("estimate", "DOUBLE", "The point estimate."),
        Column("std_error", "DOUBLE", "Its standard error."),
        Column("ci_low", "DOUBLE", "Lower end of the confidence interval."),
        Column("ci_high", "DOUBLE", "Upper end of the confidence interval."),
        Column("p_value", "DOUBLE", "P-value against zero, or of the test that the term names."),
        Column("n_obs", "BIGINT", "Observations behind the estimate."),
    ),
)
VERDICTS = Table(
    "results",
    "verdicts",
    "What the data support, for each analysis that asks what a policy did.",
    (
        Column("policy", "VARCHAR", "The policy's name in the study file, if it has one."),
        Column("verdict", "VARCHAR", "rose, fell or unclear."),
        Column("estimate", "DOUBLE", "The change. If proportional, 0.25 is 25% more."),
        Column("ci_low", "DOUBLE", "Lower end of the changes that the test does not reject."),
        Column("ci_high", "DOUBLE", "Upper end of those."),
        Column("p_value", "DOUBLE", "Against no change. A verdict must also pass its other rules."),
        Column("unit", "VARCHAR", "What the estimate measures."),
        Column("sentence", "VARCHAR", "The finding, in words that can be quoted."),
        Column(
            "reason",
            "VARCHAR",
            "Why the verdict is unclear: no_large_effect, too_little_data, earlier_trend, "
            "chosen_land or timing.",
        ),
        Column("count_verdict", "VARCHAR", "The verdict on the number of permits that add homes."),
        Column("answer", "VARCHAR", "At most two plain sentences: finding, and then support."),
        Column("next_step", "VARCHAR", "What to do about an unclear verdict or a failed check."),
        Column("finding", "VARCHAR", "The answer's first sentence, which says what is known."),
        Column("support", "VARCHAR", "Its second, which says why, or how much that is."),
        Column("caveat", "VARCHAR", "A clause that must be quoted with a claim."),
        Column("policy_title", "VARCHAR", "What the answer calls the policy."),
        Column("treated_title", "VARCHAR", "What it calls the treated side."),
        Column("control_title", "VARCHAR", "What it calls the control side."),
        Column("outcome_title", "VARCHAR", "What it calls the outcome."),
        Column("compared", "VARCHAR", "The periods that were compared, as a phrase."),
        Column("counted", "VARCHAR", "What the estimate rests on, as a phrase."),
        Column("is_proportional", "BOOLEAN", "Whether the estimates are proportional changes."),
        Column("large", "DOUBLE", "The rise that counts as large, in the estimate's unit."),
        Column("amount", "DOUBLE", "The estimate in homes or money. Quote it only with a claim."),
        Column("amount_low", "DOUBLE", "The same for ci_low."),
        Column("amount_high", "DOUBLE", "The same for ci_high."),
        Column("amount_unit", "VARCHAR", "What the amounts count, or their currency."),
        Column("trend_estimate", "DOUBLE", "What an earlier trend alone gives, if that matters."),
        Column("similar_estimate", "DOUBLE", "The change against land with a similar history."),
        Column("timing_estimate", "DOUBLE", "The change without the periods next to the date."),
        Column("count_estimate", "DOUBLE", "The proportional change in the number of permits."),
        Column("detectable_rise", "DOUBLE", "The least lasting rise that would usually be found."),
        Column("detectable_fall", "DOUBLE", "The least such fall, as a negative number."),
    ),
)
CHECKS = Table(
    "results",
    "checks",
    "The checks behind each verdict.",
    (
        Column("check", "VARCHAR", "Its name."),
        Column("passed", "BOOLEAN", "NULL if it could not be run, or bear on the verdict."),
        Column(
            "value", "DOUBLE", "Its figure; the manual says which, under verdicts or the method."
        ),
        Column("message", "VARCHAR", "What it found."),
        Column("statement", "VARCHAR", "Its result in one plain sentence."),
        Column(
            "is_warning",
            "BOOLEAN",
            "Whether it failed, for some other cause than that chance could give the result.",
        ),
    ),
)
FORECASTS = Table(
    "results",
    "forecasts",
    "What each scenario would do and what that rests on, for each analysis that looks ahead.",
    (
        SPEC,
        Column("scenario", "VARCHAR", "What the scenario changes, in words."),
        Column("added", "DOUBLE", "What it adds, in `unit`. Negative if it takes some away."),
        Column("unit", "VARCHAR", "What `added` counts, such as homes or m2 of floorspace."),
        Column("low", "DOUBLE", "Lower end of the range of `added`; NULL if there is no range."),
        Column("high", "DOUBLE", "Upper end of that range."),
        Column("range_covers", "VARCHAR", "What kind of range that is, in words."),
        Column("change", "DOUBLE", "`added` as a share of the baseline: 0.25 is 25% more."),
        Column("main_assumption", "VARCHAR", "The assumed input that moves the answer most."),
        Column(
            "is_compared", "BOOLEAN", "Whether the model was compared with a change that happened."
        ),
        Column("comparison", "VARCHAR", "What that comparison found, or that there was none."),
        Column("summary", "VARCHAR", "The scenario and what it adds, in one sentence."),
        Column("answer", "VARCHAR", "The whole forecast, in words that can be quoted."),
    ),
)


@dataclass(frozen=True)
class Headline:
    """Which of a method's estimates answer its question, and so stand in the view `headlines`."""

    terms: tuple[str, ...]
    specs: str = "main"
    """A regular expression that the whole name of the spec must match."""
    at_step: int | None = None
    """A path is shown at the step nearest to this one, or else at its end."""
    is_claim: bool = False
    """Whether it claims an effect, so that no other coefficient may lead in place of its terms."""
    stand_in: str | None = None
    """The one term that leads a claim when none of its own terms was estimated."""


@dataclass(frozen=True)
class Findings:
    """Plain data, so that it can come back from another process. Findings add up with `+`."""

    estimates: Sequence[pd.DataFrame] = ()
    """Blocks of rows for `results.estimates`; see `estimators.tidy`."""
    tables: Mapping[Table, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[Note] = ()
    exclusions: Sequence[Exclusion] = ()

    def __add__(self, other: Findings) -> Findings:
        import pandas as pd

        tables = dict(self.tables)
        for table, rows in other.tables.items():
            tables[table] = pd.concat([tables[table], rows]) if table in tables else rows
        return Findings(
            [*self.estimates, *other.estimates],
            tables,
            [*self.notes, *other.notes],
            [*self.exclusions, *other.exclusions],
        )


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """What one scenario would do. The columns of `FORECASTS` explain its fields."""

    spec: str = "main"
    scenario: str
    added: float
    unit: str
    low: float | None = None
    high: float | None = None
    range_covers: str | None = None
    change: float | None = None
    main_assumption: str | None = None
    is_compared: bool
    comparison: str
    summary: str
    details: Sequence[str] = ()
    """Further sentences of the answer, such as those on its range."""

    @property
    def answer(self) -> str:
        """The summary, the details, and then how the model has been compared with events."""
        return " ".join([self.summary, *self.details, self.comparison])

    @property
    def findings(self) -> Findings:
        """Its row of `forecasts`, to add to an analysis's other findings."""
        import pandas as pd

        row = asdict(self) | {"answer": self.answer}
        return Findings(tables={FORECASTS: pd.DataFrame([row], columns=FORECASTS.column_names)})


def optional_spec(spec: str, estimate: Callable[[], Findings]) -> Findings:
    """A spec's findings; or, if the data cannot give it, a note that says why."""
    try:
        return estimate()
    except (IdentificationError, ConvergenceError) as error:
        return Findings(notes=[Note(f"Not estimated: {error}", spec=spec)])
