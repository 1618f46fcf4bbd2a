"""A caller's own frame of places and periods, typed as a source of kind `panel` would be."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators.panels.adoption import IN_FORCE
from estimators.panels.panel import COVARIATE, GROUP
from storage.common import period_labels
from storage.common.arrays import Indices
from storage.common.errors import InputError, listing, suggest
from storage.common.prose import counted

_REQUIRED = ("id", "date", "outcome")
_NUMBERS = ("outcome", "weight", "population")
_STANDARD = (*_REQUIRED, *_NUMBERS, "began", "treated", "cluster")
_LAST_YEAR = 2200
_MOST_DRIFT = 0.01
"""How far a place's coordinates may wander between rows, as a share of all places' spread."""


def checked_rows(
    frame: pd.DataFrame,
    cluster: str | None = None,
    covariates: Sequence[str] = (),
    fiscal_year_start: int | None = None,
) -> pd.DataFrame:
    """A frame's columns as `Panel.of` takes them. `cluster` and `covariates` name columns."""
    if absent := [name for name in _REQUIRED if name not in frame]:
        raise InputError(
            f"The panel has no column {listing(absent)}. Rename the ones that are meant; its "
            f"columns are {listing(frame.columns, most=30)}."
        )
    if frame.empty or frame.columns.has_duplicates:
        raise InputError("The panel needs rows, and a name of its own for each column.")
    if fiscal_year_start not in (None, *range(1, 13)):
        raise InputError("`fiscal_year_start` must be a month, from 1 to 12.")
    if cluster and cluster not in frame:
        cluster = cluster.strip('"')  # as a study's SQL would write it
    named = dict.fromkeys(covariates, "covariates") | ({cluster: "cluster"} if cluster else {})
    for name, key in named.items():
        if name not in frame:
            hint = suggest(str(name), map(str, frame.columns))
            raise InputError(f"`{key}` names '{name}', which is no column of the panel. {hint}")
    frame = frame.reset_index(drop=True)
    as_given = {"id": "id", "name": "name", "cluster": cluster or "cluster", IN_FORCE: "treated"}
    as_given |= {f"{GROUP}{name}": name for name in frame.columns if _could_group(frame, name)}
    columns = {
        key: pd.Series(np.asarray(frame[name])) for key, name in as_given.items() if name in frame
    }
    columns |= _dates(frame, fiscal_year_start)
    columns |= {name: _numbers(frame[name]) for name in _NUMBERS if name in frame}
    columns |= {f"{COVARIATE}{name}": _covariate(frame[name]) for name in covariates}
    if _has_coordinates(frame.drop(columns=[name for name in covariates if name in ("x", "y")])):
        columns |= {name: _numbers(frame[name]) for name in ("x", "y")}
    rows = pd.DataFrame(columns)
    for name in ("id", "date", "x", "y"):
        if name in rows and (empty := rows[name].isna().sum()):
            raise InputError(
                f"`{name}` is empty in {counted(empty, 'row')}. Fill them in, or drop them."
            )
    return rows


def _could_group(frame: pd.DataFrame, name: str) -> bool:
    plain = ("string", "categorical", "integer", "floating", "mixed-integer-float")
    return name not in _STANDARD and pd.api.types.infer_dtype(frame[name]) in plain


def _has_coordinates(frame: pd.DataFrame) -> bool:
    """Whether `x` and `y` are a location, and not a covariate and an outcome of those names."""
    if "x" not in frame or "y" not in frame:
        return False
    xy = frame[["x", "y"]].apply(pd.to_numeric, errors="coerce").astype(float)
    drift = (xy - xy.groupby(frame.id).transform("mean")).std()
    is_outcome = xy.eq(_numbers(frame.outcome), axis=0).all()
    return bool(((drift <= _MOST_DRIFT * xy.std()) & ~is_outcome).all())


def _covariate(column: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(column) in ("string", "categorical"):
        return column.astype("str")
    return _numbers(column)


def _numbers(column: pd.Series) -> pd.Series:
    try:
        return column.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{column.name}` must hold numbers: {error}.") from None


def _dates(frame: pd.DataFrame, fiscal_year_start: int | None) -> dict[str, pd.Series]:
    """`date` and `began`. Years stay numbers, and so do periods that are merely numbered."""
    codes, periods = _distinct(frame.date)
    way = period_labels.read_labels(_texts(periods).dropna().tolist())
    dates = {"date": _read(periods, way, fiscal_year_start).iloc[codes]}
    if "began" in frame:
        codes, given = _distinct(frame.began)
        is_always, is_never = (
            np.array([means(str(value)) for value in given], bool)
            for means in (period_labels.means_always, period_labels.means_never)
        )
        began = _read(given.mask(is_always | is_never), way, fiscal_year_start)
        is_number = pd.api.types.is_numeric_dtype(began)
        earliest = -np.inf if is_number else pd.Timestamp("1700-01-01", tz=began.dt.tz)
        dates["began"] = began.mask(is_always, earliest).iloc[codes]
    return {name: values.reset_index(drop=True) for name, values in dates.items()}


def _distinct(column: pd.Series) -> tuple[Indices, pd.Series]:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return codes, pd.Series(np.asarray(values) if is_categorical else values, name=column.name)


def _texts(column: pd.Series) -> pd.Series:
    return column.astype("str").where(column.notna())


def _read(
    column: pd.Series,
    way: period_labels.Labels | None,
    fiscal_year_start: int | None,
) -> pd.Series:
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(column):
        return column
    text = _texts(column)
    labels, days = text.dropna().unique(), {}
    way = way or period_labels.read_labels(labels.tolist())
    if way and not way.are_numbered:
        days = {label: day for label in labels if (day := way.first_day(label))}
    elif fiscal_year_start and all(map(period_labels.fiscal_year, labels)):
        days = {n: f"{period_labels.fiscal_year(n)}-{fiscal_year_start:02}-01" for n in labels}
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    if not days and numbers[text.notna()].notna().all():
        if len(wrong := numbers[(numbers % 1 > 0) | (numbers.abs() > _LAST_YEAR)]):
            raise InputError(
                f"`{column.name}` holds numbers that are no years, such as {wrong.iloc[0]:.10g}. "
                "Convert it with `pandas.to_datetime`."
            )
        return numbers
    try:
        written = text.map({label: days.get(label, label.removesuffix(".0")) for label in labels})
        return pd.to_datetime(written, format="ISO8601")
    except ValueError:
        raise InputError(
            f"`{column.name}` must hold years, timestamps, or text such as '2019-04-01' or "
            "'2019m4'. Convert it with `pandas.to_datetime`, or for years such as '2019-20' give "
            "`fiscal_year_start`."
        ) from None
