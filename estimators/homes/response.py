"""How building responds to a new limit.

homes = baseline * (new limit / old limit) ^ elasticity
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.homes.town import Town
from storage.common.arrays import Floats, Mask

_GRID = 101


@dataclass(frozen=True)
class Response:
    """Every array has a value for each piece. Homes are counted by the year."""

    baseline: Floats
    starting_rate: Floats
    """The baseline; or, where homes were not allowed, what land in a like zone builds."""
    ratio: Floats
    """The new limit, over the limit at which `starting_rate` was built."""

    @classmethod
    def of(cls, town: Town, baseline: Floats) -> "Response":
        pieces = town.pieces.assign(homes=baseline)
        zones = pieces[town.is_allowed].groupby(["zone", "limit"], dropna=False, as_index=False)
        existing = zones[["homes", "hectares"]].sum()
        rate, limit = baseline.copy(), pieces.limit.to_numpy(float, copy=True)
        for _, opened in pieces[~town.is_allowed].groupby(["new_zone", "new_limit"], dropna=False):
            like = _zoned_like(existing, opened.new_zone.iloc[0], opened.new_limit.iloc[0])
            rate[opened.index] = opened.hectares * like.homes.sum() / like.hectares.sum()
            limit[opened.index] = like.limit.iloc[0]
        return cls(baseline, rate, pieces.new_limit.to_numpy(float) / limit)

    def homes(self, elasticity: float) -> Floats:
        """Land where homes are no longer allowed builds none, whatever the elasticity."""
        growth = np.power(self.ratio, elasticity, np.zeros(len(self.ratio)), where=self.ratio > 0)
        return np.asarray(self.starting_rate * growth)

    def gain(self, elasticity: float) -> Floats:
        return self.homes(elasticity) - self.baseline

    def gains(self, land: Mask, elasticities: Floats) -> Floats:
        """The total gain on some land at each of many elasticities, read off a fine grid."""
        part = Response(self.baseline[land], self.starting_rate[land], self.ratio[land])
        grid = np.linspace(elasticities.min(), elasticities.max(), _GRID)
        return np.asarray(np.interp(elasticities, grid, [part.gain(e).sum() for e in grid]))


def _zoned_like(existing: pd.DataFrame, zone: str, limit: float) -> pd.DataFrame:
    """The old zone of the same name; or else those whose limit is nearest."""
    namesakes = existing[existing.zone == zone]
    candidates = namesakes if len(namesakes) else existing
    nearest = candidates.limit[np.log(candidates.limit / limit).abs().idxmin()]
    return candidates[candidates.limit == nearest]
