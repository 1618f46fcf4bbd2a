"""A table of places and periods, checked and laid out with a row for each place."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.panels.adoption import adoption
from estimators.panels.calendars import calendar_for, fiscal_doubts, midyear_month, periods_of
from estimators.periods import Calendar, Frequency, Window
from estimators.verdicts.words import Names
from storage.common import limits
from storage.common.arrays import Indices
from storage.common.errors import IdentificationError, InputError, listing
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note
from storage.common.prose import counted

Scale = Literal["level", "log"]

COVARIATE, GROUP = "covariate:", "group:"
"""How the rows mark a user's own columns: as covariates, or as possible groups of places."""

_NO_LOG = "an outcome of zero or less, which has no log"


@dataclass(frozen=True)
class Panel:
    """Every frame has a row for each place. Periods are indices of the calendar."""

    calendar: Calendar
    outcome: pd.DataFrame
    """By id and period, both sorted; NaN in a gap. A period without any row has no column."""
    began: pd.Series
    """The first treated period, which may lie outside the window; infinite for never."""
    weight: pd.DataFrame | None = None
    population: pd.DataFrame | None = None
    """Laid out as `outcome`, as is `weight`."""
    xy: pd.DataFrame | None = None
    flags: pd.DataFrame | None = None
    """For each of some conditions, whether it holds in any of the place's rows."""
    left_out: Findings = Findings()  # noqa: RUF009
    """The count of every row that is not here, and the names of the places that are not."""
    cluster: pd.Series | None = None
    """The group that shares its shocks, such as a county's state."""
    name: pd.Series | None = None
    groups: pd.DataFrame | None = None
    """The user's other columns that are fixed within each place, and so could group places."""
    covariates: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Each is laid out as `outcome`. A column of categories gives one for each but the first."""
    is_log: bool = False
    """Whether `outcome` holds the log of what the source gave."""
    ended: pd.Series | None = None
    """The first period after a repeal, from which a place has no rows; infinite for none."""
    midyear_month: int | None = None
    """The month in which yearly rows are dated, if their years may be fiscal ones."""

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        frequency: Frequency | None = None,
        window: Window | None = None,
        flags: tuple[str, ...] = (),
        *,
        scale: Scale = "level",
        fiscal_year_start: int | None = None,
        is_dated: bool = False,
    ) -> Self:
        """Lay out rows that have an `id`, a `date` and an `outcome`.

        Dates are timestamps, or else numbers of years. The frequency is by default the dates' own.
        The other columns are optional, and are those that `rows.checked_rows` gives.
        `is_dated` says that the analysis has a `date` of its own for the policy.
        """
        if scale not in get_args(Scale):
            raise InputError(f"'{scale}' is no `scale`. Use 'level' or 'log'.")
        calendar, notes = calendar_for(rows, frequency, fiscal_year_start)
        rows = rows.assign(period=periods_of(rows.date, calendar).astype(int))
        places, policy = rows.groupby("id"), adoption(rows, calendar, is_dated)
        month = None if fiscal_year_start else midyear_month(rows.date, calendar)
        if "began" in rows and not pd.api.types.is_numeric_dtype(rows.began):
            # A bare year is stored as 1 January, and means the row of that year.
            days = rows.began[rows.began.dt.day_of_year > 1].drop_duplicates()
            notes += fiscal_doubts(month, days)
        periods = calendar.between(*window) if window else None
        rows, left_out = _usable(rows, calendar, periods, policy.ended, scale)
        _require_one_row_each(rows, calendar)
        if rows.id.nunique() * rows.period.nunique() > limits.PANEL_CELLS:
            raise InputError(
                f"its places and periods make over {limits.PANEL_CELLS:,} cells. Narrow `window`."
            )

        (row, ids), (column, seen) = (pd.factorize(rows[n], sort=True) for n in ("id", "period"))

        def wide(values: pd.Series) -> pd.DataFrame:
            cells = np.full((len(ids), len(seen)), np.nan)
            cells[row, column] = values
            return pd.DataFrame(cells, ids.rename("id"), seen.rename("period"))

        outcome = wide(np.log(rows.outcome) if scale == "log" else rows.outcome)
        ids, groups = outcome.index, _marked(rows, GROUP).groupby(rows.id)
        notes += [*policy.notes, *_gaps(outcome, policy.began.index, calendar)]
        return cls(
            calendar,
            outcome,
            policy.began[ids],
            wide(rows.weight) if "weight" in rows else None,
            wide(rows.population) if "population" in rows else None,
            places[["x", "y"]].mean().loc[ids] if "x" in rows else None,
            places[list(flags)].any().loc[ids] if flags else None,
            left_out + Findings(notes=notes),
            _cluster(rows) if "cluster" in rows else None,
            _names(rows) if "name" in rows else None,
            groups.first().loc[:, (groups.nunique() <= 1).all()],
            {str(name): wide(values) for name, values in _covariates(rows).items()},
            scale == "log",
            policy.ended[ids],
            month,
        )

    @property
    def labels(self) -> list[str]:
        return [self.calendar.label(period) for period in self.outcome.columns]

    @property
    def names(self) -> pd.Series:
        """By id, what sentences and figures call each place: its `name`, or else its id."""
        return self.began.index.to_series().astype("str") if self.name is None else self.name

    @property
    def start(self) -> Indices:
        """The position of each place's first treated period; past the last if it has none."""
        return np.asarray(np.searchsorted(self.outcome.columns, self.began))

    def without(self, places: ArrayLike, reason: str) -> Self:
        """Leave out the places that a mask marks, counting their rows and naming them."""
        gone = np.asarray(places, bool)
        if not gone.any():
            return self
        names = listing(self.names[gone], most=20)
        said = Findings(
            notes=[Note(f"Left out {counted(gone.sum(), 'place')}, for {reason}: {names}.")],
            exclusions=[Exclusion(reason, int(self.outcome[gone].count().sum()))],
        )
        kept = {
            each.name: value[~gone]
            for each in fields(self)
            if isinstance(value := getattr(self, each.name), pd.DataFrame | pd.Series)
        }
        covariates = {name: values[~gone] for name, values in self.covariates.items()}
        return replace(self, **kept, covariates=covariates, left_out=self.left_out + said)

    def balanced(self) -> Self:
        """Without the places that lack a period."""
        return self.without(self.outcome.isna().any(axis=1), "gaps in the window")


def names_of_places(title: str | None = None, control_title: str | None = None) -> Names:
    return Names(title or Names.policy, "treated places", control_title or "untreated places")


def _marked(rows: pd.DataFrame, mark: str) -> pd.DataFrame:
    own = {name: name.removeprefix(mark) for name in rows.columns if name.startswith(mark)}
    return rows[list(own)].rename(columns=own)


def _covariates(rows: pd.DataFrame) -> pd.DataFrame:
    given = _marked(rows, COVARIATE)
    for name, values in given.items():
        if values.equals(rows.outcome):
            raise InputError(f"the covariate '{name}' is the outcome. Take it out of `covariates`.")
        kinds = 0 if pd.api.types.is_numeric_dtype(values) else values.nunique()
        if kinds > limits.PANEL_CATEGORIES:
            raise InputError(
                f"the covariate '{name}' is text with {kinds:,} different values, and the limit is "
                f"{limits.PANEL_CATEGORIES}. Make it a number, or group its values."
            )
    if given.columns.empty:
        return given
    return pd.get_dummies(given, prefix_sep=" = ", drop_first=True)


def _names(rows: pd.DataFrame) -> pd.Series:
    """Each place's latest name, with its id where two places share one."""
    names = rows.sort_values("period").groupby("id").name.last().astype("str")
    ids = names.index.to_series().astype("str")
    return names.mask(names.duplicated(keep=False), names + " (" + ids + ")").fillna(ids)


def _cluster(rows: pd.DataFrame) -> pd.Series:
    by_place = rows.groupby("id").cluster
    if len(torn := (differ := by_place.nunique() != 1).index[differ]):
        raise InputError(
            f"`cluster` is empty, or changes over time, in {counted(len(torn), 'place')}: "
            f"{listing(torn)}. Give each place one."
        )
    return by_place.first()


def _usable(
    rows: pd.DataFrame, calendar: Calendar, window: range | None, ended: pd.Series, scale: Scale
) -> tuple[pd.DataFrame, Findings]:
    first, last = rows.period.min(), rows.period.max()
    window = window or range(first, last + 1)
    covariates = _marked(rows, COVARIATE)
    faults = {
        "outside the window": ~rows.period.between(window[0], window[-1]),
        "after a repeal": rows.period >= rows.id.map(ended),
        "no outcome": ~np.isfinite(rows.outcome.astype(float)),
        _NO_LOG: (rows.outcome <= 0) & (scale == "log"),
        "no covariate": (covariates.isna() | covariates.isin([np.inf, -np.inf])).any(axis=1),
    }
    for name in {"weight", "population"} & set(rows):
        if (wrong := (rows[name] < 0) | (rows[name] == np.inf)).any():
            raise InputError(
                f"`{name}` is negative or infinite in {counted(wrong.sum(), 'row')}, of "
                f"{listing(rows.id[wrong].unique())}. Correct them, or filter them out."
            )
    if "weight" in rows:
        faults["no weight"] = ~(rows.weight > 0)
    reason = pd.Series(np.select(list(faults.values()), list(faults), ""), rows.index)
    if (reason != "").all():
        raise IdentificationError(
            f"no row can be used: {listing(reason.unique())}. The rows run from "
            f"{calendar.label(first)} to {calendar.label(last)}; check `window` and `columns`."
        )
    counts = reason[reason != ""].value_counts()
    remedies = {
        _NO_LOG: "That drops the lowest outcomes, which can bias the estimate. For counts, leave "
        '`scale` out; `panel_did` takes them with family = "poisson".',
        "no covariate": "Fill them in, or name fewer `covariates`.",
    }
    return rows[reason == ""], Findings(
        notes=[
            Note(
                f"Left out {counted(counts[why], 'row')} with {why}, in "
                f"{listing(rows.id[reason == why].unique())}. {remedy}"
            )
            for why, remedy in remedies.items()
            if why in counts
        ],
        exclusions=[Exclusion(str(why), int(count)) for why, count in counts.items()],
    )


def _gaps(outcome: pd.DataFrame, ids: pd.Index, calendar: Calendar) -> list[Note]:
    """Notes on the places, and the periods, that have no usable row at all."""
    notes, periods = [], outcome.columns
    if len(lost := ids.difference(outcome.index)):
        said = f"The window has no usable row for {counted(len(lost), 'place')}: {listing(lost)}."
        notes.append(Note(said))
    if skipped := sorted(set(range(periods[0], periods[-1])) - set(periods)):
        said = (
            f"No place has a row in {listing(map(calendar.label, skipped))}. Steps count only "
            "the periods that have rows."
        )
        notes.append(Note(said))
    return notes


def _require_one_row_each(rows: pd.DataFrame, calendar: Calendar) -> None:
    if len(again := rows[rows.duplicated(["id", "period"])]):
        place, period = again.id.iloc[0], again.period.iloc[0]
        raise InputError(
            f"{counted(len(again), 'row repeats', 'rows repeat')} a place and "
            f"{calendar.frequency}, such as '{place}' in {calendar.label(period)}. A panel has one "
            "row for each. Check that `id` tells places apart and that `frequency` is that of the "
            "dates, or else total the rows first."
        )
