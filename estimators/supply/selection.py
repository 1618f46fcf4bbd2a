"""Whether finished projects with no duration differ from the rest, and weights if so (B.5)."""

import warnings

import numpy as np
import pandas as pd
from scipy import linalg, stats

from estimators.supply.traits import design
from storage.arrays import Floats
from storage.errors import ConvergenceError, IdentificationError


def balance(traits: pd.DataFrame, observed: pd.Series) -> pd.DataFrame:
    """Each trait's mean with a duration and without, and Welch's test of the difference."""
    x = design(traits, every_value=True)
    sample, missing = x[observed], x[~observed]
    with warnings.catch_warnings(action="ignore"):  # a constant trait has no test, and gets NaN
        test = stats.ttest_ind(sample.to_numpy(), missing.to_numpy(), equal_var=False)
    means = {"sample_mean": sample.mean().to_numpy(), "missing_mean": missing.mean().to_numpy()}
    return pd.DataFrame(
        {"trait": x.columns, **means, "t_statistic": test.statistic, "p_value": test.pvalue}
    )


def inverse_weights(traits: pd.DataFrame, observed: pd.Series) -> Floats:
    """For each observed project, one over a probit's chance that one like it is observed."""
    from statsmodels.discrete.discrete_model import Probit

    x = design(traits)
    # An orthogonal basis gives the same chances, whatever the traits' scales or collinearity.
    scaled = ((x - x.mean()) / x.std()).fillna(0).assign(**{"": 1.0})
    basis, seen = linalg.orth(scaled.to_numpy(), 1e-8) * np.sqrt(len(x)), observed.to_numpy()
    with warnings.catch_warnings(action="ignore"):
        fit = Probit(seen.astype(float), basis).fit(method="newton", maxiter=100, disp=False)
    chance = np.asarray(fit.predict())
    if (never := int((chance < 1e-4).sum())) > 0:
        raise IdentificationError(
            f"no project with a duration is like {never:,} of those without one, so no weights "
            "can stand in for them. Use fewer or coarser `traits`."
        )
    # Where a kind of project is always observed, its coefficient runs off but its chance is 1.
    if not np.abs(fit.model.score(fit.params)).max() < 1e-6 * len(x):
        raise ConvergenceError("The probit did not converge. Use fewer or coarser `traits`.")
    return np.asarray(1 / chance[seen])
