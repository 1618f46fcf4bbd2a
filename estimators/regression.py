"""Regressions with fixed effects, through pyfixest, as frozen results."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.columns import codes, singletons
from storage.common.errors import ConvergenceError, IdentificationError

_POISSON_STEPS = 100


@dataclass(frozen=True)
class Fit:
    coefficients: pd.Series
    """By the regressors' own names. One that was dropped as collinear is absent."""
    covariance: pd.DataFrame
    n_obs: int
    dropped: int
    """Rows left out: singletons and, for Poisson, groups that are always zero."""
    df: float
    """Degrees of freedom for t statistics."""

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.coefficients.index)


def regress(
    outcome: ArrayLike,
    regressors: pd.DataFrame,
    effects: Sequence[ArrayLike],
    cluster: ArrayLike,
    family: Literal["linear", "poisson"] = "linear",
) -> Fit:
    """Users' names never reach a formula. Of collinear regressors, the later ones are dropped."""
    pyfixest = _pyfixest()
    names = {f"x{position}": name for position, name in enumerate(regressors)}
    data = pd.DataFrame(regressors.to_numpy(float), columns=list(names))
    groups = {f"g{position}": codes(effect) for position, effect in enumerate(effects)}
    options: dict[str, Any] = {"vcov": {"CRV1": "unit"}}
    if (unit := codes(cluster)).max(initial=0) == 0:
        raise IdentificationError("standard errors need at least two clusters. Use smaller areas.")
    if groups and singletons(list(groups.values())).all():  # pyfixest would abort the process
        raise IdentificationError("its fixed effects leave nothing to compare.")
    data = data.assign(y=np.asarray(outcome, float), unit=unit, **groups)
    formula = f"y ~ {' + '.join(names)}" + (f" | {' + '.join(groups)}" if groups else "")

    estimate = pyfixest.feols
    if family == "poisson":
        estimate, options["iwls_maxiter"] = pyfixest.fepois, _POISSON_STEPS
    try:
        with warnings.catch_warnings(action="ignore"):  # what they report is in the result
            model = estimate(formula, data, copy_data=False, **options)
    except pyfixest.errors.NonConvergenceError as error:
        raise ConvergenceError(f"The regression did not converge: {error}") from error
    except (ValueError, np.linalg.LinAlgError) as error:
        cause = " ".join(str(error).split())
        raise IdentificationError(f"the regression has too little variation ({cause})") from error
    if family == "poisson" and not model.convergence:  # pyfixest never raises its own error
        raise ConvergenceError(
            f"The Poisson regression did not converge in {_POISSON_STEPS} steps. Use longer "
            "periods or larger areas, so that fewer counts are zero."
        )
    kept = pd.Index([names.get(name, name) for name in model.coef().index], tupleize_cols=False)
    return Fit(
        pd.Series(model.coef().to_numpy(), kept),
        pd.DataFrame(model._vcov, kept, kept),
        int(model._N),
        len(regressors) - int(model._N),
        float(model._df_t),
    )


def _pyfixest() -> Any:
    """Importing it calls `logging.basicConfig`, which does nothing while the root has a handler."""
    logging.root.addHandler(placeholder := logging.NullHandler())
    try:
        import pyfixest.estimation  # the package alone would put off the import
    finally:
        logging.root.removeHandler(placeholder)
    return pyfixest
