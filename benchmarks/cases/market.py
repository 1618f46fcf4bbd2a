"""SKATER beside spopt's, and the decomposition of a market as large as Montevideo's."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from harness import Figure, measure
from libpysal.weights import Rook
from scipy import ndimage, optimize
from sklearn.metrics import pairwise_distances
from spopt.region import Skater

from lotline import market
from models.market.equations import Nests, log_shares, log_supply_price

REGIONS, FLOOR = 10, 10
PLANTED = market.Parameters(alpha=0.0007, sigma=0.69, eta=0.33)


def run(folder: Path) -> Iterator[Figure]:
    ours, theirs = measure(_our_regions, _grid(30, 30), REGIONS), measure(_spopt, _grid(30, 30))
    yield Figure("SKATER, 900 areas, with contiguity", ours.seconds, "s")
    yield Figure("the same in spopt", theirs.seconds, "s")
    yield Figure("speed-up", theirs.seconds / ours.seconds, "x", at_least=20)
    differ = np.count_nonzero(ours.value != pd.factorize(theirs.value)[0])
    yield Figure("areas that the two place differently", differ, at_most=0)

    large = measure(_our_regions, _grid(50, 100), 100)
    yield Figure("SKATER, 5,000 areas into 100 regions", large.seconds, "s")
    yield Figure("its smallest region", np.bincount(large.value).min(), "areas", at_least=FLOOR)

    city = _city()
    terms = market.decompose(city, PLANTED).terms
    ours, theirs = measure(_calibrated, city, terms.did), measure(_by_scipy, city, terms.did)
    yield Figure("calibrate and decompose, 49 by 54", ours.seconds, "s", at_most=1)
    yield Figure("calibrate alone, with SciPy's root finder", theirs.seconds, "s")
    yield Figure("gap between their values of eta", abs(ours.value - theirs.value), at_most=1e-6)


def _grid(rows: int, columns: int) -> gpd.GeoDataFrame:
    y, x = np.indices((rows, columns)).reshape(2, -1)
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(rows, columns)), 2)
    return gpd.GeoDataFrame({"value": field.ravel()}, geometry=shapely.box(x, y, x + 1, y + 1))


def _our_regions(areas: gpd.GeoDataFrame, count: int) -> np.ndarray:
    return market.skater(areas.value, market.contiguity(areas.geometry), count, floor=FLOOR).labels


def _spopt(areas: gpd.GeoDataFrame) -> np.ndarray:
    squares = {"dissimilarity": partial(pairwise_distances, metric="sqeuclidean")}
    neighbours = Rook.from_dataframe(areas, use_index=False)
    model = Skater(areas, neighbours, ["value"], REGIONS, FLOOR, spanning_forest_kwds=squares)
    with warnings.catch_warnings(action="ignore"):
        model.solve()
    return model.labels_


def _city() -> market.Market:
    """30 of 49 neighborhoods are subsidised in the last 32 of 54 months."""
    rng, shape = np.random.default_rng(0), (54, 49)
    subsidy = 0.2 * np.outer(np.arange(54) >= 22, np.arange(49) < 30)
    price, quantity = rng.lognormal(7, 0.4, shape), 1 + rng.poisson(14, shape)
    return market.Market.of(price, quantity, subsidy, 400, rng.integers(6, size=49))


def _calibrated(city: market.Market, did: float) -> float:
    parameters = market.calibrate(city, PLANTED.alpha, PLANTED.sigma, did)
    return market.decompose(city, parameters).parameters.eta


def _by_scipy(city: market.Market, did: float) -> float:
    """The same equations, solved a month at a time with numerical derivatives."""
    after, nests = city.during(city.subsidy.any(axis=1)), Nests(city.nest)

    def miss(eta: float) -> float:
        given = after.fundamentals(market.Parameters(PLANTED.alpha, PLANTED.sigma, eta))

        def gap(log_p: np.ndarray, t: int) -> np.ndarray:
            delta = given.amenity[t] - PLANTED.alpha * np.exp(log_p)
            log_q = np.log(given.size[t]) + log_shares(delta, PLANTED.sigma, nests).market
            return log_p - log_supply_price(given.log_cost[t], 0, eta, log_q)

        without = [optimize.root(gap, np.log(p), (t,)).x for t, p in enumerate(after.price)]
        effect = after.price - np.exp(without)
        return effect[after.subsidy > 0].mean() - effect[after.subsidy == 0].mean() - did

    return optimize.brentq(miss, 0, 1)
