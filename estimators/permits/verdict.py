"""The verdict on permits, and what it comes to in dwellings."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.periods import Calendar
from estimators.permits.displacement import net_units
from estimators.permits.event_study import event_study
from estimators.verdicts import checks, poisson
from estimators.verdicts.evidence import Evidence, VerdictSettings, weigh
from estimators.verdicts.many_dates import ManyDates, with_later_cohorts
from estimators.verdicts.places import Places
from estimators.verdicts.sentence import no_verdict, verdict
from estimators.verdicts.tables import SPEC, Check, Verdict
from estimators.verdicts.trimming import trim
from estimators.verdicts.words import Names, Words
from storage.common.findings import Findings
from storage.common.prose import about, number, percent

_NET = "Net figure"


@dataclass(frozen=True)
class Permits:
    cells: pd.DataFrame
    """As `Places.of` takes them, with periods counted from the window's first."""
    calendar: Calendar
    window: range
    projects: pd.DataFrame | None = None
    """The largest permits, each with a `name`. None if every permit is for one dwelling."""

    @classmethod
    def of(cls, cells: pd.DataFrame, calendar: Calendar, window: range) -> "Permits":
        """From cells that also have their `largest` permit's dwellings."""
        if ((cells.largest == 1) & (cells.total == cells["count"])).all():
            return cls(cells, calendar, window)
        # In each period: the largest on control land, on land to be treated, and on treated land.
        kinds = [cells.start < len(window), cells.start <= cells.period, cells.period]
        is_largest = cells.largest == cells.groupby(kinds).largest.transform("max")
        rows = cells[is_largest].sort_values(["area", "start"])
        rows = rows.groupby([kind[rows.index] for kind in kinds]).head(1)
        names = [
            f"a permit for {number(units, 1)} dwellings in area '{area}' in "
            f"{calendar.label(window[period])}"
            for units, area, period in zip(rows.largest, rows.area, rows.period, strict=True)
        ]
        projects = rows.assign(name=names, total=rows.largest, count=1)
        return cls(cells, calendar, window, projects.sort_values(["start", "period"]))

    @property
    def noun(self) -> str:
        return "permits" if self.projects is None else "dwellings"

    def words(self, names: Names) -> Words:
        counted = "permits" if self.projects is None else "dwellings permitted"
        return Words(names, f"the number of {counted}", [*map(self.calendar.label, self.window)])


@dataclass(frozen=True)
class Amounts:
    extra_units: float
    breakeven_displacement: float
    """The share of its building that control land would have had to lose for none to be new."""

    @property
    def rows(self) -> pd.DataFrame:
        return tidy.named(asdict(self), spec=SPEC)

    @classmethod
    def of(cls, evidence: Evidence) -> "Amounts":
        places = evidence.places
        treated_after = places.totals[~places.untreated].sum()
        with np.errstate(all="ignore"):
            extra = treated_after * -np.expm1(-evidence.change.estimate)
        if not np.isfinite(extra):
            return cls(np.nan, np.nan)
        if extra <= 0 or len(starts := np.unique(places.start[places.ever])) > 1:
            return cls(extra, np.nan)
        treated, control = (places.totals[side].sum(axis=0) for side in (places.ever, ~places.ever))
        moved = extra / (1 + treated[: starts[0]].sum() / control[: starts[0]].sum())
        return cls(extra, moved / (control[starts[0] :].sum() + moved))


@dataclass(frozen=True)
class NetFigure:
    """The paper's net figure, which assumes that control land would have kept to a line."""

    units: float
    line: pd.Series
    """What control land would have built by that line, in each later period."""
    built: pd.Series

    @classmethod
    def of(cls, panel: pd.DataFrame, reference: int) -> "NetFigure":
        control = panel[~panel.treated].groupby("period").units.sum()
        built, first = control.loc[reference + 1 :], control.index[0]
        slope = (control[reference] - control[first]) / (reference - first)
        line = control[reference] + slope * (built.index.to_series() - reference)
        return cls(net_units(event_study(panel, reference)).estimate, line, built)

    def objection(self, extra_units: float) -> str | None:
        if (self.line <= 0).any():
            return "that line falls to zero"
        if self.built.sum() >= self.line.sum():
            return "control land built more than that line, so no building is seen to have moved"
        if not 0 <= self.units <= extra_units:
            return "the result does not lie between zero and the extra building on treated land"
        return None


def judge(
    permits: Permits, names: Names, settings: VerdictSettings, net: NetFigure | str | None = None
) -> tuple[Verdict, Amounts]:
    """`net` is the paper's figure, or the reason why there is none."""
    cells, words = Places.of(permits.cells, len(permits.window)), permits.words(names)
    if cells.ever.all() or not cells.ever.any() or cells.start.min() < 1:
        reason = "the periods studied do not lie on both sides of its date."
        return no_verdict(words, reason), Amounts(np.nan, np.nan)
    return _weighed(permits, cells, words, settings, net)[:2]


def judge_cohorts(permits: Permits, names: Names, settings: VerdictSettings) -> ManyDates:
    """For land with dates of its own, whose starts are as `trim` takes them."""
    given = Places.of(permits.cells, len(permits.window))
    trimmed = trim(poisson, given, permits.words(names).periods)
    cells, projects = trimmed.places, permits.projects
    if projects is not None:
        projects = projects[trimmed.holds(projects)]
        projects = projects.assign(start=projects.start.clip(upper=cells.periods))
    permits = replace(permits, window=permits.window[: cells.periods], projects=projects)
    words = permits.words(with_later_cohorts(names, cells, not given.ever.all()))
    found, amounts, evidence = _weighed(permits, cells, words, settings)
    further = Findings([amounts.rows], notes=trimmed.notes, exclusions=trimmed.exclusions)
    return ManyDates(found, evidence, words, further)


def _weighed(
    permits: Permits,
    cells: Places,
    words: Words,
    settings: VerdictSettings,
    net: NetFigure | str | None = None,
) -> tuple[Verdict, Amounts, Evidence]:
    per_year = permits.calendar.per_year
    evidence = weigh(poisson, cells, np.array(permits.window) / per_year, settings)
    amounts = Amounts.of(evidence)
    own = [checks.incomplete_period(cells.counts.sum(axis=0), words.periods, per_year)]
    if net is not None:
        own.append(_net_figure(net, amounts, permits.noun))
    further = list(_in_units(amounts, permits.noun))
    large = np.log1p(settings.large or 0.5)
    return verdict(evidence, words, own, permits.projects, further, large=large), amounts, evidence


def _in_units(amounts: Amounts, noun: str) -> Iterator[str]:
    if np.isfinite(extra := amounts.extra_units):
        way = "more" if extra > 0 else "fewer"
        yield f"That is about {about(round(abs(extra)))} {way} {noun}."
    if np.isfinite(share := amounts.breakeven_displacement):
        yield (
            "For none of them to be new to the city, control land would have had to lose "
            f"{percent(share, 2)} of its building to treated land."
        )


def _net_figure(net: NetFigure | str, amounts: Amounts, noun: str) -> Check:
    if isinstance(net, str):
        return Check(_NET, None, None, f"There is no figure net of building that moved: {net}")
    if objection := net.objection(amounts.extra_units):
        message = (
            "The figure net of building that moved is not quoted. It assumes that control land "
            f"would have kept to a straight line, and {objection}."
        )
        return Check(_NET, False, net.units, message)
    message = (
        "If control land would have kept to a straight line, and all of its shortfall moved to "
        f"treated land, about {about(round(net.units))} {noun} are new to the city."
    )
    return Check(_NET, True, net.units, message)
