"""What a policy's land does to the limit of each location in a city model."""

from dataclasses import dataclass

import numpy as np
import shapely

from sql.core import engine
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Capacity:
    """The floor area that a policy's zoning allows in each shape, on the land that it maps."""

    before: np.ndarray
    after: np.ndarray
    mapped_m2: np.ndarray


def capacity(db: Warehouse, land: str, shapes: np.ndarray) -> Capacity:
    """Under the old zoning and the new.

    Land that stops being residential keeps its floor area, as a limit covers both uses.
    """
    pieces = engine.fetch(db, engine.table(db, land))
    is_converted = pieces.exclusion.notna() & (pieces.far_after == 0)
    after = pieces.far_after.mask(is_converted, pieces.far_before)
    shape, piece, shared = _overlaps(shapes, pieces.geometry.to_numpy())
    return Capacity(
        np.bincount(shape, shared * pieces.far_before.to_numpy()[piece], len(shapes)),
        np.bincount(shape, shared * after.to_numpy()[piece], len(shapes)),
        np.bincount(shape, shared, len(shapes)),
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
