"""The probit, by Newton's method as repeated least squares.

That allows sparse and collinear columns. It stops on the likelihood, which settles even where a
trait foretells the outcome perfectly and so has no finite coefficient.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from estimators.columns import Block
from estimators.least_squares import least_squares
from storage.common.arrays import Floats, Mask
from storage.common.errors import ConvergenceError

_TOLERANCE, _MOST_STEPS = 1e-10, 100


def probit(outcome: Mask, blocks: Sequence[Block]) -> Floats:
    """Each row's fitted index, of which its chance is the normal distribution function."""
    sign, index = np.where(outcome, 1.0, -1.0), np.zeros(len(outcome))
    for _ in range(_MOST_STEPS):
        likelihoods = log_ndtr(sign * index)
        score = sign * np.exp(-(index**2) / 2 - likelihoods) / np.sqrt(2 * np.pi)
        curvature = np.maximum(score * (score + index), 1e-14)
        target = index + score / curvature
        step = target - least_squares(target, blocks, weights=curvature).residuals - index
        while (gain := np.mean(log_ndtr(sign * (index + step)) - likelihoods)) < -_TOLERANCE:
            step /= 2
        index = index + step
        if gain < _TOLERANCE:
            return np.asarray(index)
    raise ConvergenceError(
        f"The probit did not settle in {_MOST_STEPS} steps. Give it fewer or coarser columns."
    )
