"""SKATER: regions cut from a minimum spanning tree of the contiguity graph, above a weighted floor.

Each step makes the one cut that most lowers the sum of squares within regions. The tree is held in
depth-first order, in which every subtree is a run of positions, so that cumulative sums score all
of a region's cuts at once.
"""

import heapq
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from models.bounds import floats
from storage.common.arrays import Floats, Indices
from storage.common.errors import InputError

LEFT_OUT = -1
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Regions:
    """The contiguous regions that `skater` found.

    Attributes
    ----------
    labels : array of int
        Each area's region, from 0 in order of first appearance. It is -1 on an island that is
        lighter than the floor.
    within : float
        The sum of squares of the values about their regions' means.
    count : int
        The number of regions.
    """

    labels: Indices
    within: float

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1


def skater(
    values: ArrayLike,
    edges: ArrayLike,
    count: int,
    *,
    weights: ArrayLike = 1.0,
    floor: float = 0.0,
) -> Regions:
    """Group areas into contiguous regions of similar values, by the SKATER algorithm.

    Parameters
    ----------
    values : array
        A number, or a row of numbers, for each area.
    edges : array of shape (pairs, 2)
        The pairs of neighbours, as `contiguity` gives them.
    count : int
        The number of regions to aim for. The floor may leave fewer, and islands may force more.
    weights : array or float
        Each area's size, such as its number of sales.
    floor : float
        The least total weight of a region.

    Returns
    -------
    Regions

    Examples
    --------
    >>> from lotline.market import skater
    >>> skater([1, 2, 9, 10], [[0, 1], [1, 2], [2, 3]], 2).labels.tolist()
    [0, 0, 1, 1]
    """
    x = _checked_values(values)
    w = floats("weights", weights, (len(x),))
    if not (np.isfinite(w) & (w >= 0)).all() or not 0 <= floor < np.inf:
        raise InputError("`weights` and `floor` must be finite, and 0 or more.")
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"`count` is {count}, and must be a whole number from 1.")
    order, ends = _depth_first(_spanning_forest(x, _checked_edges(edges, len(x))))
    forest = _Forest(x[order], w[order], ends, floor * (1 - _ROUNDING))

    queue = [forest.region(tree) for tree in forest.trees()]
    if not queue:
        raise InputError(
            f"No connected set of areas reaches the floor of {floor:g}; all of them together "
            f"weigh {w.sum():g}. Lower it."
        )
    heapq.heapify(queue)
    while len(queue) < count and queue[0].cut is not None:
        for half in heapq.heappop(queue).halves():
            heapq.heappush(queue, forest.region(half))

    found = np.full(len(x), np.nan)
    for number, region in enumerate(queue):
        found[order[region.members]] = number
    within = sum(forest.x[r.members].var(axis=0).sum() * len(r.members) for r in queue)
    return Regions(pd.factorize(found)[0], float(within))


def nests(values: ArrayLike, count: int) -> Indices:
    """Group areas of similar values, whether or not they are neighbours.

    Parameters
    ----------
    values : array
        A number, or a row of numbers, for each area.
    count : int
        The number of groups.

    Returns
    -------
    array of int
        Each area's group. Groups are numbered upwards by their first value.
    """
    x = _checked_values(values)
    if x.shape[1] == 1:  # the spanning tree of points on a line joins each to the next
        line = np.argsort(x[:, 0], kind="stable")
        edges = np.column_stack([line[:-1], line[1:]])
    else:
        edges = np.column_stack(np.triu_indices(len(x), 1))
    labels = skater(x, edges, count).labels
    means = np.bincount(labels, x[:, 0]) / np.bincount(labels)
    return np.asarray(np.argsort(np.argsort(means, kind="stable"))[labels])


@dataclass(frozen=True)
class _Region:
    members: Indices
    """Positions in the depth-first order, ascending."""
    cut: slice | None
    """The run of `members` that its best cut removes; None if the floor allows no cut."""
    gain: float = -np.inf

    def __lt__(self, other: "_Region") -> bool:
        return (self.gain, len(self.members)) > (other.gain, len(other.members))

    def halves(self) -> tuple[Indices, Indices]:
        run = self.cut or slice(0)
        return self.members[run], np.delete(self.members, run)


@dataclass(frozen=True)
class _Forest:
    x: Floats
    weights: Floats
    ends: Indices
    """The subtree at position p runs from p to just before `ends[p]`."""
    floor: float

    def trees(self) -> list[Indices]:
        trees, start = [], 0
        while start < len(self.ends):
            trees.append(np.arange(start, self.ends[start]))
            start = self.ends[start]
        return [tree for tree in trees if self.weights[tree].sum() >= self.floor]

    def region(self, members: Indices) -> _Region:
        n, x = len(members), self.x[members] - self.x[members[0]]
        starts = np.arange(1, n)
        stops = np.searchsorted(members, self.ends[members[1:]])
        sums = np.cumsum(np.column_stack([self.weights[members], x - x.mean(axis=0)]), axis=0)
        below, size = sums[stops - 1] - sums[starts - 1], stops - starts
        is_allowed = np.minimum(below[:, 0], sums[-1, 0] - below[:, 0]) >= self.floor
        if not is_allowed.any():
            return _Region(members, None)
        balance = size * (n - size) / n
        gain = np.where(is_allowed, np.square(below[:, 1:]).sum(axis=1) / balance, -1)
        best = np.argmax(balance * (gain >= gain.max() * (1 - _ROUNDING)))  # of ties, the evenest
        return _Region(members, slice(starts[best], stops[best]), gain[best])


def _spanning_forest(x: Floats, edges: Indices) -> sparse.csr_array:
    """Edges go in by rank, because SciPy would take a tie's length of zero for no edge."""
    first, second = edges.T
    order = np.argsort(np.square(x[first] - x[second]).sum(axis=1), kind="stable")
    ranks = np.arange(1.0, len(edges) + 1)
    graph = sparse.csr_array((ranks, (first[order], second[order])), shape=(len(x), len(x)))
    return csgraph.minimum_spanning_tree(graph)


def _depth_first(forest: sparse.csr_array) -> tuple[Indices, Indices]:
    """The areas in depth-first order, and where the subtree at each position ends."""
    n = forest.shape[0]
    roots = np.unique(csgraph.connected_components(forest, directed=False)[1], return_index=True)[1]
    first, second = forest.nonzero()
    links = (np.append(first, np.full(len(roots), n)), np.append(second, roots))
    rooted = sparse.csr_array((np.ones(n), links), shape=(n + 1, n + 1))
    order, parent = csgraph.depth_first_order(rooted, n, directed=False)
    order, size = order[1:], [1] * (n + 1)
    for area, above in zip(order[::-1].tolist(), parent[order[::-1]].tolist(), strict=True):
        size[above] += size[area]
    return order, np.arange(n) + np.array(size)[order]


def _checked_values(values: ArrayLike) -> Floats:
    x = floats("values", values)
    if x.ndim not in (1, 2) or not x.size or not np.isfinite(x).all():
        raise InputError("`values` needs a finite number, or a row of them, for each area.")
    return x.reshape(len(x), -1)


def _checked_edges(edges: ArrayLike, areas: int) -> Indices:
    pairs = floats("edges", edges)
    if pairs.size and (pairs.shape[1:] != (2,) or not np.isin(pairs, np.arange(areas)).all()):
        raise InputError(f"`edges` needs rows of two positions, each from 0 to {areas - 1}.")
    low, high = np.sort(pairs.reshape(-1, 2).astype(np.intp), axis=1).T
    return np.column_stack(np.divmod(np.unique((low * areas + high)[low != high]), areas))
