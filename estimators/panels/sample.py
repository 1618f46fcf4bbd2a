"""The places and periods of a panel that can be compared, as the estimators take them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy import sparse

from estimators.columns import dummies
from estimators.panels import rates
from estimators.panels.groups import SharedDates, shared_dates
from estimators.panels.panel import Panel
from estimators.periods import Calendar
from estimators.verdicts import linear, trimming
from estimators.verdicts.evidence import NO_SKIP, Skip
from estimators.verdicts.imputation import Family
from estimators.verdicts.places import Places
from estimators.verdicts.words import Names, Words
from storage.common.arrays import Floats, Indices, Mask
from storage.common.errors import IdentificationError, InputError, listing
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note

FamilyName = Literal["linear", "poisson"]

_FAMILIES: dict[FamilyName, Family] = {"linear": linear, "poisson": rates}
_IN_RUNS = (
    "Places with neighboring ids share their dates, as counties do under their states' laws. The "
    "verdict's placebos keep such runs together, but the other intervals take places to be "
    "independent, and are too narrow. Give the panel a `cluster`, such as the state."
)


@dataclass(frozen=True)
class _Uneven(Places):
    """With gaps, changing weights or covariates, pooling rows would mix up their effects."""

    regressors: Floats = field(kw_only=True, default_factory=lambda: np.empty(0))

    @property
    def covariates(self) -> Floats:
        return self.regressors

    def only(self, kept: Mask, periods: int) -> Self:
        return replace(super().only(kept, periods), regressors=self.regressors[:, kept, :periods])

    def merged(self, start: Indices | None = None) -> Self:
        return self if start is None else replace(self, start=start)

    def by_epoch(self) -> Self:
        return self


@dataclass(frozen=True)
class PanelSample:
    """An area is a cluster, or else one place. Arrays are by place and period, 0 in a gap."""

    is_poisson: bool
    is_log: bool
    names: pd.Index
    given: Places
    """Each row counts once, and each place starts at its policy's date."""
    skip: Skip
    weight: Floats
    """With a mean of one over the rows."""
    population: Floats
    """NaN where it is not given."""
    covariates: Floats
    """By covariate, place and period, each standardised."""
    calendar: Calendar
    periods: pd.Index
    left_out: Findings
    shared_dates: SharedDates | None
    repealed: Indices
    """By period, how many places have no row because their policy was repealed."""

    @classmethod
    def of(cls, panel: Panel, family: FamilyName, skip: Skip = NO_SKIP) -> Self:
        _require_design(panel, family)
        panel, rows, left_out = _comparable(panel, _FAMILIES[family], skip.before)
        ids, periods = rows.areas, panel.outcome.columns[: rows.periods]

        def laid_out(values: pd.DataFrame | None, default: float) -> Floats:
            given = default if values is None else values.loc[ids, periods].to_numpy()
            return np.where(rows.counts > 0, given, 0.0)

        weight, population = laid_out(panel.weight, 1), laid_out(panel.population, np.nan)
        weight *= rows.counts.sum() / weight.sum()
        given = {name: laid_out(values, 0) for name, values in panel.covariates.items()}
        covariates, notes = _standardised(given, rows.counts > 0)
        names, shared = pd.Index(panel.names[ids]), shared_dates(panel)
        rows = replace(rows, areas=names)
        if panel.cluster is not None:
            area, areas = pd.factorize(panel.cluster[ids])
            rows = replace(rows, areas=areas, area=area)
        elif rows.xy is None and _comes_in_runs(rows.start):
            rows = replace(rows, xy=np.outer(np.arange(len(ids)), [1.0, 0.0]))
            notes += [] if shared else [Note(_IN_RUNS)]
        ended = np.empty(0) if panel.ended is None else panel.ended[ids].to_numpy()
        sample = cls(
            family == "poisson",
            panel.is_log,
            names,
            rows,
            skip,
            weight,
            population,
            covariates,
            panel.calendar,
            periods,
            left_out + Findings(notes=[*notes, shared.note] if shared else notes),
            shared,
            (ended[:, None] <= periods.to_numpy()).sum(axis=0),
        )
        if not (sample.rows.treated * weight).any():
            raise InputError(
                "`skip` leaves no period after the policy that has controls. Skip fewer periods."
            )
        return sample

    @property
    def family(self) -> Family:
        return _FAMILIES["poisson" if self.is_poisson else "linear"]

    @property
    def is_proportional(self) -> bool:
        return self.is_poisson or self.is_log

    @cached_property
    def rows(self) -> Places:
        """With `skip` applied: a place starts at the first period that nothing is imputed from."""
        return self.given.skipping(*self.skip)

    @property
    def skipped(self) -> Findings:
        rows = self.rows
        count = int(rows.counts[~rows.treated & ~rows.untreated].sum())
        return Findings(exclusions=[Exclusion("skipped", count)] if count else [])

    @cached_property
    def weighted(self) -> Places:
        return self.weigh(self.rows)

    def weigh(self, rows: Places) -> Places:
        weight = self.weight
        places = replace(rows, totals=weight * rows.totals, counts=weight)
        even = np.outer(weight.sum(axis=1), weight.sum(axis=0)) / weight.sum()
        if np.allclose(weight, even, 1e-9, 0) and not self.covariates.size:
            return places
        return _Uneven(**vars(places), regressors=self.covariates)

    @cached_property
    def fit(self) -> linear.Fit:
        return self.fit_with(None, None)

    @np.errstate(all="ignore")
    def fit_with(self, z: Floats | None, which: Indices | None) -> linear.Fit:
        return (rates.Fit if self.is_poisson else linear.Fit)(self.weighted, z, which)

    @cached_property
    def imputed(self) -> Floats:
        """Each row's outcome without the policy, times its weight."""
        fit = self.fit
        return fit.places.counts if self.is_poisson else self.weighted.totals - fit.residuals

    @property
    def levels(self) -> Floats:
        """The outcome as the source gave it."""
        return np.exp(self.rows.totals) * self.rows.counts if self.is_log else self.rows.totals

    @cached_property
    def size(self) -> Floats:
        """How much each row weighs in an estimate. A count weighs by its place's usual level."""
        if not self.is_poisson:
            return self.weight
        counts = self.rows.counts * self.rows.untreated
        usual = (counts * self.rows.totals).sum(axis=1) / counts.sum(axis=1).clip(1)
        return np.asarray(self.weight * usual[:, None])

    @property
    def has_varying_weights(self) -> bool:
        most = self.weight.max(axis=1, keepdims=True)
        return not np.allclose(self.weight, most * self.rows.counts, 1e-9, 0)

    @cached_property
    def steps(self) -> Indices:
        """By cohort and period, as in `Places.steps`."""
        return np.arange(self.rows.periods) - self.rows.cohorts[:, None] + 1

    @cached_property
    def later(self) -> Mask:
        """By cohort and period, the cells that count in the overall effect."""
        return self.steps > sum(self.skip)

    def by_place(self, cells: Mask) -> Mask:
        """A mask by cohort and period, for each of the cohorts' places. Other places are False."""
        return np.vstack([cells, np.zeros_like(cells[:1])])[self._cohort_of]

    def by_cohort(self, values: Floats | Mask) -> Floats:
        """Values by place and period, summed over each cohort's places."""
        return np.asarray(self._members @ values)

    def clusters(self, cells: Mask) -> Indices:
        """For each column of a mask over places, how many areas it marks."""
        return np.asarray(np.count_nonzero(self.rows.by_area(cells.astype(float)), axis=0))

    @property
    def sides(self) -> tuple[int, int]:
        """How many areas have places that are treated, and places that never are."""
        return int(self.clusters(self.rows.ever)), int(self.clusters(~self.rows.ever))

    @property
    def noun(self) -> str:
        return "place" if len(self.names) == len(self.rows.areas) else "cluster"

    def words(self, names: Names, outcome: str) -> Words:
        return Words(
            names,
            outcome,
            [self.calendar.label(period) for period in self.periods],
            self.is_proportional,
            self.noun,
            "For a few treated places, use `synthetic_control`.",
            on="in",
        )

    @property
    def years(self) -> Floats:
        return np.asarray(self.periods, float) / self.calendar.per_year

    @cached_property
    def _cohort_of(self) -> Indices:
        return np.searchsorted(self.rows.cohorts, self.rows.start)

    @cached_property
    def _members(self) -> sparse.csr_array:
        return sparse.csr_array(dummies(np.where(self.rows.ever, self._cohort_of, -1)).T)


def _comparable(panel: Panel, family: Family, before: int) -> tuple[Panel, Places, Findings]:
    """Leave out what cannot be imputed, where each place reacts `before` periods early."""
    panel = panel.without(panel.start == 0, "being treated from the first period")
    panel = panel.without(
        (panel.start <= before) & (panel.start < len(panel.labels)),
        "having no period before those that are skipped",
    )
    places = _places(panel, before)
    if before and not places.ever.any():
        raise InputError(
            "`skip` leaves no period before the policy. Skip fewer, or widen `window`."
        )
    panel = panel.without(
        places.ever & ~family.has_base(places), "having no outcome before the policy"
    )
    trimmed = trimming.trim(family, _places(panel, before), panel.labels)
    rows, notes, exclusions = trimmed.places, list(trimmed.notes), list(trimmed.exclusions)
    start = np.where(rows.ever, rows.start + before, rows.start).clip(max=rows.periods)
    # A place whose policy comes just after the last period is a control until it may foresee it.
    if (foreseen := ~rows.untreated & (start == rows.periods)[:, None]).any():
        exclusions.append(
            Exclusion("skipped before a later policy", int(rows.counts[foreseen].sum()))
        )
        rows = replace(rows, totals=rows.totals * ~foreseen, counts=rows.counts * ~foreseen)
    rows = replace(rows, start=start)
    if len(late := rows.areas[~rows.ever & np.isfinite(panel.began[rows.areas])]):
        said = f"Some places are treated only after {panel.labels[rows.periods - 1]}, so they are"
        notes.append(Note(f"{said} controls: {listing(panel.names[late])}.", "info"))
    return panel, rows, panel.left_out + Findings(notes=notes, exclusions=exclusions)


def _standardised(covariates: dict[str, Floats], has_row: Mask) -> tuple[Floats, list[Note]]:
    """With a warning of those that the place effects absorb, and without those that never vary."""
    kept, fixed = [], []
    for name, values in covariates.items():
        known = np.where(has_row, values, np.nan)
        if (np.nanmin(known, axis=1) == np.nanmax(known, axis=1)).all():
            fixed.append(name)
        if np.nanmin(known) < np.nanmax(known):
            kept.append(np.nan_to_num((known - np.nanmean(known)) / np.nanstd(known)))
    said = (
        f"Some covariates never change within a place: {listing(fixed)}. The place effects absorb "
        "them, so they alter neither `main` nor the verdict, and only `callaway_santanna` adjusts "
        "for them. To let them matter in `main`, add their product with the year."
    )
    return np.reshape(kept, (-1, *has_row.shape)), [Note(said)] if fixed else []


def _places(panel: Panel, before: int) -> Places:
    """Each starts `before` periods ahead of its policy, which may lie past the last period."""
    outcome, xy = panel.outcome, None if panel.xy is None else panel.xy.to_numpy(float)
    totals, counts = outcome.fillna(0).to_numpy(float), outcome.notna().to_numpy(float)
    beyond = (panel.began.to_numpy() - outcome.columns[-1] - 1).clip(0)
    start = (panel.start + beyond - before).clip(0, outcome.shape[1]).astype(np.intp)
    return Places(outcome.index, np.arange(len(outcome)), start, totals, counts, xy)


def _comes_in_runs(start: Indices) -> bool:
    """Whether places that are next in order of id differ in date far less often than by chance.

    With one run for each date, the ids were only given out by cohort.
    """
    by_chance = (len(start) - 1) * (1 - np.sum((np.bincount(start) / len(start)) ** 2))
    changes = np.count_nonzero(np.diff(start))
    return bool(
        len(np.unique(start)) <= changes < min(by_chance / 2, by_chance - 3 * np.sqrt(by_chance))
    )


def _require_design(panel: Panel, family: FamilyName) -> None:
    if family not in _FAMILIES:
        raise InputError(f"'{family}' is no `family`. Use 'linear' or 'poisson'.")
    if family == "poisson" and panel.is_log:
        raise InputError("The family 'poisson' gives proportional changes already. Remove `scale`.")
    if family == "poisson" and (negative := (panel.outcome < 0).any(axis=1)).any():
        raise InputError(
            f"the outcome is negative in {listing(panel.names[negative])}, which no count can "
            "be. Set `family` to 'linear'."
        )
    if np.isinf(panel.began).all():
        raise IdentificationError(
            "no place has a `began`. Give the panel that column, with the date of each place's "
            "policy, and 0 or nothing where it had none. Or give it `treated`, which is 0 before "
            "a place's policy and 1 under it."
        )
    if not ((panel.start > 0) & (panel.start < len(panel.labels))).any():
        raise IdentificationError(
            f"no policy began after {panel.labels[0]} and by {panel.labels[-1]}, so no place is "
            "seen both before and after. Widen `window`, or check that `began` holds dates."
        )
