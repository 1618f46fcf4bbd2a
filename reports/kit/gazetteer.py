"""What a reader needs to find their way on a map: the names of places, landmarks and water."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from reports.kit.stored import Stored, presentation
from storage.common.arrays import Floats, Shapes
from storage.common.errors import suggest
from storage.warehouse import Warehouse
from storage.warehouse.engine import qualified, quote

_MOST_LANDMARKS = 2000
_LABEL_SHAPE = 5
"""About how many times as wide as it is high a label is."""


def names(stored: Stored, ids: pd.Series, role: str = "areas") -> pd.Series:
    """The name of each place in the source that had this role. One with no name keeps its id."""
    kind, _, source = stored.step_for(role).partition(".")
    named = _named(stored.db, source, "id") if kind == "source" else None
    if named is None:
        return ids.astype(str)
    by_id = named.drop_duplicates("id").set_index("id")["name"]
    return ids.map(by_id).fillna(ids).astype(str)


def landmarks(db: Warehouse) -> pd.DataFrame:
    """The `name`, `x`, `y` and `clearance_m` of each landmark, with the first sources first.

    Platforms or entrances that share a name and lie close together are one landmark.
    """
    found = (_named(db, source, "geometry") for source in presentation(db).maps.landmarks)
    sources = [rows for rows in found if rows is not None]
    if not sources:
        return pd.DataFrame(columns=["name", "x", "y", "clearance_m"])
    rows = pd.concat(sources, ignore_index=True)
    spots = shapely.point_on_surface(rows.geometry.to_numpy())
    rows = rows[["name"]].assign(x=shapely.get_x(spots), y=shapely.get_y(spots)).dropna()
    rows = rows[~rows.round(-3).duplicated()].head(_MOST_LANDMARKS)
    return rows.assign(clearance_m=_clearance(rows.x.to_numpy(), rows.y.to_numpy()))


def water(stored: Stored) -> Shapes:
    """The polygons that the study's `[maps]`, or the analysis itself, says are water."""
    sources = {*presentation(stored.db).maps.water, stored.settings.get("water")}
    layers = (
        stored.db.frame(f"SELECT geometry FROM {qualified(f'source.{source}')}").geometry
        for source in sorted(filter(None, sources))
        if "geometry" in _columns(stored.db, source)
    )
    shapes = np.array([shape for layer in layers for shape in layer], dtype=object)
    return np.asarray(shapes[shapely.get_dimensions(shapes) == 2])


def faults(db: Warehouse) -> Iterator[str]:
    """What the study asks its maps to show, and its sources do not have."""
    shown = presentation(db)
    for name, source in shown.sources.items():
        if not (columns := _columns(db, name)):
            continue
        if name in (*shown.maps.landmarks, *shown.maps.water) and "geometry" not in columns:
            yield f"The maps leave out source '{name}', as it has no locations or shapes."
        label = source.label or "name"
        if (source.label or name in shown.maps.landmarks) and label.lower() not in columns:
            yield (
                f"The maps show no names from source '{name}', as it has no column '{label}'. Set "
                f"its `label` to the column of names. {suggest(label.lower(), sorted(columns))}"
            )


def _named(db: Warehouse, source: str, column: str) -> pd.DataFrame | None:
    """A column of a source, beside each row's `name`. None if it lacks either."""
    described = presentation(db).sources.get(source)
    label = (described and described.label) or "name"
    if not {column, label.lower()} <= _columns(db, source):
        return None
    return db.frame(
        f"SELECT {quote(column)}, {quote(label)}::VARCHAR AS name "
        f"FROM {qualified(f'source.{source}')} WHERE {quote(label)} IS NOT NULL ORDER BY row_id"
    )


def _columns(db: Warehouse, source: str) -> set[str]:
    path = f"source.{source}"
    return {name.lower() for name in db.columns(qualified(path))} if db.exists(path) else set()


def _clearance(x: Floats, y: Floats) -> Floats:
    """How high each label may be, in metres, before it covers one that comes before it."""
    apart = np.maximum(np.abs(x[:, None] - x) / _LABEL_SHAPE, np.abs(y[:, None] - y))
    return np.asarray(apart.min(axis=1, initial=1e9, where=np.tri(len(x), k=-1, dtype=bool)))
