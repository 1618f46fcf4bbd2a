"""The developer and the permit office (D.1 to D.5 and D.13; D.58 to D.64).

In an array of stages, row p is the project that will be complete in p quarters. The paper sums
over P lags and takes expectations P quarters ahead. Here each project is handed on from row p + 1
to row p, which says the same with one lag and one lead, and with 2P states in place of P^2 / 2.

Completions are the power mean of the stages, where the paper has their CES sum. The two differ by
a constant that the steady supply of permits absorbs, and the mean has a limit at theta = 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import inv_boxcox

from models.supply.elasticity import stage_weights
from models.supply.parameters import Region, Technology
from models.supply.solver import Value

OVERSHOOTING = (
    "Very elastic permits and a long time to develop make cycles that grow. Check `gamma`, "
    "`quarters` and the other parameters."
)
"""The usual cause where a model with this developer has no single stable solution."""


@dataclass(frozen=True)
class Building:
    q: Value
    """The real house price."""
    w: Value
    """The real construction wage."""
    M: Value
    """By stage: the project's permits."""
    N: Value
    """By stage: this quarter's labor."""
    U: Value
    """By stage: this quarter's work."""
    S: Value
    """By stage: the power mean of the work so far. In row 0 it is completions, I."""
    mu: Value
    """By stage: the value of more work."""
    V: Value
    """By stage: the present value of the finished homes."""
    labor: Value
    q_M: Value
    """The price of a permit."""


def equations(
    last: Building,
    x: Building,
    coming: Building,
    discount: Value,
    steady: Building,
    region: Region,
    par: Technology,
) -> Iterator[Value]:
    """All but what sets `q` and `w`. `discount` is the value now of a unit next quarter."""
    P, alpha, theta = region.quarters, par.alpha, par.theta
    r, stages_done = (theta - 1) / theta, np.arange(P, 0, -1)[:, None]

    # Permits respond to the price when a project starts, and are then fixed.
    yield x.M[P] / steady.M[P] - x.q**region.gamma
    yield x.M[:-1] / last.M[1:] - 1

    # Work, and the homes that it adds up to.
    yield x.N**alpha * x.M ** (1 - alpha) / x.U - 1
    yield x.S[P] / x.U[P] - 1
    yield box_cox(x.U[:-1] / x.S[:-1], r) + stages_done * box_cox(last.S[1:] / x.S[:-1], r)

    # The last stage is worth its marginal product; an earlier one, what it saves on the next.
    yield x.q * (x.S[0] / x.U[0]) ** (1 / theta) / (P + 1) / x.mu[0] - 1
    yield discount * coming.mu[:-1] * (coming.U[:-1] / x.U[1:]) ** (1 / theta) / x.mu[1:] - 1

    # Labor is paid its marginal product, and permits take the rest.
    yield alpha * x.mu * x.U / (x.w * x.N) - 1
    yield x.N.sum(axis=0) / x.labor - 1
    yield x.q * x.S[0] / x.V[0] - 1
    yield discount * coming.V[:-1] / x.V[1:] - 1
    yield (1 - alpha) * x.V[P] / (x.q_M * x.M[P]) - 1


def wage_share(quarters: int, par: Technology) -> float:
    """The steady wage bill over the value of completions: alpha sum(bt^p) / sum(g^p)."""
    return float(par.alpha * stage_weights(quarters, par) @ par.beta ** np.arange(quarters + 1.0))


def steady_state(completions: float, quarters: int, par: Technology) -> Building:
    """With a price of 1 and labor of 1."""
    p, alpha, theta = np.arange(quarters + 1.0), par.alpha, par.theta
    N = par.beta_tilde**p / (par.beta_tilde**p).sum()
    shape, r = (N / N[0]) ** alpha, (theta - 1) / theta
    means = inv_boxcox(np.cumsum(box_cox(shape, r)[::-1])[::-1] / (p[::-1] + 1), r)
    U, S = completions * shape / means[0], completions * means / means[0]
    M = (U / N**alpha) ** (1 / (1 - alpha))
    V = par.beta**p * completions
    return Building(
        q=1.0,
        w=wage_share(quarters, par) * completions,
        M=M,
        N=N,
        U=U,
        S=S,
        mu=par.beta**p * (completions / U) ** (1 / theta) / (quarters + 1),
        V=V,
        labor=1.0,
        q_M=(1 - alpha) * V[-1] / M[-1],
    )


def box_cox(x: Value, r: float) -> Value:
    """(x^r - 1) / r, which is log x at r = 0. A CES aggregate in this form has its limit there."""
    return np.expm1(r * np.log(x)) / r if r else np.log(x)
