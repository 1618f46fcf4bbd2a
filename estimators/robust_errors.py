"""Clustered and Conley covariances, and the wild cluster bootstrap, for `least_squares`.

Each takes `contrasts`, whose rows are the combinations of coefficients that are wanted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy import optimize, sparse
from scipy.spatial import KDTree

from estimators.columns import Block, Codes, dummies
from estimators.inference import cluster_correction
from estimators.least_squares import Solution, least_squares
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError

Kernel = Literal["bartlett", "uniform"]

_PAIRS_AT_ONCE = 2_000_000
_TIE = 1 - 1e-9
_WEBB = np.sqrt([0.5, 1, 1.5])


def clustered(fit: Solution, contrasts: Floats, cluster: Codes) -> Floats:
    """With the small-sample factor of fixest and reghdfe.

    The groups count as one parameter, so there must be only one, or each must lie in one cluster.
    """
    scores = fit.design.sums(fit.residuals, cluster) @ (fit.bread @ contrasts.T)
    return np.asarray(_small_sample_factor(fit, cluster) * scores.T @ scores)


def clustered_slope(
    outcome: Floats, x: Floats, others: Sequence[Block], cluster: Codes
) -> tuple[float, float] | None:
    """The coefficient of x and its clustered error; None if the data do not identify them."""
    fit = least_squares(outcome, [x[:, None], *others])
    slope = np.eye(1, len(fit.coefficients))
    if not (fit.df_resid and fit.identifies(slope).all()):
        return None
    return fit.coefficients[0], np.sqrt(clustered(fit, slope, cluster).item())


def conley(
    fit: Solution, contrasts: Floats, points: Floats, cutoff_m: float, kernel: Kernel = "bartlett"
) -> tuple[Floats, Floats]:
    """The covariance when errors are correlated, at any two dates, within the cutoff; and each
    contrast's degrees of freedom.

    The small-sample factor is N / (N - K), with the fixed effects counted in K. The degrees of
    freedom are one less than the number of independent patches that the estimate rests on: the
    inverse of the kernel's mean over pairs of rows, each weighted by its share of the variance.
    For a kernel that marks G equal clusters, that is G - 1.
    """
    pull = fit.design.weights[:, None] * fit.design.times(fit.bread @ contrasts.T)
    shares = pull**2 / (pull**2).sum(axis=0)
    count, influence = len(contrasts), np.hstack([pull * fit.residuals[:, None], shares])
    places, place = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    scores, tree = dummies(place).T @ influence, KDTree(np.column_stack([places.real, places.imag]))

    # The tree's own order keeps each run of places compact, and its pairs within memory.
    order, stride = tree.indices, 64
    reach = tree.query_ball_point(tree.data[order[::stride]], cutoff_m, return_length=True)
    cuts = stride * (1 + np.flatnonzero(np.diff(np.cumsum(stride * reach) // _PAIRS_AT_ONCE)))
    total = np.zeros((2 * count, 2 * count))
    for run in np.split(order, cuts):
        pairs = KDTree(tree.data[run]).sparse_distance_matrix(tree, cutoff_m, output_type="ndarray")
        weight = 1 - pairs["v"] / cutoff_m if kernel == "bartlett" else np.ones(len(pairs))
        near = sparse.coo_array((weight, (pairs["i"], pairs["j"])), (len(run), tree.n))
        total += scores[run].T @ (near @ scores)
    patches = 1 / np.diag(total)[count:]
    return total[:count, :count] * len(points) / fit.df_resid, np.maximum(patches - 1, 1)


def at_least(covariance: Floats, variances: Floats) -> Floats:
    """The covariance with the same correlations, and no variance below the one given."""
    own = np.diag(covariance)
    larger = np.maximum(own, variances)
    stretch = np.sqrt(np.divide(larger, own, out=np.ones(len(own)), where=own > 0))
    widened = covariance * np.outer(stretch, stretch)
    np.fill_diagonal(widened, larger)
    return np.asarray(widened)


@dataclass(frozen=True)
class Bootstrap:
    p_value: float
    """Of a zero effect."""
    ci_low: float
    ci_high: float


def wild_bootstrap(
    fit: Solution, contrast: Floats, cluster: Codes, draws: int, seed: int, level: float = 0.95
) -> Bootstrap:
    """The wild cluster bootstrap of the t statistic, with the null imposed.

    The interval holds the values that the test does not reject. Imposing an effect `shift` below
    the estimate makes the residuals e + shift * x, where x is the regressor net of all else. Every
    draw is linear in those, so no regression is run again.
    """
    x = fit.design.times(fit.bread @ contrast) / (contrast @ fit.bread @ contrast)
    signs = wild_weights(int(cluster.max()) + 1, draws, seed)
    (own, top_e, e_scores), (_, top_x, x_scores) = (
        _redrawn(fit, contrast, x, values, cluster, signs) for values in (fit.residuals, x)
    )
    ee, ex, xx = (e_scores**2).sum(1), (e_scores * x_scores).sum(1), (x_scores**2).sum(1)
    error = float(np.linalg.norm(own))

    def p_value(shift: float) -> float:
        spread = np.sqrt(np.maximum(ee + 2 * shift * ex + shift**2 * xx, 0))
        # A draw of equal weights gives the sample's own statistic, and must count as a tie.
        return float(np.mean(abs(top_e + shift * top_x) * error >= abs(shift) * spread * _TIE))

    def rejects(shift: float) -> float:
        return 1 if p_value(shift) <= (1 - level) / _TIE else -1

    def reach(direction: int) -> float:
        for inside, outside in pairwise([0, *direction * error * 1.25 ** np.arange(40)]):
            if rejects(outside) > 0:
                return float(optimize.bisect(rejects, inside, outside, xtol=1e-8 * error))
        return direction * np.inf

    estimate = float(contrast @ fit.coefficients)
    return Bootstrap(p_value(estimate), estimate - reach(1), estimate - reach(-1))


def wild_weights(clusters: int, draws: int, seed: int) -> Floats:
    """Rademacher's two values; or Webb's six, where two would give too few distinct draws."""
    values = np.array([-1.0, 1.0]) if clusters > 12 else np.append(-_WEBB, _WEBB)
    return np.random.default_rng(seed).choice(values, (draws, clusters))


def _redrawn(
    fit: Solution, contrast: Floats, x: Floats, values: Floats, cluster: Codes, signs: Floats
) -> tuple[Floats, Floats, Floats]:
    """Were the outcome `values` times its cluster's sign: each cluster's part in the estimate, and
    for each draw the estimate and the clusters' scores."""
    design, size = fit.design, contrast @ fit.bread @ contrast
    sums = design.sums(values, cluster)
    own = sums @ (fit.bread @ contrast)
    by_columns = (signs @ sums) @ (fit.bread @ design.sums(x, cluster).T)
    root = design.weights / np.sqrt(np.bincount(design.group, design.weights))[design.group]
    ours, theirs = (dummies(cluster, root * v).T @ dummies(design.group) for v in (values, x))
    return own, signs @ own, signs * own - size * (by_columns + signs @ (ours @ theirs.T))


def _small_sample_factor(fit: Solution, cluster: Codes) -> float:
    rows, clusters = len(cluster), int(cluster.max()) + 1
    if clusters < 2:
        raise IdentificationError("standard errors need at least two clusters. Use smaller areas.")
    return cluster_correction(clusters, rows, rows - fit.rank - 1)
