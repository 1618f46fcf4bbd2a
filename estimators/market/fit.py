"""The whole chain: demand, then supply, then the decomposition; and its bootstrap."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.market import demand, reduced_form
from estimators.market.demand import WHOLE, DemandEquation, Resample
from estimators.market.growth import Growth, GrowthRule
from estimators.market.two_stage import PanelFit
from models.bounds import floats
from models.market.decomposition import Decomposition, calibrate, decompose
from models.market.equations import Nests
from models.market.market import Market, Parameters, demand_fault
from storage.common.arrays import Floats, Indices
from storage.common.errors import ConvergenceError, IdentificationError, InputError

_ROUNDS = 3
"""Rounds in which common growth is taken again from the fitted model."""
_BETTER = 3.84
"""A fall in Sargan's statistic that is hardly chance: the 95th percentile of chi-squared(1)."""


@dataclass(frozen=True)
class Given:
    """What is not to be estimated."""

    alpha: float | None = None
    sigma: float | None = None
    eta: float | None = None
    did: float | None = None
    """The DiD that eta is to match, in place of the market's own reduced form."""

    def __post_init__(self) -> None:
        Parameters(1 if self.alpha is None else self.alpha, self.sigma or 0, self.eta or 0)
        if self.eta is not None and self.did is not None:
            raise InputError("`did` serves only to calibrate `eta`. Give one of them.")


@dataclass(frozen=True)
class DemandFit:
    equation: DemandEquation
    columns: Mapping[str, PanelFit] = field(default_factory=dict)
    """Those of `ols`, `ols_effects`, `iv` and `simulated_iv` that the data identify."""
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why each of the others is missing."""
    instruments: Sequence[Floats] = ()
    """Those of the preferred column."""
    stand_ins: str | None = None
    """Any values with which instruments were simulated, for want of usable first estimates."""

    @property
    def preferred(self) -> PanelFit | None:
        return self.columns.get("simulated_iv") or self.columns.get("iv")


@dataclass(frozen=True)
class MarketFit:
    """A market's estimated demand and supply, and what they imply for the subsidy's effect.

    Attributes
    ----------
    market : Market
        The data.
    given
        The parameters that were given rather than estimated.
    demand, reduced_form
        The regressions behind the estimates.
    alpha, sigma : float
        Buyers' response to price, and the nesting parameter.
    decomposition : Decomposition or None
        The subsidy's effect and its parts, if the estimates are usable.
    why_not : str or None
        Why there is no decomposition, if there is none.
    growth
        How prices would have moved together without the subsidy.
    """

    market: Market
    given: Given
    demand: DemandFit
    reduced_form: PanelFit | None
    decomposition: Decomposition | None = None
    why_not: str | None = None
    growth: Growth | None = None

    @property
    def alpha(self) -> float:
        return self.demand.equation.parameters(self.demand.preferred)[0]

    @property
    def sigma(self) -> float:
        return self.demand.equation.parameters(self.demand.preferred)[1]


@dataclass(frozen=True)
class Bootstrap:
    """The results of `bootstrap`. Call `interval` for percentile intervals.

    Attributes
    ----------
    draws : DataFrame
        A row for each draw that has a decomposition, with the parameters and the terms.
    failures : dict
        The number of other draws, by reason.
    """

    draws: pd.DataFrame
    failures: Mapping[str, int]

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals, with a row for each term."""
        low, high = (self.draws.quantile(q) for q in ((1 - level) / 2, (1 + level) / 2))
        return pd.DataFrame({"std_error": self.draws.std(), "ci_low": low, "ci_high": high})


def fit_market(
    market: Market,
    land: ArrayLike = 1.0,
    *,
    alpha: float | None = None,
    sigma: float | None = None,
    eta: float | None = None,
    did: float | None = None,
    growth: GrowthRule = "estimated",
) -> MarketFit:
    """Estimate a market's demand and supply, and split a subsidy's effect into its parts.

    Parameters
    ----------
    market : Market
        Prices and sales by period and neighborhood.
    land : array or float
        Each neighborhood's area, which enters only the instruments.
    alpha, sigma, eta : float, optional
        Parameters to take as given. The others are estimated.
    did : float, optional
        A difference-in-differences for `eta` to match, in place of the estimated one.
    growth : {"estimated", "proportional", "additive"}
        How prices would have moved together without the subsidy: by one rate, by one sum, or by the
        mix of the two that each period shows within the sides.

    Returns
    -------
    MarketFit
    """
    given, area = Given(alpha, sigma, eta, did), floats("land", land, market.nest.shape)
    if not (np.isfinite(area) & (area > 0)).all():
        raise InputError("Each neighborhood's land area must be a positive number.")
    if not market.subsidy[market.on_offer].any():
        raise InputError("No neighborhood with sales has a subsidy. Check the rates and dates.")
    common = Growth.of(market, growth)
    if common.rule == "estimated":
        # Prices alone overstate growth, as the subsidy spreads them too, and a wrong index can
        # confirm itself. So that index is the start only if starting from none fails.
        fit = _in_rounds(market, area, given, replace(common, index=np.ones_like(common.index)))
        if fit.decomposition:
            return fit
    return _in_rounds(market, area, given, common)


def bootstrap(fit: MarketFit, draws: int = 199, seed: int = 0) -> Bootstrap:
    """Measure a fit's uncertainty, by drawing neighborhoods and periods with replacement.

    Each draw gives new parameters, with which the observed market is decomposed again. The drawn
    market is not, since one with a neighborhood twice would be another city.

    Parameters
    ----------
    fit : MarketFit
        The result of `fit_market`.
    draws : int
        How many draws to make.
    seed : int
        The same seed gives the same draws.

    Returns
    -------
    Bootstrap
    """
    if fit.decomposition is None:
        raise InputError(f"There is no decomposition to bootstrap. {fit.why_not}")
    if draws < 2:
        raise InputError(f"`draws` is {draws}, and must be 2 or more.")
    market, equation, rng = fit.market, fit.demand.equation, np.random.default_rng(seed)
    growth = fit.growth or Growth.of(market, "additive")
    instruments, rows, failures = fit.demand.instruments, [], Counter[str]()
    for _ in range(draws):
        sample, reason = _resampled(market, rng), "demand is not identified"
        try:
            again = equation.regression(instruments, sample) if equation.regressors else None
            alpha, sigma = equation.parameters(again)
            is_usable = demand_fault(alpha, sigma) is None
            reason = "no eta matches the DiD" if is_usable else "alpha or sigma is out of range"
            parameters = _with_supply(market, fit.given, growth, alpha, sigma, sample)
            rows.append(vars(parameters) | decompose(market, parameters).terms.as_dict())
        except IdentificationError:
            failures[reason] += 1
        except ConvergenceError:
            failures["the market did not clear"] += 1
    return Bootstrap(pd.DataFrame(rows), dict(failures))


def _resampled(market: Market, rng: np.random.Generator) -> Resample:
    """As many neighborhoods on each side, and periods before and after, as there were."""

    def drawn(axis: int) -> Indices:
        is_subsidised = market.subsidy.any(axis=axis)
        strata = (np.flatnonzero(is_subsidised == side) for side in (False, True))
        return np.concatenate([rng.choice(stratum, len(stratum)) for stratum in strata])

    return Resample(periods=drawn(axis=1), places=drawn(axis=0))


def _in_rounds(market: Market, land: Floats, given: Given, growth: Growth) -> MarketFit:
    """Fit the model and its common growth in turn, and then the reduced form."""
    fit = _fit(market, land, given, growth)
    for _ in range(_ROUNDS):
        if fit.decomposition and growth.rule != "additive":
            growth = growth.refined(market, fit.decomposition, fit.demand.equation.is_deflated)
            fit = _fit(market, land, given, growth)
    with suppress(IdentificationError):  # `why_not` says so, if eta needed it
        return replace(fit, reduced_form=reduced_form.estimate(market, growth, fit.decomposition))
    return fit


def _fit(market: Market, land: Floats, given: Given, growth: Growth) -> MarketFit:
    fit = MarketFit(market, given, _fit_demand(market, land, given, growth), None, growth=growth)
    if fit.demand.failures and fit.demand.preferred is None:
        why = f"Demand cannot be estimated: {fit.demand.failures['iv']} Give `alpha` and `sigma`."
        return replace(fit, why_not=why)
    try:
        parameters = _with_supply(market, given, growth, fit.alpha, fit.sigma)
    except IdentificationError as error:
        return replace(fit, why_not=str(error))
    return replace(fit, decomposition=decompose(market, parameters))


def _with_supply(
    market: Market,
    given: Given,
    growth: Growth,
    alpha: float,
    sigma: float,
    sample: Resample = WHOLE,
) -> Parameters:
    if fault := demand_fault(alpha, sigma):
        raise IdentificationError(
            f"No buyers could have the estimated demand: {fault}. Try other neighborhoods or "
            "nests, or give `alpha` and `sigma`."
        )
    if given.eta is not None:
        return Parameters(alpha, sigma, given.eta)
    if given.did is not None:
        return calibrate(market, alpha, sigma, given.did)
    return calibrate(market, alpha, sigma, *reduced_form.target(market, growth, sample))


def _fit_demand(market: Market, land: Floats, given: Given, growth: Growth) -> DemandFit:
    """On deflated prices, as under inflation; unless buyers plainly answer to prices as they are.

    They do if prices have grown and incomes have not. A slope on the level in each period would
    cover both cases, but it takes most of the instruments' strength where nests differ in price.
    """
    plain = DemandEquation.of(market, given.alpha, given.sigma)
    if not plain.regressors:
        return DemandFit(plain)
    if np.ptp(growth.index):
        deflated = DemandEquation.of(market, given.alpha, given.sigma, growth.index)
        fit = _columns(market, land, given, growth, deflated)
        if not (fit.preferred and _fits_better(plain, deflated, fit.instruments)):
            return fit
    return _columns(market, land, given, growth, plain)


def _fits_better(one: DemandEquation, other: DemandEquation, instruments: Sequence[Floats]) -> bool:
    """Whether `one` is a demand that buyers could have, and plainly the better of the two."""
    try:
        first, second = one.regression(instruments), other.regression(instruments)
    except IdentificationError:
        return False
    # Errors that are not independent inflate both statistics.
    inflation = max(first.sargan / max(first.spare_instruments, 1), 1)
    is_usable = demand_fault(*one.parameters(first)) is None
    return is_usable and second.sargan - first.sargan > _BETTER * inflation


def _columns(
    market: Market, land: Floats, given: Given, growth: Growth, equation: DemandEquation
) -> DemandFit:
    columns, failures = {}, {}

    def attempt(name: str, instruments: list[Floats] | None, effects: bool = True) -> None:
        try:
            regression = equation.regression(instruments, effects=effects)
            columns[name] = regression.inference(Nests(market.nest).of)
        except IdentificationError as error:
            failures[name] = str(error)

    policy = demand.policy_instruments(market, land)
    attempt("ols", None, effects=False)
    attempt("ols_effects", None)
    attempt("iv", policy)
    first, stand_ins = _first_guess(market, given, growth, *equation.parameters(columns.get("iv")))
    extended = policy + demand.simulated_instruments(market, first)
    attempt("simulated_iv", extended)
    used = extended if "simulated_iv" in columns else policy
    return DemandFit(equation, columns, failures, used, stand_ins)


def _first_guess(
    market: Market, given: Given, growth: Growth, alpha: float, sigma: float
) -> tuple[Parameters, str | None]:
    """Parameters with which to simulate instruments, and any that stand in for estimates.

    Such instruments are valid whatever the values, which bear only on their strength.
    """
    stand_ins: dict[str, float] = {}
    if demand_fault(alpha, sigma):
        neutral = {"alpha": 1 / float(np.nanmean(market.price)), "sigma": 0.5}
        stand_ins = {name: v for name, v in neutral.items() if getattr(given, name) is None}
        alpha, sigma = stand_ins.get("alpha", alpha), stand_ins.get("sigma", sigma)
    try:
        parameters = _with_supply(market, given, growth, alpha, sigma)
    except IdentificationError:
        parameters, stand_ins["eta"] = Parameters(alpha, sigma, 1.0), 1.0
    return parameters, ", ".join(f"{name} = {v:.3g}" for name, v in stand_ins.items()) or None
