"""What each project would have taken had it been an average one (B.3).

log quarters = traits b + builder + year + e
adjusted     = exp(mean of log quarters + e)

A region's own slowness is in e, and traits that are common in slow regions take up some of it.
With `region_effects` it has a term of its own, which is added back with e.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.columns import Codes, codes, dummies
from estimators.least_squares import Solution, least_squares
from estimators.supply.traits import design
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError


@dataclass(frozen=True)
class Adjustment:
    quarters: pd.Series
    coefficients: pd.DataFrame
    """`estimate` and robust `std_error` by trait; NaN where the data cannot tell it apart."""
    r_squared: float


def adjust(
    projects: pd.DataFrame,
    traits: pd.DataFrame,
    weights: Floats | None = None,
    *,
    region_effects: bool = False,
) -> Adjustment:
    """`projects` has `quarters`, `region`, `builder` and `year`; a constant one has no effect."""
    outcome, x = np.log(projects.quarters.to_numpy()), design(traits)
    region = codes(projects.region)
    blocks = [(x - x.mean()).to_numpy(), dummies(codes(projects.year))]
    blocks += [dummies(region)] if region_effects else []
    fit = least_squares(outcome, blocks, codes(pooled(projects.builder)), weights)
    if fit.df_resid < len(outcome) / 4:
        raise IdentificationError(
            f"The traits and effects leave {fit.df_resid} degrees of freedom in {len(outcome)} "
            "projects, and so would explain nearly every duration. Use fewer `traits`, drop "
            "`builder`, or set `year_effects` to 'none'."
        )
    w = fit.design.weights
    own = fit.residuals + (_region_effects(fit, region) if region_effects else 0)
    mean = np.average(outcome, weights=w)
    r_squared = (
        1 - w @ fit.residuals**2 / (w @ (outcome - mean) ** 2) if np.ptp(outcome) else np.nan
    )
    quarters = pd.Series(np.exp(mean + own), projects.index)
    return Adjustment(quarters, _coefficients(fit, x.columns), r_squared)


def pooled(builder: pd.Series) -> pd.Series:
    """Codes, with one for all that are unnamed or have one project, whose residual would be 0."""
    code = pd.Series(codes(builder), builder.index)
    return code.where(code.duplicated(keep=False), -1)


def share_with_local_builders(projects: pd.DataFrame) -> float:
    """Of projects whose builder works in one `region` only, and so takes up its effect."""
    builder = pooled(projects.builder)
    is_local = projects.region.groupby(builder).transform("nunique") == 1
    return float((is_local & (builder >= 0)).mean())


def _coefficients(fit: Solution, names: pd.Index) -> pd.DataFrame:
    wanted = np.eye(len(names), len(fit.coefficients))
    scores = fit.design.times(fit.bread @ wanted.T) * (fit.design.weights * fit.residuals)[:, None]
    variance = (scores**2).sum(axis=0) * len(scores) / fit.df_resid
    found = pd.DataFrame({"estimate": wanted @ fit.coefficients, "std_error": variance**0.5}, names)
    found.loc[~fit.identifies(wanted)] = np.nan
    return found


def _region_effects(fit: Solution, region: Codes) -> Floats:
    """Each project's, less the mean. The regions are the last columns of the design."""
    shares = np.bincount(region, fit.design.weights) / fit.design.weights.sum()
    others = np.zeros((len(shares), len(fit.coefficients) - len(shares)))
    contrasts = np.hstack([others, np.eye(len(shares)) - shares])
    if not fit.identifies(contrasts).all():
        raise IdentificationError(
            "Some regions share no builder, year or trait with the rest, so their effects cannot "
            "be compared. Drop `builder`, any trait that is the region's own, or `region_effects`."
        )
    return np.asarray(contrasts @ fit.coefficients)[region]
