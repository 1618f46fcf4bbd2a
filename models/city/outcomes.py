"""An equilibrium place by place, and the figures of tables 10 and 11 that sum it up."""

from dataclasses import dataclass, field

import numpy as np

from models.city import equations as eq
from models.city.equations import Parameters
from models.city.flows import Flows
from storage.common.arrays import Floats
from storage.common.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """What workers and firms choose at given prices, whether or not markets clear."""

    qR: Floats
    qW: Floats
    w: Floats
    A: Floats
    home: Floats
    work: Floats
    """Flows are `home[i] * K[i, j] * work[j]`."""
    residents: Floats
    jobs: Floats
    homes: Floats
    offices: Floats
    """With `homes`, the floorspace demanded."""
    welfare: float

    def mean_trip(self, K: Floats, lengths: Floats) -> Floats:
        """For each place's residents; NaN where there are none."""
        return np.asarray(
            self.home * np.einsum("ij,ij,j->i", K, lengths, self.work) / self.residents
        )


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    """A city in equilibrium, with a value for each place.

    A place with neither residents nor jobs has no market, and keeps its starting prices.

    Attributes
    ----------
    residents, jobs, wage : array
        Employed residents, jobs, and the wage at the workplace.
    residential_price, commercial_price : array
        The prices of floorspace.
    residential_floorspace, commercial_floorspace, floorspace : array
        The floorspace of each use, and of both.
    productivity : array
        Firms' productivity, with spillovers.
    commute_minutes, commute_km : array
        The mean one-way commute of each place's residents.
    flows : Flows
        The commuters between places.
    welfare : float
        Workers' expected utility. Only its ratios mean anything.
    iterations : int
        The solver's steps.
    residual : float
        The largest gap in logs, in any market for floorspace, any spillover, or welfare.
    is_stable : bool or None
        Whether a small disturbance dies away; None if that could not be settled.
    """

    residents: Floats
    jobs: Floats
    wage: Floats
    residential_price: Floats
    commercial_price: Floats
    residential_floorspace: Floats
    commercial_floorspace: Floats
    productivity: Floats
    commute_minutes: Floats
    commute_km: Floats | None
    welfare: float
    iterations: int
    residual: float
    is_stable: bool | None
    _flows: Flows | None = field(default=None, repr=False)

    @property
    def flows(self) -> Flows:
        """Commuters between pairs of places."""
        if self._flows is None:
            raise InputError("This equilibrium has no flows. Use one that the solver returned.")
        return self._flows

    @property
    def floorspace(self) -> Floats:
        return self.residential_floorspace + self.commercial_floorspace


def summary(
    p: Parameters, land_km2: Floats, now: Equilibrium, base: Equilibrium
) -> dict[str, float]:
    """Table 10 in levels, and table 11's split of the gain in output per worker over `base`."""
    in_use = now.floorspace > 0
    terms = {
        "welfare": now.welfare,
        "output_per_worker": _per_worker(p, now.productivity, now.jobs, now.commercial_floorspace),
        "employment": now.jobs.sum(),
        "floorspace": now.floorspace.sum(),
        "residential_floorspace": now.residential_floorspace.sum(),
        "mean_wage": _mean(now.wage, now.jobs),
        "residential_price_index": _index(
            now.residential_price, base.residential_price, base.residents
        ),
        "commercial_price_index": _index(now.commercial_price, base.commercial_price, base.jobs),
        "mean_residential_price": _mean(now.residential_price, now.residents),
        "mean_commercial_price": _mean(now.commercial_price, now.jobs),
        "mean_commute_minutes": _mean(now.commute_minutes, now.residents),
        "mean_house_size": now.residential_floorspace.sum() / now.residents.sum(),
        "median_density": np.median(now.residents[in_use] / land_km2[in_use]),
    }
    if now.commute_km is not None:
        terms["mean_commute_km"] = _mean(now.commute_km, now.residents)

    A, jobs, floorspace = base.productivity, base.jobs, base.commercial_floorspace
    before = _per_worker(p, A, jobs, floorspace)
    gain = terms["output_per_worker"] / before - 1
    by_floorspace = _per_worker(p, A, jobs, now.commercial_floorspace) / before - 1
    by_labor = _per_worker(p, A, now.jobs, floorspace) / before - 1
    terms |= {
        "output_gain": gain,
        "output_gain_floorspace": by_floorspace,
        "output_gain_labor": by_labor,
        "output_gain_interaction": gain - by_floorspace - by_labor,
    }
    return {term: float(value) for term, value in terms.items()}


def _per_worker(p: Parameters, A: Floats, jobs: Floats, floorspace: Floats) -> float:
    return float(eq.output(p, A, jobs, floorspace)[jobs > 0].sum() / jobs.sum())


def _index(now: Floats, before: Floats, people: Floats) -> float:
    """At fixed weights, so that people's moving to dearer places does not pass for a rise."""
    return _mean(now, people) / _mean(before, people)


def _mean(values: Floats, people: Floats) -> float:
    return float(np.average(values[people > 0], weights=people[people > 0]))
