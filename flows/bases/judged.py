"""The keys of an analysis that ends in a verdict."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, model_validator

from estimators.verdicts.evidence import Skip, VerdictSettings
from estimators.verdicts.words import Names
from flows.graph.analysis import Analysis
from flows.graph.plan import Plan
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.common.settings import Level, Settings


class SkippedPeriods(Settings):
    """How many periods the verdict leaves out before the policy's first, and from it on."""

    before: int = Field(default=0, ge=0, le=10_000)
    """How many periods to leave out just before the policy, as when builders rushed to beat it."""
    after: int = Field(default=0, ge=0, le=10_000)
    """How many of the policy's first periods to leave out, as when homes take years to complete."""


class Judged(Analysis):
    title: str | None = Field(None, min_length=1)
    """What the answer calls the policy, such as "the 2019 rezoning". By default it is the policy's
    own `title`."""
    control_title: str | None = Field(None, min_length=1)
    """What the answer calls the places that the treated ones are compared with."""
    level: Level = 0.95
    """The confidence level of the verdict's test and of every interval."""
    placebos: int = Field(VerdictSettings.placebos, ge=19, le=99_999)
    """How many imaginary policies the real one is compared with, to see what chance alone can do.
    Above a `level` of 0.975 the default is larger."""
    seed: int = Field(0, ge=0)
    """The seed of those imaginary policies and of any other random draws, so that a refresh repeats
    exactly."""
    large: float | None = Field(None, gt=0)
    """The rise that counts as a large effect, as a share: 0.5 means 50% more. If the interval rules
    out such a rise, and a fall by the same factor, the verdict's reason is `no_large_effect`. The
    default is 0.5 for building and 0.05 for prices. For a panel it is a share of the treated
    places' untreated level."""
    skip: SkippedPeriods = Field(default_factory=SkippedPeriods)
    """Periods next to the policy's date that the verdict leaves out of its estimate, as in
    `{ before = 1, after = 2 }`."""

    @property
    def verdict_settings(self) -> VerdictSettings:
        skip = Skip(self.skip.before, self.skip.after)
        return VerdictSettings(self.level, self.placebos, self.seed, self.large, skip)

    @property
    def names(self) -> Names:
        return Names(self.title or Names.policy, control=self.control_title or Names.control)

    @model_validator(mode="after")
    def _enough_placebos(self) -> Self:
        size = self.verdict_settings.size
        if "placebos" in self.model_fields_set and (self.placebos + 1) * size <= 1:
            raise ValueError(
                f"with {self.placebos} `placebos`, no p-value is under {size:g}. "
                "Use more, or lower `level`."
            )
        return self

    def judging(self, plan: Plan, name: str | None) -> dict[str, Any]:
        """The keys that it takes from its policy, and placebos enough for its level."""
        taken: dict[str, Any] = {}
        if "placebos" not in self.model_fields_set:
            taken["placebos"] = max(
                self.placebos, min(round(5 / self.verdict_settings.size), 10_000) - 1
            )
        if name:
            policy = plan.policy(name)
            usual = f"the {'rezoning' if policy.is_overlay else 'policy'} '{name}'"
            taken["title"] = self.title or policy.title or usual
            taken["control_title"] = self.control_title or policy.control_title
        return taken


class JudgedOnLand(Judged):
    """One that compares a policy's treated land with its control land."""

    treated_title: str | None = Field(None, min_length=1)
    """What the answer calls the treated land."""

    @property
    def names(self) -> Names:
        return replace(super().names, treated=self.treated_title or Names.treated)

    def judging(self, plan: Plan, name: str | None) -> dict[str, Any]:
        taken = super().judging(plan, name)
        if name:
            policy = plan.policy(name)
            near = policy.near and f"land within {policy.within_m:,g} m of '{policy.near}'"
            ring = policy.control_m and "land {:,g} to {:,g} m away".format(*policy.control_m)
            taken["treated_title"] = self.treated_title or policy.treated_title or near
            taken["control_title"] = taken["control_title"] or ring
        return taken

    def has_many_dates(self, plan: Plan, name: str | None) -> bool:
        """Whether its policy has. It may then set no date of its own."""
        if not (name and plan.policy(name).date_sql):
            return False
        if keys := {"date", "reference"} & self.model_fields_set:
            raise InputError(
                f"policy '{name}' has many dates, and each cohort is measured from its own. Remove "
                f"`{min(keys)}`."
            )
        return True


def needing_one_date(specs: Iterable[str], were_asked_for: bool) -> list[Note]:
    named = listing(specs, 20)
    message = f"Skipped, for the policy has many dates and the paper's design has one: {named}."
    return [Note(message, "warning" if were_asked_for else "info")] if named else []
