"""Difference-in-differences in a housing market's equilibrium, on arrays of your own.

Build a `Market` with `Market.of`. Then `fit_market` estimates its demand and supply, or `decompose`
takes them as given, and either splits a subsidy's effect into its parts.
"""

from estimators.market.fit import Bootstrap, MarketFit, bootstrap, fit_market
from models.geometry.contiguity import contiguity
from models.geometry.skater import Regions, nests, skater
from models.market.decomposition import Decomposition, Terms, calibrate, decompose
from models.market.equilibrium import Equilibrium, solve
from models.market.formula import FormulaTerms, OtherSubsidised, contamination_formula
from models.market.market import Market, Parameters

__all__ = [
    "Bootstrap",
    "Decomposition",
    "Equilibrium",
    "FormulaTerms",
    "Market",
    "MarketFit",
    "OtherSubsidised",
    "Parameters",
    "Regions",
    "Terms",
    "bootstrap",
    "calibrate",
    "contamination_formula",
    "contiguity",
    "decompose",
    "fit_market",
    "nests",
    "skater",
    "solve",
]
