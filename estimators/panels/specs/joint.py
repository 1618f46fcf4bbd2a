"""What an event study says as a whole: a band for all steps at once, and a test of earlier ones."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from estimators.inference import WaldTest, wald_test
from estimators.panels.specs.effects import Effects
from storage.common.arrays import Floats, Indices

_DRAWS = 9_999


def uniform_margins(path: Effects, level: float, seed: int) -> Floats:
    """Half the width of a band that holds every step's effect at once; NaN without an error.

    This is the sup-t band (Montiel Olea and Plagborg-Moller 2019). The quantile of the largest
    |z| is simulated from the steps' correlation, and then widened for each step's few clusters.
    """
    errors = path.std_errors
    if not (known := errors > 0).any():
        return np.full(len(errors), np.nan)
    scaled = path.influence[known] / errors[known, None]
    values, vectors = np.linalg.eigh(scaled @ scaled.T)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    draws = np.random.default_rng(seed).standard_normal((_DRAWS, len(root))) @ root
    tail = max(ndtr(np.quantile(np.abs(draws).max(axis=1), level)), (1 + level) / 2)
    return np.asarray(stdtrit(path.df, tail) * errors)


@dataclass(frozen=True)
class EarlierTest:
    test: WaldTest
    tested: Indices
    """The positions in the path of the steps that it covers."""


def earlier_test(path: Effects, earlier: Indices) -> EarlierTest:
    """Test that the effects are zero at some positions, which are given from the base backward.

    Their covariance is estimated from the clusters, so it takes only as many steps as half the
    clusters behind any of them. It raises `IdentificationError` if none can be tested.
    """
    known = earlier[path.std_errors[earlier] > 0]
    clusters = np.minimum.accumulate(path.clusters[known])
    tested = known[np.arange(1, len(known) + 1) <= clusters / 2]
    covariance = path.covariance[np.ix_(tested, tested)]
    fewest = round(float(path.clusters[tested].min())) if len(tested) else 0
    return EarlierTest(wald_test(path.estimates[tested], covariance, fewest), tested)
