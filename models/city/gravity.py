"""How fast commuting falls with travel time, by Poisson pseudo-maximum likelihood.

With an effect for each home and each workplace, the estimate is the decay at which flows that add
up to the observed residents and jobs also have the observed mean time. Empty pairs count.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, cg

from models.city.city import Network
from models.city.equilibrium import MAX_ITERATIONS
from models.city.flows import Flows, Observed, balance
from models.city.places import PlaceIds
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError

_ROUNDING = 1e-9
_STEEPEST = 64
"""The decay, times the mean commute, beyond which the search gives up."""


@dataclass(frozen=True)
class Decay:
    per_minute: float
    """epsilon * kappa"""
    std_error: float
    """Allowing for errors that pairs share with others of the same home or workplace."""


def estimate_decay(
    network: Network, observed: Observed, max_iterations: int = MAX_ITERATIONS
) -> Decay:
    size, minutes = len(network.ids), network.minutes
    residents = np.asarray(np.bincount(observed.homes, observed.workers, size), float)
    jobs = np.asarray(np.bincount(observed.workplaces, observed.workers, size), float)
    target = observed.mean(minutes) * network.time_factor

    @cache
    def fitted(decay: float) -> tuple[Flows, float]:
        K = network.decay(decay)
        with np.errstate(all="ignore"):
            home, work = balance(PlaceIds(network.ids), residents, jobs, K, max_iterations)[0].state
        mean = home @ np.einsum("ij,ij,j->i", K, minutes, work) * network.time_factor / jobs.sum()
        return Flows(home, work, network, decay), float(mean - target)

    if not (target > 0 and fitted(0)[1] > _ROUNDING * target):
        raise IdentificationError(
            "The commutes are no shorter than if people took no notice of time, or take no time at "
            "all, so `kappa` cannot be estimated. Check the travel times, or give it a value."
        )
    high = 1 / target
    while fitted(high)[1] > -_ROUNDING * target:
        high *= 2
        if high * target > _STEEPEST:
            raise IdentificationError(
                "Nearly everyone makes the shortest commute possible, so `kappa` has no finite "
                "estimate. Check the commutes, or give it a value."
            )
    decay = float(brentq(lambda at: fitted(at)[1], 0, high, rtol=1e-9))
    return Decay(decay, _std_error(fitted(decay)[0], observed))


def _std_error(flows: Flows, observed: Observed) -> float:
    """The sandwich, clustered both ways; or by either alone, where that is larger."""
    expected = flows.matrix()
    time = _net_of_effects(flows.network.minutes * flows.network.time_factor, expected)
    information = np.einsum("ij,ij,ij->", expected, time, time)
    scores = expected
    scores[observed.homes, observed.workplaces] -= observed.workers
    scores *= time
    by_home, by_work = (np.square(scores.sum(axis)).sum() for axis in (1, 0))
    both = by_home + by_work - np.einsum("ij,ij->", scores, scores)
    return float(np.sqrt(max(both, by_home, by_work)) / information)


def _net_of_effects(values: Floats, weights: Floats) -> Floats:
    """What weighted least squares on rows and columns leaves of a matrix, which it overwrites."""
    size = len(values)
    totals = np.r_[weights.sum(axis=1), weights.sum(axis=0)]
    scale = 1 / np.sqrt(np.where(totals > 0, totals, 1))

    def normal(scaled: Floats) -> Floats:
        effects = scale * scaled
        crossed = np.r_[weights @ effects[size:], effects[:size] @ weights]
        return np.asarray(scale * (totals * effects + crossed))

    sums = np.r_[np.einsum("ij,ij->i", weights, values), np.einsum("ij,ij->j", weights, values)]
    operator = LinearOperator((2 * size,) * 2, normal, dtype=float)
    effects = scale * cg(operator, scale * sums, rtol=1e-9)[0]
    values -= effects[:size, None]
    values -= effects[size:]
    return values
