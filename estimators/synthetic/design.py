"""Which places of a panel are treated, from when, and which may stand in for them."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from estimators.panels.calendars import fiscal_doubts
from estimators.panels.groups import SharedDates, shared_dates
from estimators.panels.panel import Panel
from estimators.periods import Period
from estimators.verdicts.evidence import FEWEST_EARLIER_PERIODS, NO_SKIP, Skip
from storage.common.arrays import Floats, Indices, Mask
from storage.common.errors import IdentificationError, InputError, listing
from storage.common.findings import Findings
from storage.common.notes import Note

FEWEST_DONORS = 2
"""For an estimate. A test needs more."""


@dataclass(frozen=True)
class Cohort:
    """The treated places that began together. It is followed in the periods before `stop`."""

    members: Indices
    start: int
    stop: int
    skip: Skip = NO_SKIP

    @property
    def earlier(self) -> int:
        """How many periods its twin is fitted to."""
        return self.start - self.skip.before

    @property
    def onset(self) -> int:
        """The first period that counts in the estimate."""
        return self.start + self.skip.after

    def backdated(self) -> Self:
        """The earlier periods alone, of which up to the last third pass for later ones."""
        moved = min(self.stop - self.onset, self.earlier // 3)
        return type(self)(self.members, self.earlier - moved, self.earlier)


@dataclass(frozen=True)
class Side:
    """The treated places, or the donors."""

    ids: Sequence[str]
    names: Sequence[str]
    group: Indices
    """The cluster of each, numbered from 0. With no `cluster`, each place is its own."""

    @classmethod
    def of(cls, panel: Panel, chosen: Mask) -> Self:
        ids = panel.began.index[chosen]
        group = pd.factorize(ids if panel.cluster is None else panel.cluster[chosen])[0]
        return cls([*map(str, ids)], panel.names[chosen].tolist(), group)

    @property
    def groups(self) -> int:
        return int(self.group.max()) + 1


@dataclass(frozen=True)
class Design:
    periods: Sequence[str]
    treated: Floats
    """A row for each place, and a column for each period, as in `donors`."""
    donors: Floats
    treated_side: Side
    donor_side: Side
    cohorts: Sequence[Cohort]
    weight: Floats
    """Of each treated place."""
    units: Floats | None = None
    """What a rise of one in the outcome comes to, in each treated place and period."""
    is_log: bool = False
    """Whether the outcomes are the logs of the panel's."""
    shared_dates: SharedDates | None = None

    @property
    def is_clustered(self) -> bool:
        return any(side.groups < len(side.ids) for side in (self.treated_side, self.donor_side))

    @property
    def n_obs(self) -> int:
        return self.treated.size + self.donors.size

    @cached_property
    def steps(self) -> Indices:
        """Periods since the start, by cohort and period."""
        return np.array([np.arange(len(self.periods)) - each.start for each in self.cohorts])

    @cached_property
    def before(self) -> Mask:
        """By cohort and period, the cells that the twins are fitted to."""
        return np.array([np.arange(len(self.periods)) < each.earlier for each in self.cohorts])

    @cached_property
    def after(self) -> Mask:
        """Those that count in the estimate."""
        period = np.arange(len(self.periods))
        return np.array([(each.onset <= period) & (period < each.stop) for each in self.cohorts])

    @cached_property
    def sizes(self) -> Floats:
        """The weight of each cohort."""
        return np.array([self.weight[each.members].sum() for each in self.cohorts])

    def mean(self, values: Floats, cells: Mask) -> Floats:
        """Over some cells of the last two axes, cohort and period, by the cohorts' weights."""
        weights = self.sizes[np.nonzero(cells)[0]]
        return np.asarray(values[..., cells] @ weights / weights.sum())

    def pretending(self, drawn: Indices) -> Self:
        """With these donors in the treated places' stead, and the rest of their clusters gone."""
        group = self.donor_side.group
        is_kept = (group[:, None] != group[drawn]).all(axis=1)
        return replace(self, treated=self.donors[drawn], donors=self.donors[is_kept])

    def without_donors(self, gone: int) -> Self:
        """For fitting alone, since `donor_side` no longer matches the donors."""
        return replace(self, donors=np.delete(self.donors, gone, axis=0))

    def without_treated(self, gone: int) -> Self:
        rest = (replace(each, members=each.members[each.members != gone]) for each in self.cohorts)
        return replace(self, cohorts=[each for each in rest if len(each.members)])

    def backdated(self) -> Self:
        return replace(self, cohorts=[each.backdated() for each in self.cohorts], units=None)


def design(
    panel: Panel,
    date: datetime.date | Period | None = None,
    per: float | None = None,
    skip: Skip = NO_SKIP,
) -> tuple[Design, Findings]:
    """The design, and what it leaves out. The panel's flags may hold `treated` and `donors`."""
    date = _as_day(date)
    panel = _usable(_chosen(panel, date), skip)
    start, periods = panel.start, len(panel.labels)
    treated = start < periods
    if (donors := np.count_nonzero(~treated)) < FEWEST_DONORS:
        raise IdentificationError(
            f"too few donors: {donors} untreated place{' has' if donors else 's have'} every "
            f"period of the window, and a twin needs {FEWEST_DONORS}. "
            "Add places, widen `donors`, or narrow `window`."
        )
    outcome, start = panel.outcome, start[treated]
    weight = np.ones(len(start))
    if panel.weight is not None:
        # Later weights could carry the policy's own effect.
        earlier = np.arange(periods) < start[:, None]
        weight = panel.weight.to_numpy()[treated].mean(axis=1, where=earlier)
    found = Design(
        panel.labels,
        outcome.to_numpy()[treated],
        outcome.to_numpy()[~treated],
        Side.of(panel, treated),
        Side.of(panel, ~treated),
        [Cohort(np.flatnonzero(start == at), int(at), periods, skip) for at in np.unique(start)],
        weight,
        _population(panel, treated) / per if per else None,
        panel.is_log,
        shared := shared_dates(panel),
    )
    doubts = fiscal_doubts(panel.midyear_month, [date] if isinstance(date, datetime.date) else [])
    warned = Findings(notes=[shared.note, *doubts] if shared else doubts)
    return found, panel.left_out + warned + _late_in_its_period(panel, date)


def _as_day(date: datetime.date | Period | None) -> datetime.date | Period | None:
    """A timestamp, or a day in quotes, as that day. A period stays as it is."""
    if isinstance(date, str):
        with suppress(ValueError):
            return datetime.date.fromisoformat(date)
    return date.date() if isinstance(date, datetime.datetime) else date


def _chosen(panel: Panel, date: datetime.date | Period | None) -> Panel:
    """The treated places, with their starts, and the donors."""
    flags = pd.DataFrame(index=panel.began.index) if panel.flags is None else panel.flags
    last = panel.outcome.columns[-1]
    has_begun = panel.began <= last
    if "treated" not in flags and (date is not None or not has_begun.any()):
        raise InputError(
            "no place is marked as treated. Set `treated` and `date`; or, with neither, give the "
            "panel a `began` that falls within the window."
        )
    treated = flags.get("treated", has_begun)
    if not treated.any():
        raise InputError(
            "`treated` matches no place that has rows in the window. The ids include "
            f"{listing(flags.index)}."
        )
    if date is not None:
        first = panel.calendar.span(date)[0]
        panel = replace(panel, began=panel.began.mask(treated, first))
    if len(waiting := flags.index[treated & (panel.began > last)]):
        raise InputError(
            f"the policy has not begun in {listing(waiting)} by {panel.labels[-1]}, the last "
            "period. Set `date`, or the panel's `began`, to a period within the window."
        )
    offered = flags.get("donors", ~treated)
    chosen = panel.without(~(treated | offered), "being neither treated nor a donor")
    # That was asked for, so it is counted without a warning.
    chosen = replace(chosen, left_out=replace(chosen.left_out, notes=panel.left_out.notes))
    return chosen.without((has_begun & ~treated)[chosen.began.index], "a policy of their own")


def _usable(panel: Panel, skip: Skip) -> Panel:
    labels, start = panel.labels, panel.start
    early = (start < len(labels)) & (start - skip.before < FEWEST_EARLIER_PERIODS)
    late = (start < len(labels)) & (start + skip.after >= len(labels))
    if not (treated := (start < len(labels)) & ~early).any():
        raise IdentificationError(
            f"a twin needs {FEWEST_EARLIER_PERIODS} periods before the policy, and there are "
            f"{max(start[early].max() - skip.before, 0)}{' outside `skip`' * bool(skip.before)}: "
            f"the data start in {labels[0]}. Add earlier data, widen `window`, or check the date."
        )
    if not (treated := treated & ~late).any():
        raise InputError(
            "`skip` leaves no period after the policy. Skip fewer periods, or widen `window`."
        )
    if (gaps := panel.outcome[treated].isna()).any(axis=1).all():
        first = gaps.index[0]
        if panel.ended is not None and (ended := panel.ended[first]) <= gaps.columns[-1]:
            raise IdentificationError(
                f"the policy of '{panel.names[first]}' is taken to be repealed in "
                f"{panel.calendar.label(ended)}, where its `treated` or `began` goes back to 0 or "
                "empty. End `window` before then, or fill in that column if it stayed in force."
            )
        lacking = [label for label, gap in zip(labels, gaps.iloc[0], strict=True) if gap]
        raise IdentificationError(
            f"every treated place has gaps: '{panel.names[first]}' has no outcome in "
            f"{listing(lacking)}. Fill them (a period in which nothing was built needs a row with "
            "0), or narrow `window`."
        )
    reason = f"having under {FEWEST_EARLIER_PERIODS} periods before their policy"
    panel = panel.without(early, reason)
    return panel.without(late[~early], "having no treated period outside `skip`").balanced()


def _population(panel: Panel, treated: Mask) -> Floats:
    if panel.population is None:
        raise InputError("`per` needs a `population`. Give the panel one.")
    later = np.arange(len(panel.labels)) >= panel.start[treated, None]
    population = panel.population[treated].where(later, 0)
    if len(lacking := population.index[population.isna().any(axis=1)]):
        raise InputError(
            f"`per` needs a `population` in every treated period, and {listing(lacking)} "
            f"lack{'s' * (len(lacking) == 1)} one. Fill it in, or remove `per`."
        )
    return np.asarray(population)


def _late_in_its_period(panel: Panel, date: datetime.date | Period | None) -> Findings:
    calendar = panel.calendar
    if not isinstance(date, datetime.date) or calendar.share_before(date) < 0.5:
        return Findings()
    said = (
        f"Most of {calendar.label(calendar.of(date))} came before {date}, yet it counts as "
        "treated, which dilutes any effect. Consider setting `date` to the next period."
    )
    return Findings(notes=[Note(said)])
