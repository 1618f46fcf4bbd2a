"""The fundamentals under which the observed city is an exact equilibrium."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from models.city import equations as eq
from models.city.city import City, Network
from models.city.equations import Parameters
from models.city.equilibrium import MAX_ITERATIONS, TOLERANCE, Fundamentals, Start, solve
from models.city.flows import balance
from models.city.outcomes import Equilibrium, summary
from models.city.places import PlaceIds
from models.city.tightness import Tightness
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError


@dataclass(frozen=True)
class Model:
    """A city model that is fitted to its data, as `invert` returns it.

    Attributes
    ----------
    fundamentals : Fundamentals
        Each place's amenity, productivity and limit.
    baseline : Equilibrium
        The city as it is observed.
    iterations : int
        The steps that fitting took.
    residual : float
        The largest gap in logs between a place's jobs and the commuters who arrive there.
    """

    fundamentals: Fundamentals
    baseline: Equilibrium
    iterations: int
    residual: float

    def scenario(
        self,
        *,
        limit: ArrayLike | None = None,
        network: Network | None = None,
        productivity: ArrayLike | None = None,
        amenity: ArrayLike | None = None,
        open: bool = False,
        tolerance: float = TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
    ) -> Equilibrium:
        """Solve the city again under other fundamentals or travel times.

        Parameters
        ----------
        limit, productivity, amenity : array, optional
            New values for each place. Derive them from those in `fundamentals`.
        network : Network, optional
            Other travel times.
        open : bool
            Whether people move in or out until welfare is as in the baseline.
        tolerance, max_iterations
            As in `solve`.

        Returns
        -------
        Equilibrium
        """
        given = self.fundamentals
        places = PlaceIds(given.network.ids)
        if limit is not None:
            given = replace(given, limit=places.values("limit", limit))
        if productivity is not None:
            given = replace(given, productivity=places.values("productivity", productivity))
        if amenity is not None:
            given = replace(given, amenity=places.values("amenity", amenity))
        if network is not None:
            if not isinstance(network, Network) or network.ids != given.network.ids:
                raise InputError("`network` must have this city's places. Derive it from its own.")
            given = replace(given, network=network)
        return solve(
            given,
            welfare=self.baseline.welfare if open else None,
            start=self.baseline,
            tolerance=tolerance,
            max_iterations=max_iterations,
        )

    def limits_like(self, place: object, where: ArrayLike = True) -> Floats:
        """Limits raised, where asked, to one place's limit per km2. None is lowered."""
        given, places = self.fundamentals, PlaceIds(self.fundamentals.network.ids)
        at = places.find(place)
        if not given.in_use[at]:
            raise InputError(f"'{place}' has no residents or jobs, and so no limit. Name another.")
        raised = np.maximum(given.limit, given.limit[at] / given.land_km2[at] * given.land_km2)
        return np.where(places.values("where", where) > 0, raised, given.limit)

    def at_utilisation(
        self, utilisation: float, *, supply_elasticity: ArrayLike | None = None
    ) -> Self:
        """The same baseline, with limits as tight as `invert` makes them for these arguments."""
        given, base = self.fundamentals, self.baseline
        places = PlaceIds(given.network.ids)
        phi, ratio, limit = _limits(
            given.parameters,
            base.residential_price,
            base.commercial_price,
            given.land_km2,
            base.floorspace,
            base.residents + base.jobs,
            Tightness.of(given.parameters, places, given.in_use, utilisation, supply_elasticity),
        )
        return replace(self, fundamentals=replace(given, phi=phi, phi_ratio=ratio, limit=limit))

    @property
    def supply_elasticities(self) -> Floats:
        """Of each place's floorspace to its price, in the baseline."""
        given = self.fundamentals
        return eq.supply_elasticity(given.parameters, self.baseline.floorspace, given.limit)

    @property
    def supply_elasticity(self) -> float:
        """Their mean, weighted by residents and jobs."""
        people, in_use = self.baseline.residents + self.baseline.jobs, self.fundamentals.in_use
        return float(np.average(self.supply_elasticities[in_use], weights=people[in_use]))

    @property
    def supply_elasticity_by_density(self) -> tuple[float, float]:
        """The mean elasticity of the sparsest fifth of places, and that of the densest fifth."""
        given, base = self.fundamentals, self.baseline
        density = ((base.residents + base.jobs) / given.land_km2)[given.in_use]
        ordered = self.supply_elasticities[given.in_use][np.argsort(density, kind="stable")]
        fifth = max(len(ordered) // 5, 1)
        return float(ordered[:fifth].mean()), float(ordered[-fifth:].mean())

    def summary(self, equilibrium: Equilibrium) -> dict[str, float]:
        """An equilibrium's figures for tables 10 and 11, by term."""
        given = self.fundamentals
        return summary(given.parameters, given.land_km2, equilibrium, self.baseline)


def invert(
    city: City,
    parameters: Parameters | None = None,
    utilisation: float = 0.5,
    *,
    supply_elasticity: ArrayLike | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Model:
    """Fit the model, so that the observed city is an exact equilibrium.

    Amenities, and inferred wages, have a geometric mean of one (equations 19 to 23 of the paper).

    Parameters
    ----------
    city : City
        The city as it is observed.
    parameters : Parameters, optional
        By default, the paper's.
    utilisation : float
        The share of its limit that the least restricted place uses. It sets how tight all the
        limits are, unless `supply_elasticity` is given.
    supply_elasticity : float or array, optional
        The elasticity of floorspace to its price: the mean over residents and jobs, or each place's
        own.
    max_iterations : int
        The steps after which `ConvergenceError` is raised.

    Returns
    -------
    Model

    Examples
    --------
    Raise the limit of the dearer of two invented places by half:

    >>> from lotline.city import City, invert
    >>> city = City.of(
    ...     residents=[400, 600],
    ...     jobs=[800, 200],
    ...     land_km2=[1, 5],
    ...     residential_price=[30, 20],
    ...     minutes=[[5, 20], [20, 10]],
    ... )
    >>> model = invert(city, supply_elasticity=[0.3, 0.8])
    >>> upzoned = model.scenario(limit=model.fundamentals.limit * [1.5, 1])
    >>> bool(upzoned.welfare > model.baseline.welfare)
    True
    """
    p, in_use = parameters or Parameters(), city.residents + city.jobs > 0
    tightness = Tightness.of(p, PlaceIds(city.network.ids), in_use, utilisation, supply_elasticity)
    with np.errstate(all="ignore"):
        given, count, residual = _recover(city, p, tightness, max_iterations)
    baseline = solve(given, start=Start(city.residential_price, city.residents, city.jobs))
    return Model(given, baseline, count, residual)


def _recover(
    city: City, p: Parameters, tightness: Tightness, max_iterations: int
) -> tuple[Fundamentals, int, float]:
    kernels = city.network.kernels(p)
    qR, qW, land = city.residential_price, city.commercial_price, city.land_km2
    has_homes, has_jobs = city.residents > 0, city.jobs > 0
    balanced, count = balance(
        PlaceIds(city.network.ids), city.residents, city.jobs, kernels.commuting, max_iterations
    )
    home, work = balanced.state

    w = city.wage
    if w is None:
        w = np.where(has_jobs, _normalised(np.log(work) / p.epsilon, has_jobs), np.nan)
    income = home * (kernels.commuting @ np.where(has_jobs, work * w, 0))
    floorspace = np.where(has_homes, eq.residential_demand(p, income, qR), 0)
    floorspace += np.where(has_jobs, eq.commercial_demand(p, w, city.jobs, qW), 0)
    phi, ratio, limit = _limits(p, qR, qW, land, floorspace, city.residents + city.jobs, tightness)

    to_amenity = eq.log_spillover(kernels.amenity, city.residents, land, p.chi * p.epsilon)
    to_productivity = eq.log_spillover(kernels.productivity, city.jobs, land, p.lambda_)
    log_x = np.log(home) - eq.log_home_term(p, np.exp(to_amenity), qR)
    fundamentals = Fundamentals(
        amenity=_normalised(log_x, has_homes),
        work_amenity=_normalised(np.log(work) - p.epsilon * np.log(w), has_jobs),
        productivity=eq.productivity(p, w, qW) / np.exp(to_productivity * has_jobs),
        wedge=qW / qR,
        limit=limit,
        land_km2=land,
        phi=phi,
        phi_ratio=ratio,
        population=city.jobs.sum(),
        network=city.network,
        parameters=p,
    )
    return fundamentals, count, balanced.residual


def _limits(
    p: Parameters,
    qR: Floats,
    qW: Floats,
    land: Floats,
    floorspace: Floats,
    people: Floats,
    tightness: Tightness,
) -> tuple[float, Floats, Floats]:
    """The city's phi, each place's over it, and the limits that they imply."""
    per_phi = eq.unlimited_supply(p, 1, qR, qW, land)
    phi, ratio = tightness.phi(p, floorspace / per_phi, people)
    return phi, ratio, eq.implied_limit(phi * ratio * per_phi, floorspace)


def _normalised(logs: Floats, where: Mask) -> Floats:
    return np.where(where, np.exp(logs - logs[where].mean()), 0)
