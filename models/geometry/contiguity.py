"""Which polygons are neighbours."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from storage.common.arrays import Floats, Indices
from storage.common.errors import InputError


def contiguity(shapes: ArrayLike, *, corners: bool = False, gap: float = 0.0) -> Indices:
    """Find the pairs of polygons that are neighbours.

    Parameters
    ----------
    shapes : array of Shapely polygons
        The areas.
    corners : bool
        Whether a shared point is enough. By default neighbours must share an edge.
    gap : float
        Polygons up to this far apart, in the unit of their coordinates, count as touching.

    Returns
    -------
    array of shape (pairs, 2)
        The positions of each pair.
    """
    polygons = np.asarray(shapes, dtype=object)
    if polygons.ndim != 1 or not shapely.is_geometry(polygons).all() or not 0 <= gap < np.inf:
        raise InputError("`shapes` must be a sequence of Shapely polygons, and `gap` 0 or more.")
    grown = shapely.buffer(polygons, gap, quad_segs=2) if gap else polygons
    pairs = shapely.STRtree(polygons).query(grown, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    if corners:
        return np.asarray(pairs)
    shared = shapely.intersection(grown[pairs[:, 0]], shapely.boundary(polygons)[pairs[:, 1]])
    return np.asarray(pairs[shapely.length(shared) > 4 * gap])  # a corner shares about two gaps


def bridges(shapes: ArrayLike, edges: Indices, weights: Floats, floor: float) -> Indices:
    """Further edges that tie each island lighter than the floor to the nearest other land."""
    polygons, added = np.asarray(shapes, dtype=object), np.empty((0, 2), np.intp)
    while True:
        links = np.vstack([edges, added])
        graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(len(polygons),) * 2)
        count, island = connected_components(graph, directed=False)
        totals = np.bincount(island, weights)
        if count == 1 or totals.min() >= floor:
            return added
        own, rest = (np.flatnonzero((island == totals.argmin()) == side) for side in (True, False))
        pairs, apart = shapely.STRtree(polygons[rest]).query_nearest(
            polygons[own], return_distance=True
        )
        here, there = pairs[:, apart.argmin()]
        added = np.vstack([added, [own[here], rest[there]]])
