"""Weighted least squares on a sparse design, with one large set of fixed effects absorbed.

    y = a[group] + X b + e

`estimators.regression` asks pyfixest, which holds X dense and keeps its workings to itself. Here
millions of rows with hundreds of dummies stay small, and the workings are there for Conley errors,
the wild bootstrap and the levels of the effects. No column is dropped as collinear, since that
changes what the others mean. Instead, each quantity is asked whether the data identify it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.columns import Block, Codes, Columns, dummies
from storage.common.arrays import Floats, Mask
from storage.common.errors import IdentificationError

MOST_COLUMNS = 3_000
_ZERO = 1e-10
"""An eigenvalue of X'X below this is rounding, once the columns have unit length."""


@dataclass(frozen=True)
class Within:
    """The columns of X less their group means, which are never subtracted in memory."""

    x: Columns
    group: Codes
    weights: Floats
    means: Columns

    def times(self, b: Floats) -> Floats:
        return np.asarray(self.x @ b - (self.means @ b)[self.group])

    def centred(self, values: Floats) -> Floats:
        """Each column of `values` less its group means."""
        shares = self.weights / np.bincount(self.group, self.weights)[self.group]
        return np.asarray(values - (dummies(self.group, shares).T @ values)[self.group])

    def sums(self, values: Floats, by: Codes) -> Floats:
        """The weighted sum of `values` times each column, for each code of `by`."""
        values = self.weights * values
        (by_group,) = Columns.of([dummies(self.group)]).sums(values, by).blocks
        return self.x.sums(values, by).to_array() - self.means.mixed(by_group).to_array()


@dataclass(frozen=True)
class Solution:
    design: Within
    coefficients: Floats
    """One b that fits. Only combinations that pass `identifies` have a meaning."""
    effects: Floats
    """a, for each group."""
    residuals: Floats
    bread: Floats
    """A generalised inverse of X'WX, within groups."""
    null_space: Floats
    """Columns that span the directions in which b can move without changing the fit."""
    scale: Floats

    @property
    def rank(self) -> int:
        return len(self.coefficients) - int(self.null_space.shape[1])

    @property
    def df_resid(self) -> int:
        """The degrees of freedom of the residuals."""
        return len(self.residuals) - len(self.effects) - self.rank

    def coefficients_of(self, centred: Floats) -> Floats:
        """Those of other outcomes, a column for each, given as `Within.centred` leaves them."""
        return self.bread @ self.design.x.products(self.design.weights[:, None] * centred)

    def identifies(self, contrasts: Floats) -> Mask:
        """For each row r, whether r'b is the same for every b that fits."""
        scaled = contrasts / self.scale
        unseen = np.linalg.norm(scaled @ self.null_space, axis=1)
        return np.asarray(unseen <= 1e-6 * np.linalg.norm(scaled, axis=1) + 1e-12)


def least_squares(
    outcome: Floats,
    blocks: Sequence[Block],
    group: Codes | None = None,
    weights: Floats | None = None,
) -> Solution:
    """Fit X, given as blocks of columns, with a constant or an effect for each code of `group`."""
    if (width := sum(block.shape[1] for block in blocks)) > MOST_COLUMNS:
        raise IdentificationError(
            f"the regression would have {width:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Use longer periods, or leave out a text control that has many values."
        )
    group = np.zeros(len(outcome), np.intp) if group is None else group
    weights = np.ones(len(outcome)) if weights is None else weights
    x = Columns.of(blocks or [np.empty((len(outcome), 0))])
    totals = np.bincount(group, weights).astype(float)
    means = x.sums(weights / totals[group], group)
    mean_outcome = np.bincount(group, weights * outcome) / totals
    centred = outcome - mean_outcome[group]

    raw = x.cross_product(weights)
    scale = np.sqrt(np.where(np.diag(raw) > 0, np.diag(raw), 1))
    values, vectors = np.linalg.eigh((raw - means.cross_product(totals)) / np.outer(scale, scale))
    seen = values > _ZERO
    root = vectors[:, seen] / np.sqrt(values[seen]) / scale[:, None]
    design, bread = Within(x, group, weights, means), root @ root.T
    b = bread @ x.products(weights * centred)
    residuals = centred - design.times(b)
    return Solution(design, b, mean_outcome - means @ b, residuals, bread, vectors[:, ~seen], scale)
