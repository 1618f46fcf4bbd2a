"""The places and periods of a panel that can be compared, as the imputation takes them."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from estimators.panels import rates
from estimators.panels.panel import Panel
from estimators.periods import Calendar
from estimators.verdicts import linear, trimming
from estimators.verdicts.imputation import Family
from estimators.verdicts.places import Places
from estimators.verdicts.words import Names, Words
from storage.common.arrays import Floats, Indices, Mask
from storage.common.errors import IdentificationError, InputError, listing
from storage.common.findings import Findings
from storage.common.notes import Note

FamilyName = Literal["linear", "poisson"]

_FAMILIES: dict[FamilyName, Family] = {"linear": linear, "poisson": rates}
_IN_RUNS = (
    "Places with neighboring ids share their dates, as counties do under their states' laws. The "
    "verdict's placebos keep such runs together, but the other intervals take places to be "
    "independent, and are too narrow. Give the panel a `cluster`, such as the state."
)


class _Uneven(Places):
    """With gaps or changing weights, pooling rows would mix the effects of places and periods."""

    def merged(self, start: Indices | None = None) -> Self:
        return self if start is None else replace(self, start=start)

    def by_epoch(self) -> Self:
        return self


@dataclass(frozen=True)
class PanelSample:
    """An area is a cluster, or else one place. Arrays are by place and period, 0 in a gap."""

    is_poisson: bool
    ids: pd.Index
    rows: Places
    """Each row counts once."""
    weight: Floats
    """With a mean of one over the rows."""
    population: Floats
    """NaN where it is not given."""
    calendar: Calendar
    periods: pd.Index
    left_out: Findings

    @classmethod
    def of(cls, panel: Panel, family: FamilyName) -> Self:
        _require_design(panel, family)
        has_base = _FAMILIES[family].has_base
        panel = panel.without(panel.start == 0, "being treated from the first period")
        places = _places(panel)
        panel = panel.without(
            places.ever & ~has_base(places), "having no outcome before the policy"
        )
        trimmed = trimming.trim(_FAMILIES[family], _places(panel), panel.labels)
        rows, notes = trimmed.places, list(trimmed.notes)
        periods = panel.outcome.columns[: rows.periods]
        if len(late := rows.areas[~rows.ever & np.isfinite(panel.began[rows.areas])]):
            said = f"are treated only after {panel.labels[rows.periods - 1]}, so they are controls"
            notes.append(Note(f"{len(late):,} place(s) {said}: {listing(late)}.", "info"))

        def laid_out(values: pd.DataFrame | None, default: float) -> Floats:
            given = default if values is None else values.loc[rows.areas, periods].to_numpy()
            return np.where(rows.counts > 0, given, 0.0)

        weight, population = laid_out(panel.weight, 1), laid_out(panel.population, np.nan)
        weight *= rows.counts.sum() / weight.sum()
        left_out = panel.left_out + Findings(notes=notes, exclusions=trimmed.exclusions)
        ids = rows.areas
        if panel.cluster is not None:
            area, areas = pd.factorize(panel.cluster[ids])
            rows = replace(rows, areas=areas, area=area)
        elif rows.xy is None and _comes_in_runs(rows.start):
            rows = replace(rows, xy=np.outer(np.arange(len(ids)), [1.0, 0.0]))
            left_out += Findings(notes=[Note(_IN_RUNS)])
        return cls(
            family == "poisson", ids, rows, weight, population, panel.calendar, periods, left_out
        )

    @property
    def family(self) -> Family:
        return _FAMILIES["poisson" if self.is_poisson else "linear"]

    @property
    def fit(self) -> linear.Fit:
        return (rates.Fit if self.is_poisson else linear.Fit)(self.weighted)

    @property
    def weighted(self) -> Places:
        weight = self.weight
        places = replace(self.rows, totals=weight * self.rows.totals, counts=weight)
        even = np.outer(weight.sum(axis=1), weight.sum(axis=0)) / weight.sum()
        return places if np.allclose(weight, even, 1e-9, 0) else _Uneven(**vars(places))

    def clusters(self, cells: Mask) -> Indices:
        """For each column of a mask over places, how many areas it marks."""
        return np.asarray(np.count_nonzero(self.rows.by_area(cells.astype(float)), axis=0))

    def words(self, names: Names, outcome: str) -> Words:
        labels = [self.calendar.label(period) for period in self.periods]
        area = "place" if len(self.ids) == len(self.rows.areas) else "cluster"
        if_too_few = "For a few treated places, use `synthetic_control`."
        return Words(names, outcome, labels, self.is_poisson, area, if_too_few)

    @property
    def years(self) -> Floats:
        return np.asarray(self.periods, float) / self.calendar.per_year


def _places(panel: Panel) -> Places:
    outcome, xy = panel.outcome, None if panel.xy is None else panel.xy.to_numpy(float)
    totals, counts = outcome.fillna(0).to_numpy(float), outcome.notna().to_numpy(float)
    return Places(outcome.index, np.arange(len(outcome)), panel.start, totals, counts, xy)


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
    if family == "poisson" and (negative := (panel.outcome < 0).any(axis=1)).any():
        raise InputError(
            f"the outcome is negative in {listing(negative.index[negative])}, which no count can "
            "be. Set `family` to 'linear'."
        )
    if np.isinf(panel.began).all():
        raise IdentificationError(
            "no place has a `began`. Give the panel that column, with the date of each place's "
            "policy, and 0 or nothing where it had none."
        )
    if not ((panel.start > 0) & (panel.start < len(panel.labels))).any():
        raise IdentificationError(
            f"no policy began after {panel.labels[0]} and by {panel.labels[-1]}, so no place is "
            "seen both before and after. Widen `window`, or check that `began` holds dates."
        )
