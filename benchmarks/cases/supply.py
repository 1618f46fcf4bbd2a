"""Housing cycles for 267 simulated counties, and for two regions that take 24 quarters to build.

The baseline stacks the paper's log-linear equations (D.1.3) over a long horizon, with all their
leads and lags, and solves them as one sparse system. It shares no code with the models.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Figure, measure
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lotline.supply import LocalEconomy, Region, local_responses, two_region_responses

COUNTIES, HORIZON, STACKED_QUARTERS = 267, 40, 600


def counties() -> list[Region]:
    rng = np.random.default_rng(0)
    quarters = rng.lognormal(np.log(11), 0.35, COUNTIES).round()
    return list(map(Region, quarters, rng.lognormal(0.3, 0.7, COUNTIES)))


def local_prices() -> np.ndarray:
    return np.array([local_responses(region, shock=1)["price"] for region in counties()])


def two_regions() -> float:
    return two_region_responses(Region(24, 2), Region(24, 0.5))[0].residual


def stacked_prices() -> np.ndarray:
    return np.array([_stacked(region, LocalEconomy()) for region in counties()])


def _stacked(region: Region, par: LocalEconomy) -> np.ndarray:
    """Each variable is the matrix that gives its path from the unknown paths and the shock's."""
    P, T, alpha, theta, kappa = region.quarters, STACKED_QUARTERS, par.alpha, par.theta, par.kappa
    q, i, n, h, bonds, phi = (sparse.eye_array(T, 6 * T, k=k * T, format="csr") for k in range(6))

    def at(x: sparse.csr_array, shift: int) -> sparse.csr_array:
        return sparse.eye_array(T, k=shift, format="csr") @ x

    bt, p = par.beta ** (theta / (theta + alpha * (1 - theta))), np.arange(P + 1)
    g, kept = bt / par.beta, par.beta * (1 - par.delta)
    b_per_C = alpha * par.delta * (bt**p).sum() / (g**p).sum() * (1 - kappa) / kappa / (1 - kept)
    C_net = par.nu / (1 + par.nu + b_per_C)

    m, land = [region.gamma * at(q, s - P) for s in p], (1 - alpha) / alpha
    u = [(at(i / theta + q, s) + land * m[s] - par.nu * n) / (land + 1 / theta) for s in p]
    c_net, h_net = (at(bonds, -1) - par.beta * bonds) / C_net - b_per_C * n, h - phi
    u_c = (kappa * (1 - par.sigma) - 1) * c_net + (1 - kappa) * (1 - par.sigma) * h_net
    equations = [
        sum(g**s * at(u[s], -s) for s in p) - (g**p).sum() * i,
        sum(bt**s * (u[s] / alpha - land * m[s]) for s in p) - (bt**p).sum() * n,
        (1 - par.delta) * at(h, -1) + par.delta * i - h,
        at(u_c, 1) - u_c - par.psi_b / par.beta * bonds,
        (1 - kept) * (c_net - h_net) + kept * (at(u_c + q, 1) - u_c) - q,
    ]
    system = sparse.vstack(equations, format="csc")
    shock = system[:, 5 * T :] @ par.persistence ** np.arange(T)
    return spsolve(system[:, : 5 * T], -shock)[: HORIZON + 1]


def run(folder: Path) -> Iterator[Figure]:
    ours, theirs = measure(local_prices), measure(stacked_prices)
    yield Figure(f"local responses, {COUNTIES} counties", ours.seconds, "s", at_most=5)
    yield Figure("the same, CPU time", ours.cpu_seconds, "s")
    yield Figure("baseline: the paper's equations as one sparse system", theirs.seconds, "s")
    gap = np.abs(ours.value - theirs.value).max()
    yield Figure("largest difference in a price response", gap, at_most=1e-5)
    both = measure(two_regions)
    yield Figure("two-region model, P = 24", both.seconds, "s", at_most=1)
    yield Figure("the same, CPU time", both.cpu_seconds, "s")
    yield Figure("its largest residual", both.value, at_most=1e-10)
