"""What a policy's land does to the limit of each location in a city model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from sql.core import engine
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Capacity:
    """The floor area that a policy's zoning allows in each shape, on the land that it maps."""

    before: np.ndarray
    after: np.ndarray
    mapped_m2: np.ndarray
    unknown_m2: np.ndarray
    """Mapped land for which the old zoning gives no floor-area ratio."""
    zero_m2: np.ndarray
    """Mapped land for which it gives a ratio of zero."""


def capacity(db: Warehouse, land: str, shapes: np.ndarray) -> Capacity:
    """The floor area of every use, since a limit covers homes and workplaces together.

    Land where the new zoning allows no homes is outside the policy, and keeps its floor area.
    """
    pieces = engine.fetch(db, engine.table(db, land))
    before = pieces.far_before + pieces.other_far_before
    is_outside = pieces.exclusion.notna() & (pieces.far_after == 0)
    after = pieces.far_after.mask(is_outside, before)
    shape, piece, shared = _overlaps(shapes, pieces.geometry.to_numpy())

    def total(per_m2: pd.Series) -> np.ndarray:
        return np.bincount(shape, shared * per_m2.fillna(0).to_numpy(float)[piece], len(shapes))

    return Capacity(
        before=total(before),
        after=total(after),
        mapped_m2=np.bincount(shape, shared, len(shapes)),
        unknown_m2=total(before.isna()),
        zero_m2=total(before == 0),
    )


def treated_shares(db: Warehouse, land: str, shapes: np.ndarray) -> np.ndarray:
    """The share of each shape that a policy treats."""
    pieces = engine.table(db, land)
    treated = engine.shapes(db, pieces.filter(pieces.treated))
    shape, _, shared = _overlaps(shapes, shapely.get_parts(shapely.union_all(treated)))
    return np.asarray(np.bincount(shape, shared, len(shapes)) / shapely.area(shapes))


def _overlaps(shapes: np.ndarray, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs that share land, and how much. Slivers from rounded coordinates do not count."""
    shape, piece = shapely.STRtree(pieces).query(shapes, predicate="intersects")
    shared = shapely.area(shapely.intersection(shapes[shape], pieces[piece]))
    is_real = shared > 1e-6 * shapely.area(shapes)[shape]
    return shape[is_real], piece[is_real], shared[is_real]
