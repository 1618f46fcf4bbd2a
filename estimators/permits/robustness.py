"""Further regressions on the panel of `event_study`. Coefficients are named `(term, step)`."""

import numpy as np
import pandas as pd

from estimators.regression import Clustered, Fit, NeweyWest, regress
from storage.errors import IdentificationError, listing

_MOST_CELLS = 200_000_000


def area_period_effects(panel: pd.DataFrame, reference: int) -> Fit:
    """Equation 6, in which each area has period effects of its own."""
    by_period = panel.groupby(["area", "period"]).ngroup()
    regressors = _by_step(panel, reference, {"effect": panel.treated})
    return regress(panel.units, regressors, [_sides(panel), by_period], Clustered(panel.area))


def poisson(panel: pd.DataFrame, reference: int) -> Fit:
    """The event study in log points."""
    if (panel.units < 0).any():
        raise IdentificationError("a Poisson model cannot have negative units, and the panel does.")
    if not (panel.groupby(["treated", "period"]).units.sum() > 0).all():
        raise IdentificationError(
            "one side has a period with no permits, whose log effect is infinite. "
            "Use longer periods."
        )
    regressors = _by_step(panel, reference, {"period_effect": 1, "effect": panel.treated})
    return regress(panel.units, regressors, [_sides(panel)], Clustered(panel.area), "poisson")


def trend_break(panel: pd.DataFrame, reference: int, lags: int = 2) -> Fit:
    """Appendix A3: did the control side's level or trend change after the reference?"""
    control = panel[~panel.treated.astype(bool)]
    t = control.period - reference
    terms = {"level_shift": t >= 1, "trend": t, "trend_change": t * (t >= 1)}
    regressors = pd.DataFrame(dict(enumerate(terms.values())))
    regressors.columns = pd.Index([(term, None) for term in terms], tupleize_cols=False)
    fit = regress(control.units, regressors, [control.area], NeweyWest(control.area, t, lags))
    if len(fit.coefficients) < len(terms):
        raise IdentificationError("a change of trend needs two periods after the reference.")
    return fit


def explain_period_effects(panel: pd.DataFrame, reference: int, traits: pd.DataFrame) -> Fit:
    """Section 4.3. `traits` is indexed by area; each is scaled by its deviation, not centred."""
    if len(flat := traits.columns[~(traits.std() > 0)]):
        raise IdentificationError(f"{listing(flat)} does not vary between areas. Leave it out.")
    if np.linalg.matrix_rank((traits - traits.mean()) / traits.std()) < traits.shape[1]:
        raise IdentificationError("the traits are collinear across areas. Leave one out.")
    panel = panel[panel.area.isin(traits.index)]
    scaled = (traits / traits.std()).loc[panel.area].set_axis(panel.index)
    terms = {"period_effect": 1, "effect": panel.treated}
    for name, values in scaled.items():
        terms[f"period_effect_x_{name}"] = values
        terms[f"effect_x_{name}"] = values * panel.treated
    regressors = _by_step(panel, reference, terms)
    return regress(panel.units, regressors, [_sides(panel)], Clustered(panel.area))


def _by_step(panel: pd.DataFrame, reference: int, terms: dict[str, object]) -> pd.DataFrame:
    """Each term times a dummy for each period but the reference."""
    t = panel.period.to_numpy() - reference
    steps = np.setdiff1d(t, 0)
    if len(t) * len(steps) * len(terms) > _MOST_CELLS:
        raise IdentificationError(
            f"{len(steps) * len(terms):,} regressors on {len(t):,} rows are too many to hold. "
            "Use longer periods or larger areas."
        )
    dummies = t[:, None] == steps
    columns = [dummies * np.asarray(values, float).reshape(-1, 1) for values in terms.values()]
    names = [(term, int(step)) for term in terms for step in steps]
    return pd.DataFrame(np.hstack(columns), columns=pd.Index(names, tupleize_cols=False))


def _sides(panel: pd.DataFrame) -> pd.Series:
    return panel.groupby(["area", "treated"]).ngroup()
