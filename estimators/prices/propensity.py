"""Weights that make control sales look like treated ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from estimators.least_squares import least_squares
from estimators.prices.effects import Block
from storage.arrays import Floats
from storage.errors import ConvergenceError


@dataclass(frozen=True)
class Propensity:
    index: Floats
    """The probit's fitted index, of which p is the normal distribution function."""
    treated: NDArray[np.bool_]
    iterations: int
    residual: float
    """The last gain in log likelihood, per sale."""

    @property
    def weights(self) -> Floats:
        """1 for a treated sale, and p / (1 - p) for a control."""
        log_odds = log_ndtr(self.index) - log_ndtr(-self.index)
        return np.exp(np.where(self.treated, 0, log_odds))

    @property
    def overlap(self) -> float:
        """The share of treated sales whose p lies within the range of the controls'."""
        ours, theirs = self.index[self.treated], self.index[~self.treated]
        return float(np.mean((ours >= theirs.min()) & (ours <= theirs.max())))

    @property
    def effective_controls(self) -> float:
        """Kish's count: the unweighted controls that would be as precise as the weighted ones."""
        weights = self.weights[~self.treated]
        return float(weights.sum() ** 2 / (weights @ weights))


def probit(
    treated: NDArray[np.bool_], blocks: Sequence[Block], tolerance: float = 1e-10, most: int = 100
) -> Propensity:
    """Newton's method as repeated least squares, which allows sparse and collinear columns.

    It stops on the likelihood, which settles even where a trait foretells the side perfectly and
    so has no finite coefficient.
    """
    sign, one_group = np.where(treated, 1.0, -1.0), np.zeros(len(treated), np.intp)
    index = np.zeros(len(treated))
    for iteration in range(1, most + 1):
        likelihoods = log_ndtr(sign * index)
        score = sign * np.exp(-(index**2) / 2 - likelihoods) / np.sqrt(2 * np.pi)
        curvature = np.maximum(score * (score + index), 1e-14)
        target = index + score / curvature
        step = target - least_squares(target, blocks, one_group, curvature).residuals - index
        while (gain := np.mean(log_ndtr(sign * (index + step)) - likelihoods)) < -tolerance:
            step /= 2
        index = index + step
        if gain < tolerance:
            return Propensity(index, treated, iteration, float(gain))
    raise ConvergenceError(f"The probit did not settle in {most} steps. Use fewer controls.")
