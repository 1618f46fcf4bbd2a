"""One cohort's twin, by the three estimators of Arkhangelsky and others (2021).

Each is a weighted difference in differences. They differ in their weights on the donors, omega, and
on the earlier periods, lambda.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.synthetic.simplex import shares
from storage.common.arrays import Floats


@dataclass(frozen=True)
class Twin:
    donor_weights: Floats
    period_weights: Floats
    """Of the earlier periods, in setting the twin's level. All zero if the level is left alone."""
    observed: Floats
    synthetic: Floats

    @classmethod
    def of(cls, observed: Floats, donors: Floats, omega: Floats, lambda_: Floats) -> Self:
        path = omega @ donors
        return cls(omega, lambda_, observed, path + lambda_ @ (observed - path)[: len(lambda_)])

    @property
    def gap(self) -> Floats:
        return self.observed - self.synthetic


Weights = tuple[Floats, Floats]
"""Omega and lambda."""
Estimator = Callable[[Floats, Floats, Floats, float], Weights]
"""From the cohort's earlier path, the donors' earlier and later paths, and the number of treated
places."""


def synthetic_did(observed: Floats, earlier: Floats, later: Floats, places: float) -> Weights:
    noise = np.diff(earlier).var(ddof=1)
    ridge = np.sqrt(places * later.shape[1]) * noise * len(observed)
    omega = shares(_centred(earlier.T), _centred(observed), ridge)
    return omega, shares(_centred(earlier), _centred(later.mean(axis=1)), 0)


def synthetic(observed: Floats, earlier: Floats, later: Floats, places: float) -> Weights:
    return shares(earlier.T, observed, 0), np.zeros(len(observed))


def did(observed: Floats, earlier: Floats, later: Floats, places: float) -> Weights:
    donors, periods = earlier.shape
    return np.full(donors, 1 / donors), np.full(periods, 1 / periods)


ESTIMATORS: dict[str, Estimator] = {"main": synthetic_did, "synthetic": synthetic, "did": did}
"""By spec."""


def _centred(values: Floats) -> Floats:
    return np.asarray(values - values.mean(axis=0))
