"""The columns of a regression: labels as codes, codes as dummies, and blocks of either kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from storage.common.arrays import Floats, Indices, Mask

Block: TypeAlias = Floats | sparse.csr_array
Codes = Indices
"""A label for each row, as consecutive integers from 0."""

_RUN = 50_000
"""Rows that are weighted at once, so that no second copy of the columns is made."""


def codes(labels: ArrayLike) -> Codes:
    """Labels as consecutive integers from 0, in sorted order. A missing one is -1."""
    return np.asarray(pd.factorize(pd.Series(labels, copy=False), sort=True)[0])


def dummies(group: Codes, values: ArrayLike = 1.0, count: int | None = None) -> sparse.csr_array:
    """A column for each code, holding `values` in its rows. A negative code has no column."""
    data = np.broadcast_to(np.asarray(values, float), group.shape)
    shape = len(group), int(group.max(initial=-1)) + 1 if count is None else count
    starts = np.arange(len(group) + 1, dtype=np.int32)
    if not (is_set := (group >= 0) & (data != 0)).all():
        np.cumsum(is_set, out=starts[1:])
        data, group = data[is_set], group[is_set]
    return sparse.csr_array((data.copy(), group.astype(np.int32), starts), shape=shape)


def singletons(effects: Sequence[Codes]) -> Mask:
    """Rows that are alone in a group, or are once such rows have gone."""
    alone = np.zeros(len(effects[0]), bool)
    while True:
        now = np.any([(np.bincount(group, ~alone) <= 1)[group] for group in effects], axis=0)
        if not (now & ~alone).any():
            return alone
        alone |= now


@dataclass(frozen=True)
class Columns:
    """A matrix in blocks, since full columns are slow to multiply in a sparse one."""

    blocks: Sequence[Block]

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> Self:
        """With neighbouring blocks of one kind joined."""
        return cls([_joined(list(run)) for _, run in groupby(blocks, sparse.issparse)])

    def __matmul__(self, b: Floats) -> Floats:
        parts = np.split(b, np.cumsum([block.shape[1] for block in self.blocks[:-1]], dtype=int))
        return np.asarray(sum(block @ part for block, part in zip(self.blocks, parts, strict=True)))

    def products(self, values: Floats) -> Floats:
        """X' values."""
        return np.concatenate([block.T @ values for block in self.blocks])

    def mixed(self, rows: Block) -> Self:
        """`rows` times X."""
        return type(self)([rows @ block for block in self.blocks])

    def sums(self, values: Floats, by: Codes) -> Self:
        """The sum of `values` times each column, with a row for each code of `by`."""
        return type(self)([_sums(block, values, by) for block in self.blocks])

    def cross_product(self, weights: Floats) -> Floats:
        """X'WX."""
        total = np.zeros((sum(block.shape[1] for block in self.blocks),) * 2)
        for start in range(0, len(weights), _RUN):
            run = [block[start : start + _RUN] for block in self.blocks]
            weighted = [_scaled(block, weights[start : start + _RUN]) for block in run]
            total += np.block([[_full(left.T @ right) for right in weighted] for left in run])
        return total

    def to_array(self) -> Floats:
        return np.hstack([_full(block) for block in self.blocks])


def _joined(blocks: list[Block]) -> Block:
    if sparse.issparse(blocks[0]):
        return sparse.csr_array(sparse.hstack(blocks, "csr") if blocks[1:] else blocks[0])
    joined = np.empty((len(blocks[0]), sum(block.shape[1] for block in blocks)))
    for start in range(0, len(joined), _RUN // 10):  # runs that stay in the processor's cache
        rows = slice(start, start + _RUN // 10)
        np.concatenate([block[rows] for block in blocks], axis=1, out=joined[rows])
    return joined


def _sums(block: Block, values: Floats, by: Codes) -> Block:
    if isinstance(block, np.ndarray):
        return np.asarray(dummies(by, values).T @ block)
    shape, per_row = (int(by.max()) + 1, block.shape[1]), np.diff(block.indptr)
    cells = np.repeat(by.astype(np.int32), per_row), block.indices
    sums = sparse.coo_array((block.data * np.repeat(values, per_row), cells), shape)
    return sums.toarray() if shape[0] * shape[1] <= len(by) else sums.tocsr()


def _scaled(block: Block, by_row: Floats) -> Block:
    if isinstance(block, np.ndarray):
        return block * by_row[:, None]
    data = block.data * np.repeat(by_row, np.diff(block.indptr))
    return sparse.csr_array((data, block.indices, block.indptr), block.shape)


def _full(block: Block) -> Floats:
    return block if isinstance(block, np.ndarray) else block.toarray()
