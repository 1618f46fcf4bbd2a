"""Each subsidised neighborhood against each unsubsidised one (section 7.2)."""

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.columns import codes, dummies
from estimators.robust_errors import clustered_slope
from models.market.decomposition import Decomposition
from models.market.equations import Nests, demand_slopes, diversion_ratios, supply_slopes
from models.market.formula import one_round
from storage.common.errors import IdentificationError

REGRESSIONS = {
    "pairs": (),
    "pairs_area": ("treated",),
    "pairs_period": ("period",),
    "pairs_area_period": ("treated", "period"),
}
"""The fixed effects of each column of table A2. Contamination is the control's own price change,
so an effect for the control would leave nothing to explain."""


def pair_periods(found: Decomposition) -> pd.DataFrame:
    """A row for each pair and subsidised period, which `treated`, `control` and `period` give as
    positions. Slopes are those of the equilibrium without the subsidy."""
    market, before, p = found.observed, found.unsubsidised, found.parameters
    effects, autarkies = found.effect, np.nan_to_num(found.autarky_effect)
    nests, rows = Nests(market.nest), []
    for t, (is_sold, size) in enumerate(zip(market.on_offer, market.size, strict=True)):
        is_treated = market.subsidy[t] > 0
        a, b = np.nonzero(np.outer(is_sold & is_treated, is_sold & ~is_treated))
        slopes = demand_slopes(before.quantity[t], size, p.alpha, p.sigma, nests)
        diversion, autarky = diversion_ratios(slopes), autarkies[t] * is_treated
        supply = supply_slopes(before.price[t], before.quantity[t], p.eta)
        moved = one_round(autarky, np.diag(slopes), diversion, supply[:, None])
        from_all = np.nansum(moved, axis=1)
        columns = {
            "treated": a,
            "control": b,
            "period": t,
            "diversion_ratio": diversion[b, a],
            "autarky": autarky[a],
            "att": effects[t, a],
            "contamination": effects[t, b],
            "pair_formula_did": autarky[a] + moved[a, a] - moved[b, a],
            "pair_formula_contamination": moved[b, a],
            "formula_did": autarky[a] + from_all[a] - from_all[b],
            "formula_contamination": from_all[b],
        }
        rows.append(pd.DataFrame(columns))
    return pd.concat(rows, ignore_index=True)


def pair_means(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of `pair_periods`, averaged over periods."""
    means = rows.drop(columns="period").groupby(["treated", "control"], as_index=False).mean()
    return means.assign(
        did=means.att - means.contamination, contamination_share=means.contamination / means.att
    )


def diversion_regression(rows: pd.DataFrame, spec: str, level: float) -> pd.DataFrame:
    """Contamination on the diversion ratio, with errors clustered by unsubsidised neighborhood."""
    effects = [dummies(codes(rows[name])) for name in REGRESSIONS[spec]]
    y, x = rows[["contamination", "diversion_ratio"]].to_numpy().T
    df = (cluster := codes(rows.control)).max()
    if not (slope := df and clustered_slope(y, x, effects, cluster)):
        raise IdentificationError("the pairs are too few or too alike to regress on diversion.")
    return tidy.inferred("diversion_ratio", *slope, level=level, df=df, spec=spec, n_obs=len(rows))
