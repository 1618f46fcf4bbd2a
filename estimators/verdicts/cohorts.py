"""The estimate by cohort and by time since treatment, and the event study behind it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.inference import student
from estimators.verdicts.evidence import FEWEST_AREAS
from estimators.verdicts.imputation import Family, Jackknifed
from estimators.verdicts.places import Places
from estimators.verdicts.words import Words
from storage.common.arrays import Floats, Indices, Mask
from storage.common.errors import listing
from storage.common.notes import Note


@dataclass(frozen=True)
class Effects:
    """On the family's scale: log points for `poisson`."""

    keys: Indices
    """Starts or steps, in order."""
    estimates: Floats
    covariance: Floats
    """By the jackknife over areas. NaN for an estimate that rests on too few of them."""
    areas: Indices
    """How many have treated land with rows behind each estimate."""
    counts: Floats
    """Those rows."""

    @classmethod
    def of(cls, fits: Mapping[int, Jackknifed], places: Places, key: Indices, used: Mask) -> Self:
        """`key` and `used` are by place and period, and say which cells lie behind each fit."""
        keys, n = np.array(list(fits)), len(places.areas)
        cell, counts = (key - key.min()) * n + places.area[:, None], places.counts * used
        cell = np.broadcast_to(cell, counts.shape).ravel()
        rows = np.bincount(cell, counts.ravel(), (np.ptp(key) + 1) * n).reshape(-1, n)
        rows = rows[keys - key.min()]
        areas = np.count_nonzero(rows, axis=1)
        without = np.array([fit.without for fit in fits.values()])
        without[(areas < FEWEST_AREAS) | ~np.isfinite(without).all(axis=1)] = np.nan
        influence = without - without.mean(axis=1, keepdims=True)
        estimates = np.array([fit.estimate for fit in fits.values()])
        covariance = (n - 1) / n * influence @ influence.T
        return cls(keys, estimates, covariance, areas, rows.sum(axis=1))

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def rows(self, term: str, spec: str, words: Words, level: float) -> pd.DataFrame:
        """As `words` reports them, with Student's intervals."""
        found = student(self.estimates, self.std_errors, level, np.maximum(self.areas - 1, 1))
        for name in ("estimate", "ci_low", "ci_high"):
            found[name] = words.reported(found[name])
        found["std_error"] = found["std_error"] * (1 + found["estimate"]) ** words.is_proportional
        finite = {name: np.where(np.isfinite(v), v, np.nan) for name, v in found.items()}
        return tidy.rows(term, spec=spec, n_obs=self.counts.round(), **finite)


@dataclass(frozen=True)
class Cohorts:
    """See `Parts` for what each is measured against."""

    by_cohort: Effects
    by_step: Effects
    against_base: Effects
    words: Words
    level: float

    @classmethod
    def of(cls, family: Family, places: Places, words: Words, level: float) -> Self:
        """`places` are trimmed, and `words` name their periods."""
        places = places.merged()
        parts, treated = family.parts(places), ~places.untreated
        return cls(
            Effects.of(parts.by_cohort, places, places.start[:, None], treated),
            Effects.of(parts.by_step, places, places.steps, treated),
            Effects.of(parts.against_base, places, places.steps, places.ever[:, None]),
            words,
            level,
        )

    def cohort_rows(self, term: str, spec: str) -> pd.DataFrame:
        """`period` is the cohort's first treated period."""
        rows = self.by_cohort.rows(term, spec, self.words, self.level)
        return rows.assign(period=[self.words.periods[start] for start in self.by_cohort.keys])

    def step_rows(self, term: str, spec: str) -> pd.DataFrame:
        rows = self.by_step.rows(term, spec, self.words, self.level)
        return rows.assign(step=pd.array(self.by_step.keys, "Int64"))

    def event_study_rows(self, term: str, spec: str) -> pd.DataFrame:
        rows = self.against_base.rows(term, spec, self.words, self.level)
        rows = rows.assign(step=pd.array(self.against_base.keys, "Int64"))
        both = pd.concat([rows, tidy.rows(term, 0.0, spec=spec, step=0)])
        return both.sort_values("step", ignore_index=True)

    def notes(self, spec: str = "main") -> Iterator[Note]:
        cohorts = self.by_cohort
        if len(small := cohorts.keys[cohorts.areas < FEWEST_AREAS]):
            named = listing(self.words.periods[start] for start in small)
            yield Note(
                f"{len(small):,} of the {len(cohorts.keys):,} cohorts ({named}) have records in "
                f"fewer than {FEWEST_AREAS} areas after their date. They count in the overall "
                "estimate, but their own estimates get no interval. Longer periods pool cohorts.",
                spec=spec,
            )
        yield Note(
            "Step 1 is a cohort's first treated period. The event study measures every step, "
            "earlier and later, against step 0, the period before that. The overall estimate, and "
            "those by cohort and by step, are measured against all earlier periods. Steps far "
            "from 0 rest on fewer cohorts.",
            "info",
            spec,
        )
