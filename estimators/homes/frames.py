"""A forecast of homes on a user's own frames."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from estimators.homes import answer
from estimators.homes.assumptions import Assumptions
from estimators.homes.elasticity import Measured, implied
from estimators.homes.projection import Projection, Range
from estimators.homes.tables import SCORES
from estimators.homes.town import Town
from estimators.homes.years import Years
from estimators.verdicts.frames import Judgement
from storage.common.errors import InputError, listing, suggest
from storage.common.findings import FORECASTS


@dataclass(frozen=True)
class HomesForecast:
    """How many homes a rezoning would add, with the rows that a study would store.

    Attributes
    ----------
    change : Range
        The proportional change in building on rezoned land: 0.25 is 25% more.
    extra_units : Range
        The homes that are added over all the years, on land that already allowed some.
    extrapolated_units : Range
        Further homes, on land where none were allowed.
    answer : str
        The forecast and what it rests on, in words that can be quoted.
    estimates, by_area, scores : DataFrame
        The rows of the views `estimates`, `homes_by_area` and `homes_scores`.
    exclusions : DataFrame
        The `count` of permits left out for each `reason`.
    notes : sequence of str
        Warnings, such as that the model lost its backtest.
    """

    change: Range
    extra_units: Range
    extrapolated_units: Range
    answer: str
    estimates: pd.DataFrame
    by_area: pd.DataFrame
    scores: pd.DataFrame
    exclusions: pd.DataFrame
    notes: Sequence[str]


def forecast(
    land: pd.DataFrame,
    permits: pd.DataFrame,
    *,
    date: datetime.date | str | None = None,
    measured: Measured | None = None,
    share_completed: pd.Series | None = None,
    **assumptions: Any,
) -> HomesForecast:
    """Forecast the homes that a rezoning would add, as `homes_forecast` does.

    Parameters
    ----------
    land : DataFrame
        A row for each parcel or other piece of land, indexed by its id. It has `area`, `zone`,
        `hectares`, `limit` and `new_limit`, and may have `new_zone`. The limits may be in any one
        unit, and are 0 where homes are not allowed.
    permits : DataFrame
        A row for each past project, with its `date`, the id of its `parcel` in `land`, and its
        `units` (by default 1).
    date : date or str, optional
        When the rezoning took effect, if it has. Later permits then score the forecast.
    measured : Measured, optional
        What `measure` found for a past rezoning.
    share_completed : Series, optional
        The share of projects that are complete, indexed by years since their permit. It adds the
        term `extra_completed`.
    **assumptions
        Any of the study file's `window`, `years`, `elasticity`, `elasticity_sd`, `pace`,
        `pace_sd`, `displacement` and `seed`.

    Returns
    -------
    HomesForecast

    Examples
    --------
    >>> import pandas as pd
    >>> from lotline import homes
    >>> land = pd.DataFrame({"area": ["east", "west"], "zone": "house", "hectares": 50})
    >>> land = land.assign(limit=1, new_limit=[4, 1])
    >>> days = pd.date_range("2015-01-01", "2020-12-31", periods=240)
    >>> permits = pd.DataFrame({"date": days, "parcel": [0, 1] * 120})
    >>> found = homes.forecast(land, permits, years=10, elasticity=0.5)
    >>> print(f"{found.change.estimate:+.0%}, or {found.extra_units.estimate:.0f} homes")
    +100%, or 200 homes
    """
    assumed, town = _assumptions(assumptions), town_of(land, permits)
    if share_completed is not None and not (
        share_completed.between(0, 1).all() and share_completed.index.is_monotonic_increasing
    ):
        raise InputError("`share_completed` must hold shares from 0 to 1, in order of its years.")
    found = Projection.of(town, assumed, _day(date), measured, share_completed)
    findings = answer.findings(found, "the rezoning")
    left_out = [(each.reason, each.count) for each in findings.exclusions if each.count]
    notes = [note.message for note in findings.notes]
    if "units" not in permits:
        notes.append("`permits` has no column 'units', so each permit is counted as one home.")
    return HomesForecast(
        found.change,
        found.extra_units(assumed.years),
        found.extrapolated_units(assumed.years),
        findings.tables[FORECASTS].answer.iloc[0],
        pd.concat(findings.estimates, ignore_index=True),
        found.by_area,
        findings.tables[SCORES].reset_index(drop=True),
        pd.DataFrame(left_out, columns=["reason", "count"]),
        notes,
    )


def measure(
    land: pd.DataFrame,
    permits: pd.DataFrame,
    verdict: Judgement,
    date: datetime.date | str,
    *,
    level: float = 0.95,
) -> Measured:
    """Find the elasticity of building to the limit that a past rezoning's verdict implies.

    Parameters
    ----------
    land, permits : DataFrame
        As `forecast` takes them, with the limits from before and after the past rezoning. The
        verdict's treated land is taken to be that whose limit rose, unless `land` has a column
        `treated`, which is missing on land that is on neither side.
    verdict : Judgement
        What `lotline.permits.verdict` found for that rezoning.
    date : date or str
        When it took effect.
    level : float, default 0.95
        The level of the verdict's interval.

    Returns
    -------
    Measured
        To be passed to `forecast`.
    """
    if not 0.5 < level < 1:
        raise InputError("`level` must lie between 0.5 and 1.")
    town = town_of(land, permits)
    return implied(town, Years.of(town, None, _day(date)).past, verdict, level, verdict.reason)


def town_of(land: pd.DataFrame, permits: pd.DataFrame) -> Town:
    _require(land, "land", ["area", "zone", "hectares", "limit", "new_limit"])
    _require(permits, "permits", ["date", "parcel"])
    if not land.index.is_unique:
        raise InputError("The index of `land` has repeated ids. Give each row its own.")
    sizes = {name: _numbers(land, name) for name in ("hectares", "limit", "new_limit")}
    if wrong := [name for name, values in sizes.items() if (values < 0).any()]:
        raise InputError(f"In `land`, {listing(wrong)} must not be negative.")
    if len(strays := permits.parcel[(row := land.index.get_indexer(permits.parcel)) < 0]):
        raise InputError(
            f"Some permits name a `parcel` that is not in the index of `land`: "
            f"{listing(strays.unique())}. Set that index to the ids, or drop those permits."
        )
    is_text = not pd.api.types.is_numeric_dtype(permits.date)
    dates = pd.to_datetime(permits.date if is_text else permits.date.astype(str), errors="coerce")
    if dates.isna().any():
        raise InputError(
            f"`date` has values that are no dates: {listing(permits.date[dates.isna()])}."
        )
    side = land.get("treated", sizes["new_limit"] > sizes["limit"])
    pieces = land[["area", "zone"]].assign(
        **sizes,
        new_zone=land.get("new_zone"),
        zone_group=None,
        side=side.astype("boolean"),
        exclusion=None,
    )
    units = _numbers(permits, "units") if "units" in permits else 1.0
    projects = pd.DataFrame({"date": dates, "units": units, "row": row})
    return Town.of(pieces.reset_index(drop=True), projects.reset_index(drop=True))


def _require(frame: pd.DataFrame, name: str, columns: Sequence[str]) -> None:
    if frame.empty:
        raise InputError(f"`{name}` has no rows.")
    for column in columns:
        if column not in frame:
            raise InputError(
                f"`{name}` needs a column '{column}'. {suggest(column, map(str, frame))}"
            )
        if frame[column].isna().any():
            raise InputError(f"In `{name}`, '{column}' has missing values. Fill or drop them.")


def _numbers(frame: pd.DataFrame, column: str) -> pd.Series:
    values = pd.to_numeric(frame[column], errors="coerce").astype(float)
    if (wrong := ~np.isfinite(values)).any():
        raise InputError(
            f"'{column}' must hold numbers, and it has {listing(frame[column][wrong])}."
        )
    return values


def _assumptions(given: dict[str, Any]) -> Assumptions:
    try:
        return Assumptions(**given)
    except ValidationError as error:
        problems = (
            f"`{each['loc'][0]}`: {each['msg'].removeprefix('Value error, ')}"
            for each in error.errors()
        )
        raise InputError("\n".join(problems)) from None


def _day(date: datetime.date | str | None) -> datetime.date | None:
    if date is None:
        return None
    if pd.isna(day := pd.to_datetime(str(date), errors="coerce")):
        raise InputError(f"`date` is '{date}', which is no date. Write it as '2019-04-19'.")
    return datetime.date(day.year, day.month, day.day)
