"""The 80% range of a forecast, from draws of the elasticity, the city's pace and luck."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.homes.baseline import PRIOR_PROJECTS
from estimators.homes.elasticity import Elasticity
from storage.common.arrays import Floats

DRAWS = 20_000
_ENDS = (0.1, 0.9)


@dataclass(frozen=True)
class Luck:
    """Homes come in projects, which arrive at random and differ in size."""

    mean_size: float
    size_variance: float
    past_projects: int
    """How many the baseline rests on. They were luck too."""

    @classmethod
    def of(cls, own_sizes: Floats, all_sizes: Floats) -> "Luck":
        """From the past projects on some land, with the town's sizes if it had few."""
        sizes = own_sizes if len(own_sizes) >= PRIOR_PROJECTS else all_sizes
        return cls(float(sizes.mean()), float(sizes.var()), len(own_sizes))

    def realised(self, expected: Floats, rng: np.random.Generator) -> Floats:
        """A draw of the homes that come about, for each expected number. Those may be negative."""
        unevenness = max(self.size_variance / self.mean_size**2, 1e-9)
        evidence = (self.past_projects + PRIOR_PROJECTS) / (1 + unevenness)
        true_rate = np.abs(expected) * rng.gamma(evidence, 1 / evidence, len(expected))
        projects = rng.poisson(np.minimum(true_rate / self.mean_size, 1e15))
        homes = rng.gamma(projects / unevenness, self.mean_size * unevenness)
        return np.asarray(np.sign(expected) * homes)


@dataclass(frozen=True)
class Chances:
    """The three things that a range allows for."""

    elasticity: Elasticity
    pace_sd: float
    """The standard deviation of the log of the city's pace."""
    luck: Luck | None
    seed: int

    @property
    def elasticities(self) -> Floats:
        return self._stream(0).normal(self.elasticity.value, self.elasticity.std_dev, DRAWS)

    def homes(self, expected: Floats) -> tuple[float, float]:
        """The range of some homes, given those expected at each of `elasticities`."""
        drawn = expected * self._stream(1).lognormal(0, self.pace_sd, DRAWS)
        return ends(self.luck.realised(drawn, self._stream(2)) if self.luck else drawn)

    def one_at_a_time(self) -> dict[str, "Chances"]:
        """Each source of doubt, with the other two held at their central values."""
        sure = Chances(replace(self.elasticity, std_dev=0), 0, None, self.seed)
        return {
            "elasticity": replace(sure, elasticity=self.elasticity),
            "pace": replace(sure, pace_sd=self.pace_sd),
            "luck": replace(sure, luck=self.luck),
        }

    def _stream(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number])


def ends(draws: Floats) -> tuple[float, float]:
    low, high = np.quantile(draws, _ENDS)
    return float(low), float(high)
