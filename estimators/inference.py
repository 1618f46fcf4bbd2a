"""Tests that several estimators share."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from storage.common.arrays import Floats
from storage.common.errors import IdentificationError

FEW_CLUSTERS = 30
"""With fewer than this, clustered errors tend to be too small."""


@dataclass(frozen=True)
class WaldTest:
    statistic: float
    """Chi-squared with `restrictions` degrees of freedom, when clusters are many."""
    p_value: float
    restrictions: int


def student(
    estimate: Floats, std_error: Floats, level: float, df: Floats | float
) -> dict[str, Floats]:
    """Estimates and their errors, with the interval and the p-value of Student's t."""
    half = stdtrit(df, (1 + level) / 2) * std_error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * stdtr(df, -np.abs(estimate / std_error))
    bounds = {"ci_low": estimate - half, "ci_high": estimate + half}
    return {"estimate": estimate, "std_error": std_error, **bounds, "p_value": p_value}


def cluster_correction(clusters: int, rows: int, df_resid: int) -> float:
    """What a clustered variance is multiplied by in a small sample: G/(G-1) * (N-1)/(N-K).

    `df_resid` is N - K, where K leaves out the fixed effects that are nested in the clusters.
    """
    return clusters / max(clusters - 1, 1) * (rows - 1) / df_resid


def wald_test(estimates: Floats, covariance: Floats, clusters: int) -> WaldTest:
    """Test that all the estimates are zero, under a clustered covariance.

    The p-value is from Hotelling's F(q, G - q). The chi-squared one rejects far too often when
    the restrictions, q, are not few beside the clusters, G.
    """
    q = len(estimates)
    if q == 0 or clusters <= q or np.linalg.matrix_rank(covariance) < q:
        raise IdentificationError(
            f"a joint test of {q} coefficients needs more independent clusters than these "
            f"{clusters} provide. Use smaller areas, or longer periods."
        )
    statistic = float(estimates @ np.linalg.solve(covariance, estimates))
    ratio = statistic * (clusters - q) / (q * (clusters - 1))
    return WaldTest(statistic, float(fdtrc(q, clusters - q, ratio)), q)
