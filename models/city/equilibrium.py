"""The prices at which every market for floorspace clears.

Flows are a row term, times a kernel, times a column term. So an iteration is three products of
the kernel with a vector, and the flows themselves are never formed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from models.blas import one_blas_thread
from models.bounds import require
from models.city import equations as eq
from models.city.city import Network
from models.city.equations import Parameters
from models.city.flows import Flows
from models.city.outcomes import Allocation, Equilibrium
from models.city.places import PlaceIds
from models.fixed_point import Trial, iterate
from storage.common.arrays import Floats, Mask
from storage.common.errors import ConvergenceError, InputError

TOLERANCE = 1e-10
MAX_ITERATIONS = 5000
_CACHED_CELLS = 250_000
_SETTLED = 1e-3
"""With spillovers, the residual at which plain steps have chosen the equilibrium."""


@dataclass(frozen=True, kw_only=True)
class Fundamentals:
    """All that an equilibrium takes as given. NaN is allowed where a value plays no part.

    Parameters
    ----------
    amenity, work_amenity : array
        Each place's appeal as a home (x) and as a workplace (E); zero where nobody lives or works.
    productivity : array
        Its firms' productivity before spillovers (a).
    wedge : array
        Its commercial price over its residential one (xi).
    limit : array
        The floorspace that building approaches as its price grows.
    land_km2 : array
        Its land.
    phi : float
        How much floorspace developers would supply with no limit, per unit of land.
    phi_ratio : array or float
        Each place's own phi over the city's.
    population : float
        The number of workers.
    network : Network
        The trips between places.
    parameters : Parameters
        The model's parameters.
    """

    amenity: Floats
    work_amenity: Floats
    productivity: Floats
    wedge: Floats
    limit: Floats
    land_km2: Floats
    phi: float
    phi_ratio: Floats | float = 1.0
    population: float
    network: Network
    parameters: Parameters

    def __post_init__(self) -> None:
        places = PlaceIds(self.network.ids)
        for name in ("amenity", "work_amenity"):
            object.__setattr__(self, name, places.count(name, getattr(self, name)))
        for name in ("productivity", "wedge", "limit", "land_km2", "phi_ratio"):
            where = self.work_amenity > 0 if name == "productivity" else self.in_use
            object.__setattr__(self, name, places.needed(name, getattr(self, name), where))
        for name in ("phi", "population"):
            require(name, getattr(self, name), "(0, inf)")

    @property
    def in_use(self) -> Mask:
        return (self.amenity > 0) | (self.work_amenity > 0)


@dataclass(frozen=True)
class Start:
    residential_price: Floats
    residents: Floats
    jobs: Floats


def solve(
    fundamentals: Fundamentals,
    *,
    welfare: float | None = None,
    start: Start | Equilibrium | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Equilibrium:
    """Find the prices at which every market for floorspace clears.

    Parameters
    ----------
    fundamentals : Fundamentals
        What the equilibrium takes as given.
    welfare : float, optional
        The welfare to be had elsewhere. If it is given the city is open, and its population
        adjusts.
    start : Equilibrium, optional
        Without spillovers the equilibrium is unique, and this affects only the time taken. With
        them, the result is the equilibrium to which the city adjusts from here.
    tolerance : float
        The largest gap between demand and supply, in logs.
    max_iterations : int
        The steps after which `ConvergenceError` is raised.

    Returns
    -------
    Equilibrium
    """
    require("tolerance", tolerance, "(0, 1)")
    if welfare is not None:
        require("welfare", welfare, "(0, inf)")
    if start is not None and len(start.jobs) != len(fundamentals.limit):
        raise InputError("`start` has another number of places. Use an equilibrium of this city.")
    system = _System(fundamentals, welfare)
    settled = _SETTLED if fundamentals.parameters.has_spillovers else np.inf
    with np.errstate(all="ignore"), one_blas_thread():
        first = system.first(start)
        point, last, count = iterate(system.attempt, first, tolerance, max_iterations, settled)
        if not last.residual <= tolerance:
            raise ConvergenceError(system.failure(last, count))
        return system.equilibrium(last, count, system.is_stable(point, last), start)


@dataclass(frozen=True)
class _State:
    allocation: Allocation
    excess: Floats
    """Log demand for floorspace, less log supply."""


class _System:
    """The unknowns, in logs: prices, spillovers to amenity and to productivity, and population."""

    def __init__(self, given: Fundamentals, welfare: float | None) -> None:
        self.given, self.p, self.welfare = given, given.parameters, welfare
        self.kernels = given.network.kernels(self.p)
        self.in_use, self.phi = given.in_use, given.phi * given.phi_ratio
        self.a, self.xi, self.limit, self.land = (
            np.nan_to_num(values, nan=1.0)
            for values in (given.productivity, given.wedge, given.limit, given.land_km2)
        )

    def first(self, start: Start | Equilibrium | None) -> Floats:
        if start is None:
            spread = self.in_use * self.land * self.given.population / self.land[self.in_use].sum()
            start = Start(np.ones(len(spread)), spread, spread)
        population = start.jobs.sum() if self.welfare else self.given.population
        log_q = np.nan_to_num(np.log(start.residential_price))
        spillovers = self._spillovers(start.residents, start.jobs)
        return np.concatenate([log_q, spillovers, [np.log(population)]])

    def attempt(self, point: Floats) -> Trial[_State]:
        """Newton's step on each place's own price, and the spillovers that it would bring."""
        p, now = self.p, self._allocation(point)
        Z = eq.unlimited_supply(p, self.phi, now.qR, now.qW, self.land)
        demand, supply = now.homes + now.offices, eq.supply(Z, self.limit)
        excess = np.where(self.in_use, np.log(demand / supply), 0)

        # Elasticities to a place's own price: of its wage, its supply, and its demand per head.
        wage_falls = (1 - p.alpha) / p.alpha
        supply_rises = p.unlimited_elasticity * supply / Z
        commercial = np.where(self.in_use, now.offices / demand, 0)
        leave_homes, leave_jobs = p.gamma * p.epsilon, wage_falls * p.epsilon
        staying = 1 + supply_rises + wage_falls * commercial
        slope = staying + leave_homes * (1 - commercial) + leave_jobs * commercial

        gap = growth = 0.0
        if self.welfare:
            gap = np.log(now.welfare / self.welfare)
            burden = (p.gamma * now.residents + wage_falls * now.jobs) / now.jobs.sum()
            growth = (gap - burden @ (excess / slope)) / (burden @ (1 / slope))
        price_step = np.where(self.in_use, (excess + growth) / slope, 0)

        def moved(people: Floats, elasticity: float) -> Floats:
            change = elasticity * np.clip(price_step, -1, 1)
            return np.asarray(people * np.exp(people @ change / people.sum() - change))

        spillovers = self._spillovers(
            moved(now.residents, leave_homes), moved(now.jobs, leave_jobs)
        )
        spillover_step = spillovers - point[len(Z) : -1]
        residual = np.abs(np.r_[excess, spillover_step, gap]).max()
        return Trial(np.r_[price_step, spillover_step, growth], residual, _State(now, excess))

    def _allocation(self, point: Floats) -> Allocation:
        p, K = self.p, self.kernels.commuting
        qR, to_amenity, to_productivity = np.exp(point[:-1]).reshape(3, -1)
        qW, A = self.xi * qR, self.a * to_productivity
        w = eq.wage(p, A, qW)
        log_home = eq.log_home_term(p, self.given.amenity * to_amenity, qR)
        log_work = eq.log_work_term(p, self.given.work_amenity, w)
        home, work = np.exp(log_home - log_home.max()), np.exp(log_work - log_work.max())
        access, pay, reach = _products(K, home, work, w)
        total = home @ access
        scale = np.exp(point[-1]) / total
        home, jobs = scale * home, scale * work * reach
        return Allocation(
            qR=qR,
            qW=qW,
            w=w,
            A=A,
            home=home,
            work=work,
            residents=home * access,
            jobs=jobs,
            homes=eq.residential_demand(p, home * pay, qR),
            offices=eq.commercial_demand(p, w, jobs, qW),
            welfare=eq.welfare(p, np.log(total) + log_home.max() + log_work.max()),
        )

    def _spillovers(self, residents: Floats, jobs: Floats) -> Floats:
        """Zero where they act on nobody, so that such places cannot hold up convergence."""
        p, kernels, given = self.p, self.kernels, self.given
        to_amenity = eq.log_spillover(kernels.amenity, residents, self.land, p.chi * p.epsilon)
        to_productivity = eq.log_spillover(kernels.productivity, jobs, self.land, p.lambda_)
        return np.concatenate(
            [to_amenity * (given.amenity > 0), to_productivity * (given.work_amenity > 0)]
        )

    def is_stable(self, point: Floats, at: Trial[_State]) -> bool | None:
        """Whether plain steps would undo a small disturbance. None if that was not settled."""
        if not self.p.has_spillovers:
            return True

        def derivative(direction: Floats) -> Floats:
            return (self.attempt(point + 1e-6 * direction.ravel()).step - at.step) / 1e-6

        # Shifted, so that the tolerance is relative to one, and idle unknowns sit at one.
        shifted = LinearOperator(
            (len(point),) * 2, lambda v: v.ravel() + derivative(v), dtype=float
        )
        first = np.random.default_rng(0).normal(size=len(point))
        try:
            (root,) = eigs(
                shifted, 1, which="LR", v0=first, tol=1e-3, maxiter=20, return_eigenvectors=False
            )
        except ArpackNoConvergence:
            return None
        return bool(root.real < 1.002)

    def equilibrium(
        self,
        last: Trial[_State],
        iterations: int,
        is_stable: bool | None,
        start: Start | Equilibrium | None,
    ) -> Equilibrium:
        now, network, K = last.state.allocation, self.given.network, self.kernels.commuting
        price = np.where(self.in_use, now.qR, start.residential_price if start else np.nan)
        has_wage = np.isfinite(self.given.productivity * price)
        return Equilibrium(
            residents=now.residents,
            jobs=now.jobs,
            wage=np.where(has_wage, now.w, np.nan),
            residential_price=price,
            commercial_price=price * self.given.wedge,
            residential_floorspace=now.homes,
            commercial_floorspace=now.offices,
            productivity=np.where(has_wage, now.A, np.nan),
            commute_minutes=now.mean_trip(K, network.minutes) * network.time_factor,
            commute_km=None if network.km is None else now.mean_trip(K, network.km),
            welfare=now.welfare,
            iterations=iterations,
            residual=float(last.residual),
            is_stable=is_stable,
            _flows=Flows(now.home, now.work, network, self.p.epsilon * self.p.kappa),
        )

    def failure(self, last: Trial[_State], iterations: int) -> str:
        worst = PlaceIds(self.given.network.ids).worst(last.state.excess)
        remedy = (
            "Strong spillovers can leave a city with no equilibrium: lower `chi` and `lambda`."
            if self.p.has_spillovers
            else "Raise `max_iterations`, or try a smaller change."
        )
        return (
            f"No equilibrium was found in {iterations:,} iterations: the residual is "
            f"{last.residual:.2g}, and floorspace is furthest from clearing in {worst}. {remedy}"
        )


def _products(K: Floats, home: Floats, work: Floats, w: Floats) -> tuple[Floats, Floats, Floats]:
    """`K @ work`, `K @ (work * w)` and `home @ K`, reading K from memory once."""
    access, pay, reach = np.zeros((3, len(K)))
    paid, height = work * w, _CACHED_CELLS // len(K) + 1
    for top in range(0, len(K), height):
        rows = slice(top, top + height)
        access[rows], pay[rows] = K[rows] @ work, K[rows] @ paid
        reach += home[rows] @ K[rows]
    return access, pay, reach
