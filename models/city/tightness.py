"""How tight limits are overall, which the data do not show. It comes down to phi.

With h = floorspace / (Z / phi), a place uses the share 1 - h / phi of its limit.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from models.bounds import floats, require
from models.city.equations import Parameters
from models.city.places import PlaceIds
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError, listing

_ODD = 10
"""How many times the 99th percentile of h sets a place aside."""
_NEARLY = 0.95
"""The share of the unlimited elasticity at which a scaled pattern is capped."""


@dataclass(frozen=True)
class Tightness:
    utilisation: float
    """The share of its limit that the least restricted place uses."""
    supply_elasticity: float | Floats | None = None
    """The mean over residents and jobs, if that is to set phi; or each place's own."""

    @classmethod
    def of(
        cls,
        p: Parameters,
        places: PlaceIds,
        in_use: Mask,
        utilisation: float,
        supply_elasticity: ArrayLike | None,
    ) -> Self:
        """Check elasticities that are given by place, naming the places at fault."""
        if supply_elasticity is None:
            return cls(utilisation)
        if not (given := floats("supply_elasticity", supply_elasticity)).ndim:
            return cls(utilisation, float(given))
        values, most = places.values("supply_elasticity", given), p.unlimited_elasticity
        if (wrong := in_use & ~((values > 0) & (values < most))).any():
            raise InputError(
                "`supply_elasticity` is missing or out of range in "
                f"{listing(np.array(places.ids)[wrong])}. Each must be above 0 and under "
                f"{most:.3g}, which is the elasticity of land with no limit. Fill gaps and hold "
                "the values within that range; a lower `eta` widens it."
            )
        return cls(utilisation, np.where(in_use, values, np.nan))

    @property
    def is_by_place(self) -> bool:
        return isinstance(self.supply_elasticity, np.ndarray)

    def check(self, p: Parameters) -> None:
        require("utilisation", self.utilisation, "(0, 1)")
        if self.supply_elasticity is None or isinstance(self.supply_elasticity, np.ndarray):
            return
        require("supply_elasticity", self.supply_elasticity, "(0, inf)")
        if self.supply_elasticity >= (most := self.highest_mean(p)):
            raise InputError(
                f"`supply_elasticity` is {self.supply_elasticity:g}, and must be under {most:.3g}, "
                "that of the least restricted place. Lower it, `utilisation` or `eta`."
            )

    def highest_mean(self, p: Parameters) -> float:
        """The bound on the mean elasticity that `with_mean` can give."""
        return p.unlimited_elasticity * (_NEARLY if self.is_by_place else 1 - self.utilisation)

    def with_mean(self, p: Parameters, mean: float, people: Floats) -> Self:
        """At another mean elasticity. A pattern by place is scaled to it, up to a cap."""
        if not isinstance(pattern := self.supply_elasticity, np.ndarray):
            return replace(self, supply_elasticity=mean)
        require("supply_elasticity", mean, f"(0, {(most := self.highest_mean(p))})")
        cap = _cap(pattern[people > 0], people[people > 0], mean / most)
        return replace(self, supply_elasticity=most * np.minimum(pattern / cap, 1))

    def phi(self, p: Parameters, h: Floats, people: Floats) -> tuple[float, Floats]:
        """The city's phi; and each place's over it, which is above 1 where that is too low."""
        self.check(p)
        if isinstance(self.supply_elasticity, np.ndarray):
            own = h * p.unlimited_elasticity / self.supply_elasticity
            least = float(own[people > 0].min())
            return least, np.where(people > 0, own / least, 1)
        room, in_use = 1 - self.utilisation, people > 0
        used, weights = h[in_use], people[in_use]
        if self.supply_elasticity is None:
            usual = np.quantile(used, 0.99, weights=weights, method="inverted_cdf")
            highest = used[used <= _ODD * usual].max()
        else:
            share = self.supply_elasticity / (p.unlimited_elasticity * room)
            highest = _cap(used, weights, share)
        return float(highest / room), np.where(in_use, np.maximum(h / highest, 1), 1)


def _cap(h: Floats, weights: Floats, share: float) -> float:
    """The cap on h at which its mean is this share of the cap."""

    def excess(log_cap: float) -> float:
        return float(np.average(np.minimum(h / np.exp(log_cap), 1), weights=weights) - share)

    return float(np.exp(brentq(excess, np.log(h.min()), np.log(2 * h.max() / share), xtol=1e-13)))
