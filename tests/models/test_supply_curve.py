"""The closed forms, against the developer's equations as the paper prints them (D.1 to D.5)."""

import numpy as np
import pytest
from scipy import optimize

from lotline import InputError
from lotline.supply import (
    Process,
    Projects,
    Region,
    Technology,
    calibrate_theta,
    completions_elasticity,
    horizon_elasticity,
    share_off_plan,
)
from models.supply.plans import gap_weights, steady_gap

PRICE, WAGE = Process(0.871, 0.0405), Process(0.836, 0.0175)
SMALL = 1e-5


def project(P, par, log_price=0.0, log_wages=0.0, log_permits=0.0, fixed=()):
    """The log labor and work of each stage, and log completions, of one project.

    Stage p is worked p quarters before completion. The earliest stages' log labor is `fixed`.
    """
    p, r = np.arange(P + 1), (par.theta - 1) / par.theta

    def build(free):
        n = np.concatenate([free, fixed])
        u = par.alpha * n + (1 - par.alpha) * log_permits
        return n, u, np.log(np.mean(np.exp(r * u))) / r if r else u.mean()

    def wage_gap(free):
        n, u, i = build(free)
        mu = p * np.log(par.beta) + log_price + (i - u) / par.theta
        return (mu + u - n - log_wages)[: len(free)]

    free = optimize.root(wage_gap, np.zeros(P + 1 - len(fixed)), tol=1e-13).x
    assert np.abs(wage_gap(free)).max() < 1e-12
    return build(free)


def slope(function):
    return (function(SMALL) - function(-SMALL)) / (2 * SMALL)


def test_reference_values():
    found = horizon_elasticity(Region.with_elasticity(10, 2.0))[[0, 4, 12, 20, 36]]
    assert found == pytest.approx([0.020810, 0.075804, 0.612498, 1.141070, 1.512499], abs=1e-6)


@pytest.mark.parametrize("P", [0, 1, 7])
@pytest.mark.parametrize("theta", [0.334, 1, 3])
def test_closed_form_solves_the_developers_equations(P, theta):
    par, gamma = Technology(theta=theta, beta=0.95), 1.3
    steady = project(P, par)[0]

    def completions(t):
        return lambda q: project(P, par, q, 0, gamma * q * (t >= P), steady[t + 1 :])[2]

    expected = [slope(completions(t)) for t in range(P + 3)]
    assert completions_elasticity(Region(P, gamma), P + 2, par) == pytest.approx(expected, abs=1e-6)


def test_horizon_may_end_before_the_first_completion():
    region = Region(12, 1.0)
    assert horizon_elasticity(region, 3) == pytest.approx(horizon_elasticity(region, 40)[:4])


@pytest.mark.parametrize("theta", [0.334, 1, 5])
def test_gap_from_plan_solves_the_developers_equations(theta):
    P, par = 6, Technology(theta=theta)
    steady, work, completions = project(P, par)
    assert steady_gap(P, par) == pytest.approx(completions - work[P], abs=1e-10)

    def gap(j, price, wage):
        """After shocks of these sizes, j quarters before completion."""
        wages = wage * WAGE.sigma * WAGE.rho ** (j - np.arange(P + 1))
        q = price * PRICE.sigma * PRICE.rho**j
        _, u, i = project(P, par, q, wages, 2 * price * (j >= P), steady[j + 1 :])
        return i - u[P]

    to_price, to_wage = gap_weights(P, Projects([P], PRICE, WAGE), par)
    to_price, to_wage = np.append(to_price, 0), np.append(to_wage, WAGE.rho * to_wage[-1])
    for j in range(P + 2):
        assert to_price[j] == pytest.approx(slope(lambda e, j=j: gap(j, e, 0)), abs=1e-7)
        assert to_wage[j] == pytest.approx(slope(lambda e, j=j: gap(j, 0, e)), abs=1e-7)


def test_a_long_simulation_gives_the_exact_share():
    par, quarters = Technology(theta=2), [0, 4, 11, 11, 20]
    exact = share_off_plan(Projects(quarters, PRICE, WAGE, 0.03), par)
    simulated = share_off_plan(Projects(quarters, PRICE, WAGE, 0.03, 100_000), par)
    assert exact > 0.1
    assert simulated == pytest.approx(exact, abs=0.01)


def test_calibration_recovers_a_planted_theta():
    projects = Projects([6, 11, 16], PRICE, WAGE, threshold=0.02)
    found = calibrate_theta(projects, share_off_plan(projects, Technology(theta=0.7)))
    assert found.theta == pytest.approx(0.7, abs=1e-6)
    assert found.residual < 1e-9


def test_the_papers_target_is_out_of_reach():
    projects = Projects([11], PRICE, WAGE)
    found = calibrate_theta(projects)
    assert found.theta is None
    assert found.shares.max() < 0.1
    assert share_off_plan(projects) == pytest.approx(0.001, abs=5e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Region(2.5, 1), "whole number"),
        (lambda: Region(-1, 1), "`quarters` is -1"),
        (lambda: Region(4, float("nan")), "`gamma` is nan"),
        (lambda: Region.with_elasticity(4, 0.3), "`long_run` is 0.3"),
        (lambda: Technology(theta=0), "`theta` is 0"),
        (lambda: Technology(alpha="high"), "`alpha` is high"),
        (lambda: horizon_elasticity(Region(4, 1), -1), "`horizon` is -1"),
        (lambda: Process(1, 0.1), "`rho` is 1"),
        (lambda: Projects([], PRICE, WAGE), "empty"),
        (lambda: calibrate_theta(Projects([4], PRICE, WAGE), theta_range=(2, 1)), "theta_range"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
